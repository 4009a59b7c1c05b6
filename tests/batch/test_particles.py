"""On files, PM2.5 is capped at PM10 and learns from it."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import airassim
from airassim.analysis.coupling import capped
from airassim.analysis.landscape import Landscape
from airassim.analysis.ratio import RatioField
from airassim.analysis.regime import Regime
from airassim.analysis.transform import Transform
from airassim.batch.loaded_request import LoadedRequest
from airassim.batch.request import AnalysisRequest
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.numerics.interpolation import Normal
from tests.particles import MAP, Particles
from tests.support import chord_km, hour, station_table

FIXED = {"method": "fixed", "length_km": 80, "background_sd": 10, "observation_sd": 2}
AT = station_table(40, seed=5).assign(station_id=lambda table: "at" + table.station_id)


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "kriging"}, {"at": AT}, {"lead": 1, "modes": 4}],
    ids=["regime", "kriging", "sites", "forecast"],
)
def test_pm25_is_nowhere_above_pm10_though_alone_it_would_be(options):
    air = Particles.simulate()
    ceiling = np.asarray(air.analyse("PM10", **options)["value"])
    assert (np.asarray(air.analyse(alone=True, **options)["value"]) > ceiling).any()
    assert (np.asarray(air.analyse(**options)["value"]) <= ceiling).all()


def test_the_ceiling_is_that_of_a_filter_which_began_before_pm25(monkeypatch):
    monkeypatch.setattr("airassim.analysis.kalman.Kalman.spin_up", lambda *_: hour(2) - hour(0))
    air = Particles.simulate(hours=5, ratio=3)
    air.fine.readings[:4] = np.nan
    fine, coarse = (air.analyse(name, method="kalman", modes=4) for name in ("PM2.5", "PM10"))
    assert np.array_equal(fine.value[-1], coarse.value[-1])


def test_a_textbook_method_changes_only_where_the_cap_binds():
    air = Particles.simulate()
    alone, coupled = air.analyse(alone=True, **FIXED), air.analyse(**FIXED)
    ceiling = air.analyse("PM10", **FIXED).value
    assert np.array_equal(coupled.value, np.minimum(alone.value, ceiling))
    free = (alone.value < ceiling).values
    assert 0 < free.mean() < 1
    for layer in ("sd", "lower", "upper"):
        assert np.array_equal(coupled[layer].values[free], alone[layer].values[free])


@pytest.mark.parametrize("scale", ["none", "sqrt", "log"])
def test_a_capped_distribution_has_the_ceiling_as_its_mean_and_the_cut_in_its_spread(scale):
    transform, one = Transform(SPECIES["PM2.5"], scale), np.ones(1)
    variance = (transform.forward(32 * one) - transform.forward(30 * one)) ** 2
    before = transform.back(Normal(transform.forward(30 * one), variance), variance, one)
    after = capped(before, 26 * one)
    draws = after.reading.at_score(norm.ppf((np.arange(100_000) + 0.5) / 100_000))
    assert (after.value[0], draws.mean()) == (26, pytest.approx(26, rel=1e-4))
    assert draws.std() == pytest.approx(np.hypot(before.reading.spread, before.value - 26)[0], 1e-3)
    assert np.r_[after.lower, after.upper] == pytest.approx(np.quantile(draws, [0.05, 0.95]), 1e-3)


def some_readings():
    sites, random = Sites.from_table(station_table(12)), np.random.default_rng(0)
    part, whole = random.uniform(8, 14, 12), random.uniform(15, 25, 12)
    part[:4], whole[4:6] = np.nan, np.nan
    return sites, part, whole


def test_the_blend_is_that_of_the_documented_formulas():
    (sites, part, whole), at = some_readings(), Sites.from_table(AT)
    pairs, logs = sites[6:], np.log((part + 2) / (whole + 2) / 0.7)[6:]
    among, to = (0.04 * np.exp(-chord_km(each, pairs) / 300) + 0.25 for each in (pairs, at))
    ratio = 0.7 * np.exp(to @ np.linalg.solve(among + 0.028 * np.eye(6), logs))
    near = 1 / (1 + (chord_km(at, sites) / 10) ** 2)
    w, p, b = (each.sum(axis=1) for each in np.split(near, [4, 6], axis=1))
    expected = 10 + w / (w + p + b) * (b / (p + b)) ** 2 * (32 * ratio - 2 - 10)
    found = RatioField(sites, part, whole).blend(at, np.full(40, 10.0), np.full(40, 30.0))
    assert found.value == pytest.approx(expected, rel=1e-4)


def test_the_blend_without_each_station_is_that_of_a_network_without_it():
    (sites, part, whole), values = some_readings(), (np.full(12, 10.0), np.full(12, 30.0))
    found = RatioField(sites, part, whole).blend_without_each(sites, *values).value
    for index, rest in enumerate(~np.eye(12, dtype=bool)):
        without = RatioField(sites[rest], part[rest], whole[rest])
        assert found[index] == pytest.approx(without.blend(sites, *values).value[index], rel=1e-4)


def error_without_monitors(air, **options):
    """Return the RMSE of PM2.5 at the background stations that measure PM10 alone."""
    table = air.coarse.table
    chosen = np.isnan(air.fine.readings[0]) & (table["type"] == "background").to_numpy()
    found = air.analyse(at=table[chosen], **options)["value"].to_numpy()
    return np.sqrt(np.mean((found - air.truth[:, chosen]) ** 2))


def test_pm25_learns_from_the_stations_with_pm10_alone():
    air = Particles.simulate(30, 2, ratio=0.5)
    assert error_without_monitors(air) < 0.7 * error_without_monitors(air, alone=True)


def test_a_faulty_pm10_reading_counts_as_a_missing_one():
    air = Particles.simulate(30, 3, ratio=0.5)
    air.coarse.readings[2, [0, 1]] = np.nan
    expected = air.analyse(start=hour(2)).value.values
    air.coarse.readings[2, [0, 1]] = 20_000, 900
    assert air.analyse(start=hour(2)).value.values == pytest.approx(expected, rel=0.01)


def test_pm25_learns_nothing_from_a_map_of_pm10_that_has_used_a_spike():
    air = Particles.simulate(30, 1, ratio=0.5)
    loaded = load(air)
    whole = loaded.whole.make_analyser(Regime(), Landscape(), None).analyse(hour(0))
    analyser = loaded.make_analyser(Regime(), Landscape(), None)
    analyser.whole = SimpleNamespace(analysis=lambda _: whole)
    assert analyser.analyse(hour(0)).parameters["whole"]["ratio"]["pairs"] == 10
    whole.stations.loc[1, "observed"] = 900
    assert analyser.analyse(hour(0)).parameters["whole"]["ratio"] is None


def load(air):
    stations, observations, background = air.inputs()
    files = {"stations": stations, "observations": [observations], "background": [background]}
    return LoadedRequest.load(AnalysisRequest(**files, species="PM2.5"), [Regime()])


def test_a_fold_withholds_both_species():
    air = Particles.simulate(hours=1)
    fold = air.coarse.sites[:4]

    def at_fold():
        analyser = load(air).without(fold).make_analyser(Regime(), Landscape(), None)
        return analyser.analyse(hour(0)).estimate(fold).value

    before = at_fold()
    air.coarse.readings[:, :4] -= 5
    assert np.array_equal(at_fold(), before)


def test_leave_one_out_is_capped_and_a_map_far_below_its_readings_has_a_warning():
    loaded = load(Particles.simulate(hours=1, ratio=2))
    fine, coarse = (
        each.make_analyser(Regime(), Landscape(), None).analyse(hour(0))
        for each in (loaded, loaded.whole)
    )
    assert np.array_equal(fine.stations["value"], coarse.stations["value"][::3])
    assert "read more PM2.5 than the map of PM10 allows" in fine.warning
    usual = load(Particles.simulate(hours=1)).make_analyser(Regime(), Landscape(), None)
    assert usual.analyse(hour(0)).warning is None


def test_pm25_goes_without_a_ceiling_at_a_step_without_pm10_and_needs_no_model_of_pm10():
    air = Particles.simulate(hours=2, ratio=2)
    air.coarse.readings[1] = np.nan
    (stations, both, _), model = air.inputs(), air.fine.background()
    coupled = airassim.analyse(stations, both, model, species="PM2.5", **MAP).value
    assert (coupled[0] <= airassim.analyse(stations, both, species="PM10", **MAP).value[0]).all()
    assert np.array_equal(coupled[1], air.analyse(alone=True).value[1])


def test_daily_pm10_cannot_cap_hourly_pm25_and_a_note_says_so():
    air = Particles.simulate(hours=2)
    daily = air.coarse.observations(slice(1)).assign(period="1d")
    both = pd.concat([air.fine.observations().assign(period="1h"), daily])
    request = AnalysisRequest(stations=air.fine.table, observations=[both], species="PM2.5")
    loaded = LoadedRequest.load(request, [Regime()])
    assert loaded.whole is None
    assert loaded.notes[-1].startswith("PM2.5 is not capped at PM10: ")
