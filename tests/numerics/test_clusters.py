import numpy as np
import pytest

from airassim.numerics.clusters import StationClusters
from tests.fields import sites_at


def clusters(xy_km):
    return StationClusters.of(sites_at(xy_km).xyz_km)


def test_a_cluster_has_one_mean_one_weight_and_one_best_station():
    found = clusters([(0, 0), (300, 0), (0.2, 0), (0, 0), (0, 5)])
    assert found.weights == pytest.approx([1 / 3, 1, 1 / 3, 1 / 3, 1])
    assert found.means(np.array([1.0, 7, 2, 6, 9]))[found.labels] == pytest.approx([3, 7, 3, 3, 9])
    assert found.best(np.array([1, 0, 5, 2, 0])).tolist() == [1, 2, 4]


def test_the_radius_shrinks_with_the_network():
    assert [len(clusters([(0, 0), (0.2, 0), (far, 0)])) for far in (10, 300)] == [3, 2]


def test_a_chain_of_close_stations_is_not_one_cluster():
    assert len(clusters([(0.6 * step, 0) for step in range(20)] + [(400, 0)])) == 11


def test_no_stations_give_no_clusters():
    found = StationClusters.of(np.empty((0, 3)))
    assert len(found) == len(found.weights) == len(found.means(np.empty(0))) == 0
