from dataclasses import replace

import numpy as np
import pytest

from airassim.analysis.kalman import Kalman
from airassim.analysis.landscape import Landscape
from airassim.analysis.quality import Flag, flag_readings
from airassim.analysis.regime import Regime
from airassim.analysis.regime.sensors import UNCALIBRATED
from airassim.analysis.sensors import humidity
from airassim.analysis.sensors.learning import calibrate
from airassim.analysis.skill import RunningSkill
from airassim.core.covariates import HUMIDITY, covariate
from airassim.core.record import Record
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from tests.city import City
from tests.fields import scattered, sites_at
from tests.support import GRID, START, Network, hour


class Brief(Kalman):
    """A day's spin-up would be most of these tests' time."""

    def spin_up(self, step):
        return 3 * step.length


BOTH = pytest.mark.parametrize("method", [Regime(), Brief(modes=10)], ids=lambda m: m.name)
WEEK = 8 * 24


def hourly(stations, values, species=SPECIES["PM2.5"], **covariates):
    return Record(species, Step.HOURLY, START, stations, np.asarray(values, float), covariates)


def at_monitor(city, method, now):
    """The map at the first monitor, and the outcome."""
    outcome = city.analyser(method).analyse(hour(now))
    return outcome.estimate(city.record.stations[[0]]).value[0], outcome


@BOTH
@pytest.mark.parametrize("hours", [[0], [30, 33], [WEEK + 2, WEEK + 5]])
def test_biased_noisy_sensors_lower_the_error_against_the_truth(method, hours):
    cities = [City.simulate(seed, hours[-1] + 1, sensors=50, places=60) for seed in range(3)]
    found = [city.scores(method, hours) for city in cities]
    without = [city.without_sensors().scores(method, hours)["rmse"] for city in cities]
    rmse, sd, coverage = (np.mean([s[n] for s in found]) for n in ("rmse", "sd", "coverage"))
    assert rmse < 0.85 * np.mean(without)
    assert 0.8 < sd / rmse < 2
    assert coverage > 0.85


@BOTH
@pytest.mark.parametrize("now", [0, 26, WEEK + 1])
def test_a_hundred_sensors_that_suddenly_read_thrice_as_much_do_not_outvote_one_monitor(
    method, now
):
    city = City.simulate(1, now + 1, monitors=1, radius_km=2)
    calm = at_monitor(city, method, now)[0]
    city.record.values[now, 1:] *= 3
    value, outcome = at_monitor(city, method, now)
    read = city.record.values[now, 0]
    assert outcome.flags[0] == Flag.USED
    assert calm == pytest.approx(read, rel=0.15)
    assert value == pytest.approx(read, rel=0.15)
    assert at_monitor(city.with_sensors_as_monitors(), Regime(), now)[0] > 2 * read


def test_nor_do_those_of_one_town_when_the_rest_of_the_country_agrees():
    random, towns = np.random.default_rng(0), 150.0 * np.arange(6)[:, None] * [1, 0]
    around = towns.repeat(30, axis=0) + random.uniform(-3, 3, (180, 2))
    stations = sites_at(np.r_[towns, around], low_cost=np.arange(186) >= 6)
    values = 20 + random.normal(0, 3, (26, 1)) + random.normal(0, 1, (26, 186))
    values[-1, 6:36] += 20
    city = City(hourly(stations, values), None, None, None)
    value, outcome = at_monitor(city, Regime(), 25)
    assert outcome.flags[0] == Flag.USED
    assert abs(value - values[-1, 0]) < 0.25 * 20


@BOTH
@pytest.mark.parametrize("now", [26, WEEK + 1])
@pytest.mark.parametrize("late", [slice(0, 1), slice(1, None)], ids=["monitor", "sensors"])
def test_the_monitor_sets_the_level_whichever_came_first(method, now, late):
    city = City.simulate(2, now + 1, monitors=1, sensors=30, radius_km=2)
    city.record.values[:, 1:] *= 2
    city.record.values[:now, late] = np.nan
    value, outcome = at_monitor(city, method, now)
    assert value == pytest.approx(city.record.values[now, 0], rel=0.2)
    assert outcome.analysis.remarks.warning is None


@BOTH
def test_calibrated_sensors_carry_the_map_through_an_outage_of_the_monitors(method):
    city = City.simulate(3, 60, sensors=40)
    city.record.values[50:, :4] = np.nan
    found = city.scores(method, [52, 59])
    assert found["rmse"] < 0.6 * city.with_sensors_as_monitors().scores(Regime(), [52, 59])["rmse"]
    assert found["rmse"] < 1.5 * found["sd"]


def test_a_forecast_keeps_nothing_of_what_the_sensors_alone_saw():
    forecasts = []
    for factor in (1, 3):
        city = City.simulate(1, 27, monitors=1, sensors=40, radius_km=2)
        city.record.values[25:, 1:] *= factor
        analyser = city.analyser(Brief(modes=10))
        ahead = analyser.forecast(analyser.analyse(hour(26)), hour(28))
        forecasts.append(ahead.estimate(city.record.stations[[0]]).value)
    assert forecasts[1] == pytest.approx(forecasts[0], rel=0.1)


@BOTH
def test_sensors_alone_give_a_map_that_says_it_is_uncalibrated(method):
    city = City.simulate(0, 27, monitors=0, sensors=40)
    outcome = city.analyser(method).analyse(hour(26))
    estimate, skill = outcome.estimate(city.places), RunningSkill()
    assert outcome.analysis.remarks.warning == UNCALIBRATED
    assert np.corrcoef(estimate.value, city.truth[26])[0, 1] > 0.5
    assert (estimate.sd > 0.3 * estimate.value).mean() > 0.8
    skill.add(outcome.stations)
    assert skill.scored_at_sensors
    assert skill.rmse < 0.5 * np.nanmedian(outcome.readings.values)


def test_a_sensor_is_predicted_as_it_reads_and_the_scores_are_those_of_the_monitors():
    city = City.simulate(0, 50)
    city.record.values[:, 4:] *= 2
    outcome = city.analyser(Regime()).analyse(hour(49))
    table, skill = outcome.stations.dropna(subset="value"), RunningSkill()
    sensors, monitors = table[table.low_cost], table[~table.low_cost]
    assert np.median(sensors.value / sensors.observed) == pytest.approx(1, abs=0.1)
    assert 0.8 < sensors.observed.between(sensors.lower, sensors.upper).mean() < 0.99
    like_them = outcome.estimate(replace(city.places, low_cost=np.ones(150, bool)))
    assert like_them.value.mean() == pytest.approx(sensors.observed.mean(), rel=0.15)
    skill.add(outcome.stations)
    assert skill.rmse == pytest.approx(np.sqrt(np.mean((monitors.value - monitors.observed) ** 2)))


@BOTH
def test_the_fit_survives_json_and_uses_nothing_later(method):
    city = City.simulate(0, 40, sensors=20)
    outcome = city.analyser(method).analyse(hour(25))
    early = replace(city, record=city.record.between(START, hour(26))).analyser(method)
    early.analyse(hour(25))
    early.fits = {k: f.model_validate_json(f.model_dump_json()) for k, f in early.fits.items()}
    again = early.analyse(hour(25))
    assert again.fit.calibration == outcome.fit.calibration
    assert np.array_equal(again.estimate(city.places).value, outcome.estimate(city.places).value)


@BOTH
def test_the_dense_solver_gives_the_same_map(method, dense_above):
    city = City.simulate(0, 2, sensors=640, places=80)
    fit = method.learn(city.record.at(np.arange(644) < 60), None, None, Landscape())

    def estimate():
        analyser = replace(city.analyser(method), fits={(START, False): fit})
        return analyser.analyse(hour(1)).estimate(city.places)

    expected = estimate()
    dense_above(100)
    found = estimate()
    assert found.value == pytest.approx(expected.value, rel=0.01)
    assert found.sd == pytest.approx(expected.sd, rel=0.02)


@pytest.mark.parametrize("species", ["O3", "T2M"])
def test_other_species_are_calibrated_too_with_a_model_and_in_steps_without_readings(species):
    """Each sensor stands beside a monitor, also at the kerb, and so adds nothing."""
    network = Network.simulate(40, 28, species=species)
    table, sensors = network.table, np.arange(40) >= 20
    site = ["lon", "lat", "altitude", "area"]
    table.loc[sensors, site] = table.loc[~sensors, site].set_axis(table.index[sensors])
    table.loc[sensors, "type"] = "low-cost"
    noise = np.random.default_rng(0).normal(0, 2, (28, 20))
    network.readings[:, sensors] = 0.6 * network.readings[:, ~sensors] - 4 + noise
    network.readings[-1] = np.nan
    for now in (26, 27):
        both, alone = (
            each.analyser(Brief(modes=10)).analyse(hour(now))
            for each in (network, network.without(list(range(20, 40))))
        )
        change = both.estimate(GRID.cells).value - alone.estimate(GRID.cells).value
        assert abs(change.mean()) < 1
    assert both.fit.calibration.gain == pytest.approx(0.6, abs=0.1)


def test_growth_is_that_of_kappa_koehler_theory_and_its_variance_follows_the_slope():
    percent = np.array([50.0, 80.0, 95.0, 100.0])
    expected = np.array([1.2, 1.8, 4.8, 4.8]) / 1.2
    assert humidity.growth(percent, 0.33) == pytest.approx(expected)
    slope = np.diff(np.log(humidity.growth(np.array([79.99, 80.01]), 0.33))) / 0.02
    assert humidity.growth_variance(percent, 0.33)[[1]] == pytest.approx((3 * slope) ** 2, rel=1e-4)


def test_a_sensor_borrows_the_humidity_of_hygrometers_that_work_and_are_near():
    true = np.linspace(60, 80, 24)
    read = np.column_stack([np.full(24, 99.9), np.full(24, 99.9), np.ones(24), true])
    record = hourly(scattered(4, 5), read, covariate(HUMIDITY))
    stuck = humidity.stuck_hygrometers(record)
    near, far = humidity.humidity_at(sites_at([[2, 2], [200, 2]]), record, stuck).T
    assert stuck == ["S000", "S001", "S002"]
    assert near == pytest.approx(true)
    assert np.isnan(far).all()


def test_kappa_the_common_gain_and_each_sensor_s_own_are_recovered():
    random, stations = np.random.default_rng(0), scattered(32, 5, low_cost=np.arange(32) >= 2)
    z, wet = random.uniform(2, 7, (600, 1)), random.uniform(40, 92, (600, 1)).repeat(32, axis=1)
    own = np.where(np.arange(32) == 9, 1.3, 1)
    read = np.sqrt(humidity.growth(wet, 0.55)) * (0.4 + 0.8 * own * z)
    values = (np.where(stations.low_cost, read, z) + random.normal(0, 0.05, wet.shape)) ** 2
    history = hourly(stations, values, humidity=hourly(stations, wet, covariate(HUMIDITY)))
    found, corrected = calibrate(history, 1 / 8)
    assert (found.kappa, found.gain, found.offset) == pytest.approx((0.55, 0.8, 0.4), abs=0.04)
    assert found.references == 2
    assert found.own["S009"][0] == pytest.approx(1.3, abs=0.03)
    assert (corrected - z).std(axis=0).max() < 0.1


def test_dead_and_saturated_sensors_are_flagged_from_when_it_shows_until_they_recover():
    random, hours = np.random.default_rng(0), np.arange(40)[:, None]
    xy = np.r_[random.uniform(0, 9, (12, 2)), random.uniform(200, 209, (4, 2))]
    values = 20 + 8 * np.sin(hours / 4) + random.normal(0, 1, (40, 16))
    values[10:30, [0, 1]] = random.uniform(0.1, 0.9, (20, 2))
    values[:, 2] = random.uniform(14, 14.5, 40)
    values[5, [0, 3]] = 999.9
    values[:, 12:] = random.uniform(0.1, 1.5, (40, 4))  # A town with clean air.
    record = hourly(sites_at(xy, low_cost=np.arange(16) > 0), values)
    expected = np.zeros((40, 16), int)
    expected[12:30, 1], expected[17:, 2], expected[5, 3] = Flag.DEAD, Flag.DEAD, Flag.SATURATED
    assert np.array_equal(flag_readings(record), expected)
    assert np.array_equal(flag_readings(record.between(START, hour(13))), expected[:13])
