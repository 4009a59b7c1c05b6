"""Probabilities on simulated fields, whose true conditional distributions are known."""

from functools import cache

import numpy as np
import pytest
from scipy.special import ndtr

from airassim.analysis.kriging import Kriging
from airassim.analysis.method import Fit
from airassim.numerics.rank_kriging import EXPANSIONS, RankKriging
from tests.fields import draw, scattered, snapshot, spherical

STATIONS, SITES = 300, 100
EVERYWHERE = scattered(STATIONS + SITES, 800)
KNOWN, ASKED = np.arange(STATIONS), np.arange(STATIONS, STATIONS + SITES)
SHAPES = {"none": lambda y: 60 + 10 * y, "log": lambda y: 20 * np.exp(0.6 * y)}
SCORES = np.array([-1.0, 0.0, 1.0, 2.0])
ANY_LEVEL = np.r_[-1e7, np.linspace(-20, 300, 400), 1e7]
either = pytest.mark.parametrize("by", EXPANSIONS)


@cache
def fields():
    """Standard normal ones at the stations, each with the true probabilities at the sites."""
    covariance = 0.85 * spherical(EVERYWHERE, EVERYWHERE, 200) + 0.15 * np.eye(len(EVERYWHERE))
    between = covariance[np.ix_(KNOWN, ASKED)]
    weights = np.linalg.solve(covariance[np.ix_(KNOWN, KNOWN)], between)
    sd = np.sqrt(1 - (weights * between).sum(axis=0))
    drawn = draw(covariance, 3)[:, KNOWN]
    return [(y, ndtr((y @ weights - SCORES[:, None]) / sd)) for y in drawn]


def exceedance(by, scale, values):
    """A function from thresholds to (thresholds, sites)."""
    if by == "analysis":
        now = snapshot(EVERYWHERE[KNOWN], values)
        analysis = Kriging(variant="ordinary", transform=scale).condition(Fit(), now)
        reading = analysis.estimate(EVERYWHERE[ASKED]).reading
        return lambda levels: np.array([reading.exceedance(level) for level in levels])
    kriging = RankKriging(EXPANSIONS[by], EVERYWHERE.xyz_km[KNOWN], values, 1)
    return lambda levels: 1 - kriging.probability(EVERYWHERE.xyz_km[ASKED], levels).T


@pytest.mark.parametrize("scale", SHAPES)
@pytest.mark.parametrize(
    ("by", "tolerance", "bias"),
    [("analysis", 0.025, 0.015), ("disjunctive", 0.04, 0.035), ("indicator", 0.065, 0.035)],
)
def test_probabilities_match_the_known_ones_and_never_rise(by, tolerance, bias, scale):
    """The bias allowed is three to four times the sampling error of three fields."""
    errors = []
    for y, truth in fields():
        above = exceedance(by, scale, SHAPES[scale](y))
        errors.append(above(SHAPES[scale](SCORES)) - truth)
        falling = above(ANY_LEVEL)
        assert (np.diff(falling, axis=0) <= 0).all()
        assert (falling[0].min(), falling[-1].max()) == pytest.approx((1, 0))
    assert np.abs(errors).mean() < tolerance
    assert np.abs(np.mean(errors, axis=(0, 2))).max() < bias


@either
def test_leave_one_out_is_kriging_without_the_station_also_among_ties(by, monkeypatch):
    xyz, values = EVERYWHERE.xyz_km[:25], (3 * fields()[0][0][:25]).round()
    whole, levels = RankKriging(EXPANSIONS[by], xyz, values, 1), np.array([-9, 0, 0.5, 2, 9])
    monkeypatch.setattr(
        "airassim.numerics.rank_kriging._fit_correlation", lambda *_: whole.correlation
    )
    for i, found in enumerate(whole.leave_one_out(np.tile(levels, (25, 1)))):
        rest = RankKriging(EXPANSIONS[by], np.delete(xyz, i, 0), np.delete(values, i), 1)
        assert found == pytest.approx(rest.probability(xyz[[i]], levels)[0], abs=1e-9)


@either
def test_far_from_stations_it_is_their_histogram_with_a_tail_beyond_the_highest(by):
    kriging = RankKriging(EXPANSIONS[by], EVERYWHERE.xyz_km[:10], np.arange(10.0), 1)
    below = kriging.probability(-EVERYWHERE.xyz_km[:1], np.array([0, 2.5, 9, 10.5]))
    assert below[0] == pytest.approx([0.05, 0.3, 0.95, 1 - 0.05 / np.e])


@either
def test_twins_count_as_one_station_with_their_mean(by):
    xyz, values, levels = EVERYWHERE.xyz_km[:20], fields()[0][0][:20], np.array([-1, 0, 1.0])
    index, scatter = np.r_[:20, [3] * 8], np.r_[np.zeros(20), np.linspace(-1, 1, 8)]
    alone = RankKriging(EXPANSIONS[by], xyz, values, 1)
    twins = RankKriging(EXPANSIONS[by], xyz[index], values[index] + scatter, 1)
    sites = EVERYWHERE.xyz_km[ASKED]
    assert twins.probability(sites, levels) == pytest.approx(alone.probability(sites, levels))
    assert twins.leave_one_out(np.tile(levels, (28, 1))) == pytest.approx(
        alone.leave_one_out(np.tile(levels, (20, 1)))[index]
    )


@either
def test_equal_readings_give_a_step_as_wide_as_their_rounding(by):
    xyz = EVERYWHERE.xyz_km[:12]
    below = RankKriging(EXPANSIONS[by], xyz, np.full(12, 5.0), 1).probability(
        xyz[:1], np.r_[0, 5, 10]
    )
    assert below[0] == pytest.approx([0, 0.5, 1], abs=0.01)
