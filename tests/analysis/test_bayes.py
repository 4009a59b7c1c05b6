"""Method `bayes` through the `Analyser`, on simulated data."""

import json
from dataclasses import replace

import numpy as np
import pytest

from airassim.analysis.analyser import Analyser
from airassim.analysis.bayes import Bayes
from airassim.analysis.bayes.fit import BayesFit
from airassim.analysis.bayes.outlier_limits import OutlierLimits
from airassim.analysis.landscape import Landscape
from airassim.analysis.method import ZonalAnalysis
from airassim.analysis.methods import make_method
from airassim.analysis.predictors.covariate import Covariate
from airassim.analysis.predictors.roads import Roads, RoadTraffic
from airassim.analysis.quality import Flag
from airassim.core.errors import InputError
from airassim.core.steps import DAY, Step
from airassim.numerics.bayes.model import SpaceTimeParameters
from tests.conftest import THOROUGH
from tests.fields import daily, scattered, sites_at, snapshot
from tests.space_time import VARIANTS, fields, model_of
from tests.support import GRID, START, Network, chord_km, hour

TRUE = SpaceTimeParameters(60.0, 0.2, 0.7, 0.6)
QUICK = {"draws": 40, "chains": 1}


@pytest.fixture(autouse=True)
def _short_warm_up(monkeypatch):
    monkeypatch.setattr("airassim.numerics.bayes.sampler._MIN_WARM_UP", 20)


def roots(sites, days, seed=0):
    """The square roots of the true field, and of the readings."""
    random, xyz_km = np.random.default_rng(seed), sites.xyz_km
    field = fields(model_of("ar", xyz_km), xyz_km, np.arange(days), TRUE, random)
    field += 8 + random.normal(0, 0.7, (days, 1))
    return field, field + random.normal(0, TRUE.noise**0.5, field.shape)


class OneFit(dict):
    """Every day gets the first fit that was made."""

    def get(self, key):
        return next(iter(self.values()), None)


def analyser_of(record, landscape=None, **settings):
    method, landscape = Bayes(**QUICK | settings), landscape or Landscape()
    return Analyser(method, Step.DAILY, record.between, landscape=landscape, fits=OneFit())


def last_of(record, landscape=None, **settings):
    return analyser_of(record, landscape, **settings).analyse(record.times[-1])


@pytest.mark.parametrize("variant", ["ar", "gpp"])
def test_intervals_of_sites_zones_and_forecasts_hold_what_they_claim(variant):
    days, sites = 400 if THOROUGH else 50, scattered(40, 200) + scattered(30, 90, seed=1)
    field, read = roots(sites, 40 + days + 1)
    record, zone = daily(sites[:40], read[:, :40] ** 2), sites[40:]
    knots = {"knots": 16} if variant == "gpp" else {}
    analyser, weights, held = analyser_of(record, variant=variant, **knots), np.full(30, 1 / 30), []
    fit = analyser.analyse(record.times[40]).fit
    analyser.fits[next(iter(analyser.fits))] = fit.model_copy(update={"draws": fit.draws[1::4]})
    for day in range(41, 40 + days):
        outcome = analyser.analyse(record.times[day])
        now, ahead = outcome.estimate(zone), analyser.forecast(outcome, record.times[day + 1])
        mean, sd, lower, upper = outcome.analysis.mean_over(zone, weights)
        assert mean == pytest.approx(now.value.mean())
        assert sd < now.sd.mean()
        within = (
            np.mean(np.abs(estimate.reading.probability(read[then, 40:] ** 2) - 0.5) < 0.45)
            for estimate, then in ((now, day), (ahead.estimate(zone), day + 1))
        )
        held.append([*within, lower < np.mean(field[day, 40:] ** 2 + TRUE.noise) < upper])
    assert isinstance(outcome.analysis, ZonalAnalysis)
    assert np.mean(held, axis=0) == pytest.approx([0.9] * 3, abs=0.09)


@pytest.mark.parametrize("variant", VARIANTS)
def test_leave_one_out_forgets_a_stations_past_and_a_restart_changes_nothing(variant):
    sites = scattered(12, 150)
    record = daily(sites, roots(sites, 14)[1] ** 2)
    record.values[-3, 2] = record.values[-2] = np.nan
    running = analyser_of(record, variant=variant)
    *_, outcome = (running.analyse(time) for time in record.times[7:])
    fits = OneFit(stored=BayesFit.model_validate_json(outcome.fit.model_dump_json()))

    restarted = replace(analyser_of(record, variant=variant), fits=fits).analyse(record.times[-1])
    assert restarted.stations.equals(outcome.stations)
    assert json.loads(json.dumps(outcome.analysis.parameters)) == outcome.analysis.parameters
    others = np.arange(12) != 2
    without = replace(analyser_of(record.at(others), variant=variant), fits=fits)
    for name, layer in without.analyse(record.times[-1]).estimate(sites[~others]).layers().items():
        assert outcome.stations[name][2] == pytest.approx(layer[0], rel=1e-5, nan_ok=True)


def test_the_window_carries_a_silent_stations_last_departure():
    sites = scattered(15, 400)
    record = daily(sites, roots(sites, 30)[1] ** 2)
    record.values[-4:, 0] += 30
    record.values[-1, 0] = np.nan
    ar, gp = (last_of(record, variant=v).estimate(sites[:1]).value[0] for v in ("ar", "gp"))
    assert ar > gp + 8


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("intercept", ["step", "single"])
@pytest.mark.parametrize("readings", [[40.0], [40.0, 50.0]])
def test_one_step_of_one_or_two_stations_gives_a_wide_map_and_says_why(
    variant, intercept, readings
):
    record = daily(scattered(len(readings), 100), np.array([readings]))
    analyser = analyser_of(record, variant=variant, intercept=intercept)
    outcome, far = analyser.analyse(START), sites_at([[600, 600]])
    there, ahead = outcome.estimate(far), analyser.forecast(outcome, START + DAY).estimate(far)
    assert "stations were too few" in outcome.analysis.remarks.fallback
    assert (*there.value, *ahead.value) == pytest.approx([45, 45], abs=9)
    assert 5 < there.sd[0] < ahead.sd[0] < 45
    assert np.isfinite(outcome.stations.value).sum() == 2 * (len(readings) - 1)


def test_equal_readings_at_one_place_leave_the_typical_error_elsewhere():
    outcome = last_of(daily(sites_at(np.zeros((6, 2))), np.full((1, 6), 30.0)), kernel="gaussian")
    estimate = outcome.estimate(sites_at([[50, 0]]))
    assert estimate.value == pytest.approx(30, abs=2)
    assert 5 < estimate.sd[0] < 20


def test_a_background_gets_a_slope_a_street_stays_off_the_map_and_a_fault_is_rejected():
    network = Network.simulate(30, 25)
    network.readings[24, 3] = 400
    analyser, streets = network.analyser(Bayes(**QUICK)), network.sites.traffic
    outcome = analyser.analyse(hour(24))
    assert 1.1 < outcome.analysis.parameters["posterior"]["background"]["mean"] < 1.7
    expected = np.select([np.arange(30) == 3, streets], [Flag.SPATIAL, Flag.LOCAL], Flag.USED)
    assert list(outcome.flags) == list(expected)
    errors = (outcome.stations.value - outcome.stations.observed).drop(3)
    assert np.sqrt(np.mean(errors**2)) < 0.7 * outcome.stations.observed.drop(3).std()
    cells = replace(network.sites[streets], traffic=np.zeros(5, bool))
    excess = outcome.estimate(network.sites[streets]).value - outcome.estimate(cells).value
    assert excess == pytest.approx(18, abs=5)


@pytest.mark.parametrize("heard", [0, 1])
def test_a_step_with_a_background_alone_is_mapped(heard):
    network = Network.simulate(8, 3)
    network.readings[heard:] = np.nan
    outcome = network.analyser(Bayes(**QUICK)).analyse(hour(2))
    estimate = outcome.estimate(GRID.cells)
    assert ("no readings to fit" in (outcome.analysis.remarks.fallback or "")) == (not heard)
    assert estimate.value.mean() / network.model[2].mean() == pytest.approx(1 + heard, abs=0.4)
    assert (estimate.sd > 2).all()
    assert outcome.stations.empty


def test_covariates_are_exact_where_known_and_kriged_with_an_error_elsewhere():
    stations, between = scattered(30, 100), scattered(200, 80, seed=1)
    between = replace(between, ids=np.full(200, "", object))
    values = np.outer([1, 2.0], stations.lon + np.sin(3 * stations.lat))
    gappy = np.where(np.arange(30) == 5, np.nan, values)
    gappy[0] = values[0]
    covariate = Covariate(daily(stations, gappy))
    own, found = covariate.latest(stations, 0, 5), covariate.latest(between, 0, 5)
    assert np.delete(own.mean, 5) == pytest.approx(np.delete(values[1], 5), abs=1e-12)
    assert list(np.flatnonzero(own.variance)) == [5]
    known = stations[np.arange(30) != 5]
    system = np.pad(chord_km(known, known), (0, 1), constant_values=1) * (1 - np.eye(30))
    weights = np.linalg.solve(system, np.vstack([chord_km(known, between), np.ones(200)]))
    # Ordinary kriging under a linear variogram.
    assert np.abs(found.mean - np.delete(values[1], 5) @ weights[:-1]).mean() < 0.02
    assert covariate.series(stations + between, 0, 5)[1] == pytest.approx(
        np.r_[own.mean, found.mean], abs=1e-3
    )
    assert covariate.series(stations, 1.0, 5)[1, 0] == pytest.approx(values[0, 0] * 2.5 / 1.5)


def test_the_effects_and_decays_of_weather_and_traffic_are_found():
    random, sites = np.random.default_rng(0), scattered(40, 6)
    road = sites_at(np.c_[np.linspace(0, 6, 241), np.full(241, 3)])
    roads = Roads(road.xyz_km, np.full(241, 0.025), np.full(241, 20_000.0))
    traffic = np.exp(-chord_km(sites, road) / 0.4).sum(axis=1) * 0.025 * np.log(20_001)
    rain, humidity = random.exponential(2, (50, 1)), random.normal(70, 10, (50, 40))
    weights = np.tril(np.triu(0.5 ** (np.subtract.outer(range(50), range(50)) / 1.85), -10))
    wet = weights @ rain / weights.sum(axis=1, keepdims=True)
    values = 6 + 0.2 * traffic + 0.02 * humidity - 0.7 * wet + random.normal(0, 0.1, (50, 40))
    covariates = {"rain": daily(sites_at([[9, 9]]), rain), "humidity": daily(sites, humidity)}
    record = replace(daily(sites, values**2), covariates=covariates)
    settings = {"variant": "gp", "covariate": ["humidity"], "decayed_covariate": ["rain"]}
    outcome = last_of(
        record, Landscape(predictors=(RoadTraffic(roads),)), intercept="single", **settings
    )
    found = outcome.analysis.parameters
    slopes = [
        found["posterior"][n]["mean"] for n in ("traffic", "covariate humidity", "decayed rain")
    ]
    assert slopes == pytest.approx([0.2, 0.02, -0.7], rel=0.1)
    assert found["decays"]["traffic"] == pytest.approx({"length_km": 0.4})
    assert found["decays"]["decayed rain"] == pytest.approx({"half_life_hours": 44.4}, rel=0.1)
    assert outcome.estimate(sites).value == pytest.approx(values[-1] ** 2, rel=0.12)

    humidity[-1] = np.nan
    fallback = last_of(record, **settings).analysis.remarks.fallback
    assert "'decayed rain' was left out, since it is the same at all stations" in fallback
    assert "the covariate humidity had no value" in fallback
    humidity[:] = np.nan
    assert "it had no value" in last_of(record, **settings).analysis.remarks.fallback


@pytest.mark.parametrize(("step", "code"), [(-1, -99), (-1, 999.9), (-1, 0), (5, 999.9)])
def test_a_covariates_gross_error_counts_as_a_gap_and_is_reported(step, code):
    random, sites = np.random.default_rng(0), scattered(20, 150)
    heat = random.normal(28, 3, (20, 1)) + random.normal(0, 1.5, (20, 20))
    record = daily(sites, (roots(sites, 20)[1] + 0.3 * (heat - 28)) ** 2)

    def analysed(value):
        heat[step, 3] = value
        given = replace(record, covariates={"heat": daily(sites, heat.copy())})
        return last_of(given, variant="gp", covariate="heat")

    gap, wrong = analysed(np.nan), analysed(code)
    assert wrong.estimate(sites).value == pytest.approx(gap.estimate(sites).value)
    assert "far from the rest" in wrong.analysis.remarks.fallback
    assert gap.analysis.remarks.fallback is None


def test_showers_are_no_gross_errors():
    random = np.random.default_rng(0)
    rain = random.exponential(6, (60, 30)) * (random.random((60, 30)) < 0.05)
    assert not OutlierLimits.from_history(rain).is_outlier(rain).any()


def test_sensors_beside_reference_stations_get_a_bias_that_stays_off_the_map():
    sites = scattered(30, 30, low_cost=np.arange(30) >= 6)
    field, read = roots(sites, 20)
    outcome = last_of(daily(sites, (read + 1.5 * sites.low_cost) ** 2))
    cells = replace(sites, low_cost=np.zeros(30, bool))
    assert np.mean(outcome.estimate(cells).value ** 0.5 - field[-1]) == pytest.approx(0, abs=0.3)


def test_short_chains_warn_the_default_converges_and_the_seed_hardly_matters():
    sites = scattered(20, 150)
    record, far = daily(sites, roots(sites, 25)[1] ** 2), sites_at([[70, 70]])
    assert "not converged" in last_of(record, draws=20).analysis.remarks.warning
    usual = last_of(record, draws=None, chains=4)
    assert usual.analysis.remarks.warning is None
    first, again, other = (last_of(record, seed=seed) for seed in (0, 0, 1))
    assert first.fit == again.fit != other.fit
    assert other.estimate(far).value == pytest.approx(usual.estimate(far).value, rel=0.02)


def test_what_cannot_work_is_refused():
    large = daily(scattered(501, 900), np.full((1, 501), 30.0))
    with pytest.raises(InputError, match=r"up to 500 stations.*use variant gpp"):
        last_of(large, variant="ar")
    with pytest.raises(InputError, match="variant gp has no knots"):
        Bayes(variant="gp", knots=9).check_species(large.species)
    with pytest.raises(InputError, match="transform sqrt does not suit T2M"):
        Bayes(transform="sqrt").check_species(snapshot(large.stations, [], "T2M").species)
    with pytest.raises(InputError, match=r"draws \(--draws\)"):
        make_method("bayes", {"draws": 3})
