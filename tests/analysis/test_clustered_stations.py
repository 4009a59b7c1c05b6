"""Stations at one position, or nearly, count as one in the methods that fit their own errors."""

import numpy as np
import pytest

from airassim.analysis.bayes import Bayes
from airassim.analysis.flemming import FlemmingA, FlemmingB, FlemmingC
from airassim.analysis.flemming.fit import FlemmingFit
from airassim.analysis.kriging import Kriging
from airassim.analysis.landscape import Landscape
from airassim.analysis.vera import Vera
from tests.fields import daily, draw, scattered, sites_at, snapshot, spherical

METHODS = (
    *(Kriging(), Kriging(variant="simple"), FlemmingA(), FlemmingA(robust=True)),
    *(FlemmingB(), FlemmingC(), Vera(), Bayes(draws=50, chains=2)),
)
each_method = pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
POSITIONS = np.random.default_rng(1).uniform(0, 300, (25, 2))


def analysed(method, xy_km, values, sites):
    stations = sites_at(xy_km)
    fit = method.learn(daily(stations, values[:-1]), None, None, Landscape())
    return method.condition(fit, snapshot(stations, values[-1])).estimate(sites)


@each_method
def test_twenty_more_instruments_at_one_station_change_neither_map_nor_error(method):
    stations, sites = sites_at(POSITIONS), scattered(40, 400, 2)
    values = 60 + draw(64 * spherical(stations, stations, 200) + 9 * np.eye(25), 21)
    index = np.r_[:25, [values[-1].argmax()] * 20]
    alone = analysed(method, POSITIONS, values, sites)
    twins = analysed(method, POSITIONS[index], values[:, index], sites)
    # Bayes conditions on every instrument, and B and C filter all series with one AR(2) fit.
    tolerance = {"bayes": 0.1, "flemming-b": 0.05, "flemming-c": 0.05}.get(method.name, 0.005)
    assert twins.value == pytest.approx(alone.value, rel=tolerance)
    assert twins.sd == pytest.approx(alone.sd, rel=2 * tolerance)


@each_method
@pytest.mark.parametrize("side_km", [0, 0.3])
def test_far_from_one_patch_of_stations_the_bounds_are_as_wide_as_from_one(method, side_km):
    random, far = np.random.default_rng(0), sites_at([(200, 0)])
    xy_km, values = random.uniform(0, side_km, (6, 2)), random.normal(32, 0.5, (3, 6))
    one, six = (analysed(method, xy_km[:n], values[:, :n], far) for n in (1, 6))
    assert six.upper - six.lower == pytest.approx(one.upper - one.lower, rel=0.3)
    assert six.sd == pytest.approx(one.sd, rel=0.35)


@pytest.mark.parametrize("method", [FlemmingB(), FlemmingC()], ids=["b", "c"])
def test_each_of_two_twins_has_its_own_error_which_includes_that_of_their_site(method):
    stations, index = sites_at(POSITIONS), np.r_[:25, 0, 1]
    values = (60 + draw(64 * spherical(stations, stations, 400) + 9 * np.eye(25), 90))[:, index]
    values[:, -1] += np.random.default_rng(3).normal(0, 12, 90)
    twins = sites_at(POSITIONS[index])
    fit = method.learn(daily(twins, values), None, None, Landscape())
    noise = fit.noise_at(fit.hours[0], twins)
    assert noise[[0, -2, -1]] == pytest.approx([9, 9, 153], rel=0.6)


def test_model_a_takes_no_slope_for_noise_where_its_close_pairs_lie_near_the_mean():
    xy_km = np.r_[100 + POSITIONS[:12] / 3, POSITIONS[12:]]
    values = 20 + xy_km[:, 0] / 12
    found = FlemmingA().condition(FlemmingFit(stations=[]), snapshot(sites_at(xy_km), values))
    assert found.parameters["observation_variance"] < 0.1 * values.var(ddof=1)
