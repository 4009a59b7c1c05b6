from dataclasses import replace

import numpy as np
import pytest

from airassim.core.sites import Sites
from airassim.numerics.covariance import covariance_matrix
from airassim.numerics.curve_covariance import CurveCovariance, KrigingSites
from airassim.numerics.curve_fitting import Curve
from airassim.numerics.kernels import KERNELS, nonstationary_correlation
from airassim.numerics.pairs import network_axes
from tests.fields import scattered, sites_at, spherical


@pytest.mark.parametrize("kernel", KERNELS)
def test_no_parameters_give_a_matrix_that_is_not_positive_semidefinite(kernel):
    for seed in range(40):
        random = np.random.default_rng(seed)
        extent = random.choice([0.5, 5, 80])
        sites = Sites.at(*(random.uniform(-1, 1, (2, 60)) * [[2 * extent], [extent]]))
        lengths, root = 60 * extent * np.exp(random.normal(0, 1.2, 5)), random.normal(size=(5, 2))
        curve = Curve(kernel, 1, 1, random.uniform(1, 8), random.uniform(0, 180))
        covariance = replace(
            CurveCovariance.from_curve(curve, network_axes(sites.xyz_km)),
            sills=root @ root.T,
            lengths_km=lengths,
        )
        spots = replace(
            KrigingSites.from_sites(sites),
            regime=random.integers(5, size=60),
            amplitude=random.uniform(0.5, 3, 60),
            loadings=random.normal(size=(60, seed % 3)),
        )
        values = np.linalg.eigvalsh(covariance_matrix(covariance, spots))
        assert values[0] > -1e-10 * values[-1], seed


def test_unequal_spherical_lengths_are_the_overlap_of_two_balls():
    points = np.random.default_rng(0).uniform(-20, 20, (400_000, 3))
    small = points[np.linalg.norm(points, axis=1) < 20]
    distances = np.array([0.0, 25, 45, 60, 80])
    inside = [(np.linalg.norm(small - [d, 0, 0], axis=1) < 50).mean() for d in distances]
    expected = np.array(inside) * (40 / 100) ** 1.5
    assert nonstationary_correlation("spherical", distances, 40, 100) == pytest.approx(
        expected, abs=1e-3
    )


def test_the_ellipse_lies_along_its_bearing():
    sites = scattered(30, 100)
    covariance = CurveCovariance.from_curve(
        Curve("spherical", 4, 120, 3, 60), network_axes(sites.xyz_km)
    )
    expected = 4 * spherical(sites, sites, 120, 3, 60)
    assert covariance_matrix(covariance, KrigingSites.from_sites(sites)) == pytest.approx(
        expected, abs=2e-3
    )


def test_a_block_is_the_mean_of_its_points():
    stations, offsets = scattered(10, 100), (np.arange(30) + 0.5) / 30 - 0.5
    points = sites_at([(50 + 30 * x, 40 + 12 * y) for x in offsets for y in offsets])
    block = replace(KrigingSites.from_sites(sites_at([(50, 40)])), size_km=np.array([[30.0, 12]]))
    covariance = CurveCovariance.from_curve(
        Curve("spherical", 1, 120, 2, 30), network_axes(stations.xyz_km)
    )
    expected = spherical(stations, points, 120, 2, 30).mean(axis=1)
    assert covariance.between(KrigingSites.from_sites(stations), block)[:, 0] == pytest.approx(
        expected, abs=5e-3
    )
    assert covariance.variance(block) == pytest.approx(
        spherical(points, points, 120, 2, 30).mean(), rel=0.015
    )
