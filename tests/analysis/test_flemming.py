from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from airassim.analysis.classical import ClassicalAnalysis
from airassim.analysis.flemming import FlemmingA, FlemmingB, FlemmingC
from airassim.analysis.flemming.fit import FlemmingFit
from airassim.analysis.innovations import Innovations
from airassim.analysis.kriging import Kriging
from airassim.analysis.landscape import Landscape
from airassim.analysis.transform import Transform
from airassim.core.regimes import SiteRegime
from airassim.numerics.covariance import covariance_matrix
from tests.fields import daily, draw, scattered, sites_at, snapshot, spherical, without
from tests.support import GRID, Network, hour

NOTHING = FlemmingFit(stations=[])
METHODS = FlemmingA, FlemmingB, FlemmingC, Kriging


def learnt(method, stations, values):
    """The fit, after the way into the store and back."""
    fit = method.learn(daily(stations, values), None, None, Landscape())
    return FlemmingFit.model_validate_json(fit.model_dump_json())


def test_model_a_recovers_a_planted_ellipse_and_observation_error():
    sites = scattered(500, 1200)
    fields = 60 + draw(36 * spherical(sites, sites, 240, 2.5, 60) + 16 * np.eye(500), 20)
    found = [FlemmingA().condition(NOTHING, snapshot(sites, f)).parameters for f in fields]
    median = pd.json_normalize(found).median(numeric_only=True)
    assert median["curve.bearing"] == pytest.approx(60, abs=5)
    assert median["curve.axis_ratio"] == pytest.approx(2.5, rel=0.3)
    sizes = median[["curve.variance", "curve.length_km", "observation_variance"]]
    assert sizes.tolist() == pytest.approx([36, 240, 16], rel=0.15)


def test_a_spike_does_not_flatten_the_robust_curve():
    sites = scattered(300, 600)
    field = 60 + draw(36 * spherical(sites, sites, 150) + 9 * np.eye(300), 1)[0]
    clean, spiked = (
        FlemmingA(robust=True).condition(NOTHING, snapshot(sites, values)).parameters["curve"]
        for values in (field, field + 900 * (np.arange(300) == 0))
    )
    assert spiked["variance"] == pytest.approx(clean["variance"], rel=0.1)


def test_far_from_all_stations_the_map_is_the_rural_mean():
    urbanity = np.tile([0.0, 1.0], 20)
    stations = scattered(40, 200, urbanity=urbanity)
    values = 30 + 10 * urbanity + draw(4 * spherical(stations, stations, 80), 1)[0]
    analysis = FlemmingA().condition(NOTHING, snapshot(stations, values))
    assert analysis.estimate(sites_at([(9000, 0)])).value == pytest.approx(values[::2].mean())


def test_on_logarithms_a_factor_is_corrected_as_a_factor():
    network = Network.simulate(30, 1)
    model = network.analyser().background
    network.readings[0] = 3 * model.at(network.sites, hour(0))
    estimate = network.analyser(FlemmingA(transform="log")).analyse(hour(0)).estimate(GRID.cells)
    assert estimate.value == pytest.approx(3 * estimate.background, rel=0.01)


@pytest.fixture(scope="module")
def two_regimes():
    """Towns vary twice as much as the country, and the two are correlated by 0.7."""
    urban = np.arange(120) % 2
    stations = scattered(120, 500, urbanity=urban * 1.0)
    sills = np.array([[16, 0.7 * 32], [0.7 * 32, 64]])[np.ix_(urban, urban)]
    noise = np.where(urban, 25, 9)
    values = 70 + draw(sills * spherical(stations, stations, 260, 2, 120) + np.diag(noise), 400)
    return stations, values, noise


def test_model_b_recovers_the_planted_regimes(two_regimes):
    stations, values, _ = two_regimes
    found = learnt(FlemmingB(), stations, values[:365]).hours[0]
    chosen = [SiteRegime.RURAL, SiteRegime.URBAN]
    assert np.array(found.sills)[np.ix_(chosen, chosen)] == pytest.approx(
        np.array([[16, 22.4], [22.4, 64]]), rel=0.15
    )
    assert np.array(found.lengths_km)[chosen] == pytest.approx([260, 260], rel=0.15)
    assert found.curve.axis_ratio == pytest.approx(2, rel=0.15)
    assert found.curve.bearing == pytest.approx(120, abs=5)


def test_model_c_finds_a_planted_pattern_and_uses_it_beyond_any_curves_reach():
    stations = scattered(80, 500)
    pattern = 6 * np.cos(np.pi * stations.lon / stations.lon.max())
    covariance = np.outer(pattern, pattern) + 4 * spherical(stations, stations, 60) + np.eye(80)
    fit = learnt(FlemmingC(), stations, 70 + draw(covariance, 90))
    (vector,) = fit.hours[0].eigenvectors
    assert abs(np.corrcoef(vector.loadings, pattern)[0, 1]) > 0.98
    assert vector.share == pytest.approx(pattern @ pattern / (covariance.trace() - 80), abs=0.1)
    # The west is high, so the east is low, though none of it reports.
    seen, east = stations.lon < 2.8, stations.lon > 4
    analysis = FlemmingC().condition(fit, snapshot(stations[seen], 70 + 2 * pattern[seen]))
    assert (analysis.estimate(stations[east]).value < 70).all()


@pytest.mark.parametrize("kind", [FlemmingA, FlemmingB, FlemmingC])
def test_bounds_hold_nine_in_ten_readings_of_stations_never_seen(two_regimes, kind):
    stations, values, _ = two_regimes
    known = np.arange(120) < 90
    fit, held = learnt(kind(), stations[known], values[:91, known]), []
    for day in values[91:121]:
        estimate = (
            kind().condition(fit, snapshot(stations[known], day[known])).estimate(stations[~known])
        )
        held.append((estimate.lower <= day[~known]) & (day[~known] <= estimate.upper))
    assert 0.85 < np.mean(held) < 0.95


@pytest.mark.parametrize("kind", [FlemmingA, FlemmingB, FlemmingC])
def test_leave_one_out_is_the_analysis_without_the_station_under_the_same_model(two_regimes, kind):
    stations, values, _ = two_regimes
    stations = replace(stations, traffic=np.arange(120) % 20 == 1)[np.arange(60)]
    fit, now = learnt(kind(), stations, values[:60, :60]), snapshot(stations, values[60, :60])
    analysis = kind().condition(fit, now)
    left_out, model = analysis.leave_one_out(), analysis._model
    for station in (0, 1, 3):  # rural, street and urban
        rest, position = without(now, station), (~stations.traffic[:station]).sum()
        shares = np.delete(model.mean_weights, [] if stations.traffic[station] else position)
        increments = Innovations(rest, Transform(now.species), rest.stations.traffic)
        again = ClassicalAnalysis(
            kind(), increments, replace(model, mean_weights=shares / shares.sum())
        )
        for name, layer in again.estimate(stations[[station]]).layers().items():
            assert getattr(left_out, name)[station] == pytest.approx(layer[0], nan_ok=True), name


@pytest.mark.parametrize("kind", METHODS)
def test_no_record_however_odd_gives_a_covariance_that_is_not_positive_definite(kind):
    for seed in range(12):
        random = np.random.default_rng(seed)
        count = random.integers(8, 50)
        stations = scattered(
            count,
            random.choice([5, 100, 2000]),
            seed,
            urbanity=random.choice([0, 0.6, 1, np.nan], count),
        )
        stations = replace(
            stations,
            lon=np.r_[stations.lon[1], stations.lon[1:]],
            lat=np.r_[stations.lat[1], stations.lat[1:]],
        )
        # Heavy tails, neighbours that move against each other, a constant station, and gaps.
        values = (
            50
            + random.standard_t(2, (40, count))
            + random.normal(size=(40, 2)) @ random.normal(0, 4, (2, count))
        )
        values[:, 2], values[:-1][random.random((39, count)) < 0.3] = 50, np.nan
        method = kind(kernel=("spherical", "exponential", "gaussian")[seed % 3])
        fit = method.learn(daily(stations, values[:-1]), None, None, Landscape())
        analysis = method.condition(fit, snapshot(stations, values[-1]))
        model, sites = analysis._model, stations + scattered(40, 300, seed + 100)
        eigenvalues = np.linalg.eigvalsh(
            covariance_matrix(model.covariance, model.curve_points(sites))
        )
        assert eigenvalues[0] > -1e-10 * eigenvalues[-1], seed
        assert model.noise(sites).min() > 0
        assert np.isfinite(analysis.estimate(sites).upper).all()


@pytest.mark.parametrize("kind", METHODS)
@pytest.mark.parametrize("transform", ["none", "log"])
def test_any_number_of_stations_gives_a_valid_map(kind, transform):
    for count, background in ((1, False), (1, True), (2, False), (3, True), (6, True), (20, False)):
        network = Network.simulate(count, 3)
        network.readings[1], network.readings[2] = np.nan, 0
        analyser = network.analyser(kind(transform=transform), background)
        for outcome in filter(None, map(analyser.analyse, map(hour, range(3)))):
            estimate = outcome.estimate(GRID.cells)
            assert ((estimate.value >= 0) & (estimate.value < 100)).all()
            assert ((estimate.sd > 0) & (estimate.sd < 50)).all()
            assert not (outcome.stations.sd > 100).any()


def test_the_climatic_models_are_model_a_until_two_weeks_have_passed(two_regimes):
    stations, values, _ = two_regimes
    now = snapshot(stations, values[-1])
    used = [
        FlemmingB().condition(learnt(FlemmingB(), stations, values[:days]), now).parameters["model"]
        for days in (13, 14)
    ]
    assert used == ["A", "B"]


@pytest.mark.parametrize("kind", [FlemmingB, FlemmingC])
def test_a_blocked_inlet_is_not_taken_for_the_best_instrument(kind):
    stations = scattered(50, 200, urbanity=np.zeros(50))
    values = 50 + draw(100 * spherical(stations, stations, 400) + 4 * np.eye(50), 61)
    true, values[:, 0] = values[-1, 0], values[:, 0] * 0.15
    fit, now = learnt(kind(), stations, values[:-1]), snapshot(stations, values[-1])
    assert kind().condition(fit, now).estimate(stations[[0]]).value > 0.75 * true


@pytest.mark.parametrize("kind", [FlemmingB, FlemmingC])
def test_a_dense_network_is_learnt_from_a_sample_and_mapped_from_all(
    two_regimes, kind, dense_above, monkeypatch
):
    dense_above(100)
    monkeypatch.setattr("airassim.analysis.flemming.learning._SAMPLE", 50)
    stations, values, _ = two_regimes
    fit = learnt(kind(), stations, values[:40])
    analysis = kind().condition(fit, snapshot(stations, values[40]))
    assert "a sample of 50 stations" in analysis.remarks.fallback
    assert not analysis.left_out.any()


@pytest.mark.parametrize("kind", [Kriging, FlemmingA])
@pytest.mark.parametrize("count", [10, 20])
def test_a_curve_fitted_to_few_stations_still_gives_honest_errors(kind, count):
    known, held = np.arange(count + 40) < count, []
    for seed in range(80):
        sites = scattered(count + 40, 300, seed)
        field = 100 + draw(36 * spherical(sites, sites, 200), 1, seed + 100)[0]
        read = field + np.random.default_rng(seed + 200).normal(0, 3, count + 40)
        found = kind().condition(NOTHING, snapshot(sites[known], read[known])).estimate(sites)
        within = (found.lower < read) & (read < found.upper)
        held.append(np.array([within, np.abs(found.value - field) < 1.645 * found.sd])[:, ~known])
    assert np.mean(held, axis=(0, 2)) == pytest.approx([0.9, 0.9], abs=0.05)
