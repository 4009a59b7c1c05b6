import numpy as np
import pytest

from airassim.numerics.interpolation import Solution
from airassim.numerics.kernels import HomogeneousCovariance, exponential
from airassim.numerics.network_design import (
    ErrorComponent,
    best_new_sites,
    variance_increase_without_each,
)
from tests.fields import scattered
from tests.support import chord_km

STATIONS, TARGETS = scattered(8, 200), scattered(60, 200, seed=1)
WEIGHTS = np.random.default_rng(0).dirichlet(np.ones(60))
FIELDS = ((40, 2.0, 1.0), (150, 3.0, 0.5))
"""Length, standard deviation and share."""
LAYERS = [
    ErrorComponent(
        Solution(HomogeneousCovariance(exponential, length, sd), STATIONS, np.zeros(8), np.ones(8)),
        np.arange(8),
        share,
        np.ones(60),
    )
    for length, sd, share in FIELDS
]


def error_variance(stations):
    total = 0
    for length, sd, share in FIELDS:
        K, c = (sd**2 * np.exp(-chord_km(stations, to) / length) for to in (stations, TARGETS))
        explained = (c * np.linalg.solve(K + np.eye(len(K)), c)).sum(axis=0)
        total += share * WEIGHTS @ (sd**2 - explained)
    return total


def test_a_stations_worth_is_the_rise_in_error_without_it():
    rises = [
        error_variance(STATIONS[np.arange(8) != i]) - error_variance(STATIONS) for i in range(8)
    ]
    assert variance_increase_without_each(LAYERS, TARGETS, WEIGHTS, 8) == pytest.approx(rises)


def test_each_new_site_is_the_best_of_all_that_are_tried():
    candidates, network = np.arange(0, 60, 2), STATIONS
    chosen, variances = best_new_sites(LAYERS, TARGETS, WEIGHTS, candidates, 3)
    assert variances[0] == pytest.approx(error_variance(network))
    for site, variance in zip(chosen, variances[1:], strict=True):
        tried = [error_variance(network + TARGETS[[each]]) for each in candidates]
        assert (site, variance) == (
            candidates[np.argmin(tried)],
            pytest.approx(min(tried), rel=1e-5),
        )
        network += TARGETS[[site]]
