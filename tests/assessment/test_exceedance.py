import numpy as np
import pytest

from airassim.assessment.exceedance import brier_score, compare_probabilities
from airassim.assessment.predictions import Comparison
from airassim.assessment.validation import assign_folds
from airassim.numerics.rank_kriging import DISJUNCTIVE, RankKriging
from tests.fields import daily, scattered


def test_brier_by_hand():
    found = brier_score(50, np.array([0.8, 0.1, 0.3, 0.0]), np.array([True, False, False, False]))
    assert (found.score, found.expected) == (0.035, 1.2)
    assert found.skill == pytest.approx(1 - 0.035 / 0.1875, abs=1e-6)


def test_a_fold_is_kriged_from_the_others_and_streets_take_no_part():
    sites = scattered(25, 200, traffic=np.arange(25) == 24)
    values, folds = 50 + 20 * np.sin(3 * sites.lon), assign_folds(sites, 2)
    comparison = Comparison.blank(daily(sites, values[None]), [], [55])
    found = compare_probabilities(comparison, np.ones((1, 25), bool), folds)
    expected = 0
    for own, other in ((slice(0, 24, 2), slice(1, 24, 2)), (slice(1, 24, 2), slice(0, 24, 2))):
        kriging = RankKriging(DISJUNCTIVE, sites.xyz_km[other], values[other], 1)
        expected += (1 - kriging.probability(sites.xyz_km[own], np.array([55]))).sum()
    assert found.readings == 24
    assert found.results[-1].brier[0].expected == pytest.approx(expected, rel=1e-5)


def test_in_a_dense_network_the_krigings_are_left_out(dense_above):
    dense_above(24)
    sites = scattered(25, 200)
    comparison = Comparison.blank(daily(sites, 50 + sites.lon[None]), [], [55])
    assert compare_probabilities(comparison, np.ones((1, 25), bool), None).results == []
