import numpy as np
import pytest

from airassim.numerics.pairs import StationPairs
from tests.fields import draw, scattered, sites_at, spherical


def test_classes_are_the_means_of_their_pairs():
    # Two rows of six, 1 km apart: 30 pairs within them, and 36 between.
    positions = np.array([[6371.0, y, z] for y in (0, 101.5) for z in range(6)])
    classes = StationPairs.within(positions).covariances(np.repeat([2.0, -1], 6))
    assert classes.pairs == pytest.approx([30, 36])
    assert classes.distance_km == pytest.approx([7 / 3, 101.5], rel=1e-3)
    assert classes.value == pytest.approx([(4 + 1) / 2, -2])


def test_classes_are_widened_to_thirty_pairs():
    classes = StationPairs.within(scattered(25, 500).xyz_km).covariances(np.ones(25))
    assert classes.pairs.min() >= 30
    assert 300 - 30 < classes.pairs.sum() <= 300


def test_sectors_run_clockwise_from_north():
    pairs = StationPairs.within(sites_at([(0, 0), (0, 10), (10, 0), (10, 10)]).xyz_km)
    found = [sorted(zip(p.first, p.second, strict=True)) for p in pairs.by_sector()]
    assert found == [[(0, 1), (2, 3)], [(0, 3)], [(0, 2), (1, 3)], [(1, 2)]]


def test_medians_and_their_spread_are_numpys():
    pairs, matrix = (
        StationPairs.within(scattered(12, 4).xyz_km),
        np.random.default_rng(0).random((12, 12)),
    )
    matrix[0, 1] = np.nan
    classes = pairs.medians(matrix)
    low, median, high = np.nanquantile(matrix[np.triu_indices(12, 1)], [0.25, 0.5, 0.75])
    assert np.r_[classes.value, classes.spread, classes.pairs] == pytest.approx(
        [median, high - low, 65]
    )


def test_the_robust_estimator_agrees_on_a_normal_field_and_resists_a_spike():
    sites = scattered(300, 600)
    pairs, fields = (
        StationPairs.within(sites.xyz_km, 40),
        draw(9 * spherical(sites, sites, 150), 20),
    )
    plain, robust = (
        np.mean([estimate(field).value for field in fields])
        for estimate in (pairs.covariances, pairs.robust_covariances)
    )
    assert robust == pytest.approx(plain, rel=0.1)
    spiked = np.where(np.arange(300) < 3, 1e4, fields[0])
    before = pairs.robust_covariances(fields[0]).value.mean()
    assert pairs.robust_covariances(spiked).value.mean() == pytest.approx(before, rel=0.15)


def test_a_dense_network_gives_the_pairs_of_a_sample_from_all_over_it(dense_above):
    dense_above(100)
    xyz_km = scattered(400, 500).xyz_km
    pairs = StationPairs.within(xyz_km, np.inf)
    assert len(pairs) == 100 * 99 / 2
    assert np.mean([pairs.first, pairs.second]) == pytest.approx(200, abs=30)
    apart = np.linalg.norm(xyz_km[pairs.first] - xyz_km[pairs.second], axis=1)
    assert pairs.distance_km == pytest.approx(apart)
