import numpy as np
import pytest
from scipy.spatial.distance import cdist

from airassim.numerics.empirical import Classes, distance_classes, fit_curve
from airassim.numerics.kernels import spherical


def test_classes_are_the_means_of_their_pairs():
    # Two clusters of six: 30 pairs within them, and 36 between.
    positions = np.repeat([[0.0, 0, 0], [100, 0, 0]], 6, axis=0)
    classes = distance_classes(positions, np.repeat([2.0, -1], 6))
    assert classes.pairs == pytest.approx([30, 36])
    assert classes.distance_km == pytest.approx([0, 100])
    assert classes.covariance == pytest.approx([(4 + 1) / 2, -2])


def test_classes_are_widened_to_thirty_pairs():
    classes = distance_classes(np.random.default_rng(0).uniform(0, 500, (25, 3)), np.ones(25))
    assert classes.pairs.min() >= 30
    assert 300 - 30 < classes.pairs.sum() <= 300


@pytest.mark.parametrize("length", [60, 150, 400])
def test_an_exact_curve_is_recovered(length):
    distance = np.arange(3.5, 300, 7)
    classes = Classes(distance, 9 * spherical(distance / length), np.full(len(distance), 50))
    fitted = fit_curve(classes, spherical)
    assert fitted.length_km == pytest.approx(length, rel=0.05)
    assert fitted.sd == pytest.approx(3, rel=0.01)


def test_the_fit_leaves_out_the_observations_noise():
    random = np.random.default_rng(0)
    positions = np.c_[random.uniform(0, 800, (400, 2)), np.zeros(400)]
    root = np.linalg.cholesky(9 * spherical(cdist(positions, positions) / 120) + 9 * np.eye(400))
    fits = [
        fit_curve(distance_classes(positions, root @ random.normal(size=400)), spherical)
        for _ in range(25)
    ]
    assert np.median([fit.sd for fit in fits]) == pytest.approx(3, rel=0.1)
    assert np.median([fit.length_km for fit in fits]) == pytest.approx(120, rel=0.25)


def test_negative_covariances_give_no_variance():
    classes = Classes(np.array([10.0, 20, 30]), -np.ones(3), np.full(3, 30))
    assert fit_curve(classes, spherical).sd == 0


@pytest.mark.parametrize("stations", [1, 2, 13])
def test_few_stations_give_no_fit(stations):
    positions = np.random.default_rng(0).uniform(0, 500, (stations, 3))
    assert fit_curve(distance_classes(positions, np.ones(stations)), spherical) is None
