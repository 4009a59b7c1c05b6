from dataclasses import replace

import numpy as np
import pytest

from airassim.analysis.analyser import AnalysisBasis
from airassim.analysis.kalman import Kalman
from airassim.core.grid import Grid
from airassim.core.sites import Sites
from airassim.numerics.modes import CovarianceModes, LaggedSites, RemainderCovariance
from airassim.numerics.regime_covariance import typical_covariance
from airassim.numerics.regime_features import infer_features
from tests.analysis.test_regime import NOW, assert_valid
from tests.support import BOUNDS, GRID, Network, hour
from tests.weather import lasting, steady

SITES = GRID.cells[np.arange(0, 192, 7)]


def rmse(errors):
    return np.sqrt(np.nanmean(np.square(errors)))


def run(analyser, hours):
    return [analyser.analyse(hour(h)) for h in hours][-1]


@pytest.mark.parametrize(
    ("species", "hours", "background"),
    [("NO2", NOW + 6, True), ("O3", 30, False), ("PM10", 4, True)],
)
def test_without_persistence_it_is_regime(species, hours, background):
    network = Network.simulate(25, hours, gaps=0.1, species=species)
    network.readings[:-3, 2] = np.nan  # a newcomer
    network.readings[-1, 3] += 9  # doubted
    network.readings[-1, 4] = 700  # rejected
    network.readings[-2] = np.nan
    kalman, regime = (network.analyser(m, background) for m in (Kalman(persistence=0), None))
    for h in range(hours - 3, hours):
        ours, theirs = kalman.analyse(hour(h)), regime.analyse(hour(h))
        if theirs is None:
            assert ours is None
            continue
        for name, layer in ours.estimate(GRID.cells).layers().items():
            expected = getattr(theirs.estimate(GRID.cells), name)
            assert layer == pytest.approx(expected, rel=2e-5, abs=2e-5, nan_ok=True)
        own, expected = (o.stations.iloc[:, 1:].to_numpy() for o in (ours, theirs))
        assert own == pytest.approx(expected, rel=1e-6, nan_ok=True)
    assert ours.analysis.rejected.sum() == 1


def dense_solution(network, fit, count, steps, sites, lead):
    """The Gaussian process over all stations and hours at once."""
    level, kept, stations = fit.blocks[0], fit.persistence, fit.network
    covariance, n = level.covariance, len(stations)
    places = infer_features(stations + sites, stations)
    noise = np.r_[fit.noise_factors, np.zeros(len(sites))]
    loadings = CovarianceModes(covariance, stations, count).at(places)[:, 1:]
    common, modes = covariance.constant_variance, loadings @ loadings.T
    remainder = covariance.readings_covariance(places, noise) - common - modes

    who = np.r_[np.tile(np.arange(n), len(steps)), n + np.arange(len(sites))]
    when = np.r_[np.repeat(steps, n), np.full(len(sites), steps[-1] + lead)]
    lag, pair = np.abs(when[:, None] - when), np.ix_(who, who)
    K = common * kept.common**lag + modes[pair] * kept.modes**lag
    K += remainder[pair] * kept.remainder**lag
    usual = level.offset + np.array(fit.cycle)[when % 24]
    readings = network.readings[steps].ravel() - usual[: -len(sites)]
    given, asked = np.flatnonzero(np.isfinite(readings)), np.arange(len(readings), len(who))
    weights = np.linalg.solve(K[np.ix_(given, given)], K[np.ix_(given, asked)])
    variance = K.diagonal()[asked] - (weights * K[np.ix_(given, asked)]).sum(axis=0)
    return usual[asked] + readings[given] @ weights, variance


@pytest.mark.parametrize(("gaps", "tolerance"), [(0, 1e-4), (0.15, 0.1)])
def test_it_equals_the_dense_solution_in_space_and_time(monkeypatch, gaps, tolerance):
    """With gaps the differencing is no longer exact. The tolerance is in standard errors."""
    monkeypatch.setattr("airassim.numerics.outliers.DOWNWEIGHT_ABOVE", np.inf)
    network = lasting(14, 48, gaps=gaps)
    analyser = network.analyser(Kalman(modes=8), background=False)
    outcome = run(analyser, [30, 31])
    fit = outcome.fit.model_copy(update={"unobserved": outcome.fit.blocks})
    for lead in (0, 2):
        product = analyser.forecast(replace(outcome, fit=fit), hour(33)) if lead else outcome
        estimate, widening = product.estimate(SITES), product.analysis.parameters["variance_factor"]
        mean, variance = dense_solution(network, fit, 8, np.arange(6, 32), SITES, lead)
        assert (np.abs(estimate.value - mean) / np.sqrt(variance)).max() < tolerance
        assert estimate.sd == pytest.approx(np.sqrt(widening * variance), rel=tolerance)


@pytest.mark.parametrize("seed", range(4))
def test_the_remainder_is_a_valid_covariance_at_any_sites(seed):
    random = np.random.default_rng(seed)
    stations = Network.simulate(random.integers(1, 40), 1, seed).sites
    covariance = typical_covariance(4.0, 1.0, 0.01, 300)
    covariance = covariance.with_log_parameters(
        covariance.log_parameters() + random.normal(0, 1.5, 16)
    )
    modes = CovarianceModes(covariance, stations, int(random.integers(2, 200)))
    sites = stations + modes.anchors + Sites.at(*random.uniform((5, 45), (17, 56), (100, 2)).T)
    places = infer_features(sites, stations)
    events = LaggedSites(
        places, modes.at(places), random.integers(0, 4, len(sites)) * 1.0, sites.xyz_km
    )
    remainder = RemainderCovariance(covariance, 0.7)
    matrix = remainder.between(events, events)
    np.fill_diagonal(matrix, remainder.variance(events))
    assert np.linalg.eigvalsh(matrix).min() > -1e-9 * covariance.variance(places).max()


def test_a_stations_own_past_has_no_part_in_the_estimate_without_it():
    network, fits, estimates = lasting(12, 31, alpha=0.97), {}, []
    for _ in range(2):
        analyser = replace(network.analyser(Kalman()), fits=fits)
        estimates.append(analyser.analyse(hour(30)).stations.value)
        network.readings[24:, 0] += 4
    assert estimates[0][0] == pytest.approx(estimates[1][0])
    assert not np.allclose(*estimates)


@pytest.fixture(scope="module")
def windy():
    """The network, its analyser in a west wind of 4 m/s, and 20 stations that this never sees."""
    network = lasting(80, 10 * 24, alpha=0.95, rho=0.5, east=4)
    analyser = network.without(list(range(60, 80))).analyser(Kalman())
    return network, replace(analyser, winds=steady(4, 240)), np.arange(60, 80)


def test_the_planted_persistence_and_speed_are_recovered(windy):
    outcomes = [windy[1].analyse(hour(h)) for h in range(216, 228)]
    kept = outcomes[0].fit.persistence
    assert kept.modes == pytest.approx(0.95, abs=0.03)
    assert kept.remainder == pytest.approx(0.5, abs=0.1)
    assert kept.wind_factor == pytest.approx(1, abs=0.2)
    assert np.mean([o.analysis.health.chi_square for o in outcomes]) == pytest.approx(1, abs=0.3)


def test_a_wind_that_the_air_does_not_follow_is_ignored():
    analyser = replace(lasting(40, 49).analyser(Kalman()), winds=steady(6, 49))
    assert analyser.analyse(hour(48)).fit.persistence.wind_factor < 0.1


def test_forecasts_beat_their_rivals_and_have_errors_that_grow(windy):
    network, analyser, withheld = windy
    sites, errors, sds, held = network.sites[withheld], [], [], []
    for h in range(216, 234):
        issued, truth = analyser.analyse(hour(h)), network.readings[h + 3, withheld]
        forecasts = [analyser.forecast(issued, hour(h + n)).estimate(sites) for n in (1, 3, 6)]
        rivals = [
            replace(analyser, winds=None).forecast(issued, hour(h + 3)),
            replace(analyser, method=Kalman(persistence=0)).forecast(issued, hour(h + 3)),
            issued,
        ]
        estimates = [forecasts[1], *(rival.estimate(sites) for rival in rivals)]
        errors.append([estimate.value - truth for estimate in estimates])
        sds.append([estimate.sd.mean() for estimate in (estimates[-1], *forecasts)])
        held.append((forecasts[1].lower <= truth) & (truth <= forecasts[1].upper))
    ours, *others = map(rmse, np.swapaxes(errors, 0, 1))
    assert ours < 0.9 * min(others)
    assert (np.diff(sds) > 0).all()
    # These waves are smoother than the fitted kernels can be, which makes the errors too wide.
    assert np.mean(held) > 0.85
    assert np.mean(sds, axis=0)[2] < 1.5 * ours


def test_a_correction_moves_downwind(windy):
    network, analyser, _ = windy
    readings = network.readings.copy()
    readings[216:219] += 25 * np.exp(-((network.sites.lon - 10) ** 2) / 0.3)
    raised = replace(network, readings=readings).without(list(range(60, 80))).analyser(Kalman())
    both = [replace(analyser, read=a.read, _state=None) for a in (raised, analyser)]
    issued = [a.analyse(hour(218)) for a in both]

    def peak(products):
        change = np.subtract(*(product.estimate(GRID.cells).value for product in products))
        return GRID.x[change.reshape(GRID.shape).mean(axis=0).argmax()]

    later = [a.forecast(outcome, hour(223)) for a, outcome in zip(both, issued, strict=True)]
    # In five hours at 4 m/s the air goes 72 km, which is a degree here.
    assert peak(later) - peak(issued) == pytest.approx(1, abs=0.3)


def test_an_outage_lands_softly_and_ends_at_the_corrected_model():
    network = lasting(30, 48 + 24, alpha=0.95)
    truth, network.readings[50:] = network.readings.copy(), np.nan
    kalman, regime = network.analyser(Kalman()), network.analyser()
    outcomes = [kalman.analyse(hour(h)) for h in range(49, 72)]
    assert outcomes[1].basis is AnalysisBasis.BACKGROUND
    assert outcomes[1].analysis.health.chi_square is None
    ours = [outcome.estimate(network.sites) for outcome in outcomes]
    theirs = regime.analyse(hour(50)).estimate(network.sites)
    assert rmse(ours[1].value - truth[50]) < 0.7 * rmse(theirs.value - truth[50])
    assert (np.diff([estimate.sd.mean() for estimate in ours[:12]]) > 0).all()
    assert rmse(ours[-1].value - theirs.value) < 0.5 * rmse(ours[1].value - theirs.value)


@pytest.mark.parametrize("name", ["enkf", "poenkf"])
def test_the_other_filters_agree_with_rrsqrt_and_repeat_with_their_seed(name):
    network, fits = lasting(20, 26, gaps=0.1), {}

    def estimate(**settings):
        analyser = replace(network.analyser(Kalman(modes=10, **settings)), fits=fits)
        return analyser.analyse(hour(25)).estimate(SITES)

    exact, first, again, other = (
        estimate(),
        *(estimate(filter=name, members=100, seed=seed) for seed in (0, 0, 1)),
    )
    assert rmse((first.value - exact.value) / exact.sd) < 0.3
    assert first.sd == pytest.approx(exact.sd, rel=0.15)
    assert np.array_equal(first.value, again.value)
    assert not np.array_equal(first.value, other.value)


def test_more_modes_keep_more_of_the_variance():
    network = lasting(20, 1)
    healths = [network.analyser(Kalman(modes=n)).analyse(hour(0)).analysis.health for n in (3, 500)]
    assert healths[0].variance_kept < 0.5
    assert healths[1].variance_kept > 0.99


def test_no_later_reading_reaches_an_analysis_or_a_forecast():
    network = lasting(10, 30)
    cut = replace(network, readings=network.readings[:26])
    whole, short = (
        analyser.forecast(run(analyser, [24, 25]), hour(28)).estimate(SITES)
        for analyser in (network.analyser(Kalman()), cut.analyser(Kalman()))
    )
    assert np.array_equal(whole.value, short.value)


@pytest.mark.parametrize("stations", [1, 2, 9])
@pytest.mark.parametrize("oddity", ["twins", "constant", "date line", "comings and goings", "gale"])
def test_odd_networks_give_valid_maps(stations, oddity):
    network = Network.simulate(stations, 5)
    if oddity == "twins":
        network.table[["lon", "lat"]] = 11.0, 50.0
    elif oddity == "constant":
        network.readings[:] = 0
    elif oddity == "date line":
        network.table["lon"] = (network.table.lon + 169 + 180) % 360 - 180
    elif oddity == "comings and goings":
        network.readings[np.add.outer(range(5), range(stations)) % 3 > 0] = np.nan
    winds = steady(90 if oddity == "gale" else 2, 5)
    analyser = replace(network.analyser(Kalman(modes=12)), winds=winds)
    outcome = run(analyser, range(3))
    assert_valid(outcome.estimate(SITES))
    assert_valid(analyser.forecast(outcome, hour(4)).estimate(SITES))


def test_the_old_modes_say_nothing_of_a_region_that_the_network_has_just_reached():
    old = lasting(20, 1).sites
    added = replace(old, lon=old.lon + 15)
    covariance = typical_covariance(4.0, 1.0, 0.01, 100)
    covariance = replace(covariance, long_km=60, urbanity_variance=1e-6)
    before, after = (
        CovarianceModes(covariance, old, 50),
        CovarianceModes(covariance, old + added, 50),
    )
    assert before.change_of_basis(before.anchors, before.on_anchors) == pytest.approx(
        np.eye(49), abs=1e-4
    )

    likeness = after.change_of_basis(before.anchors, before.on_anchors)
    for sites, share in ((old, 1), (added, 0)):
        loadings = after.at(infer_features(sites, old + added))[:, 1:]
        told = np.square(loadings @ likeness).sum() / np.square(loadings).sum()
        assert told == pytest.approx(share, abs=0.2)


@pytest.mark.parametrize(("hours", "held", "error"), [(6, 0.8, 45), (72, 0.85, 12)])
def test_a_short_history_does_not_pass_the_days_bias_off_as_the_nights(hours, held, error):
    """The model has half of the daily cycle, and the analysis is of the afternoon."""
    network, issued = lasting(20, 4 * 24 + 3), 3 * 24 + 14
    sun = np.cos((np.arange(len(network.readings)) - 14) * np.pi / 12)
    network.readings = 80 + (network.readings - 80) / 2 + 30 * sun[:, None]
    network.model += 15 * sun[:, None, None]
    network.readings[: issued + 1 - hours] = np.nan
    analyser, truth = network.analyser(Kalman()), network.readings[issued + 12]
    night = analyser.forecast(analyser.analyse(hour(issued)), hour(issued + 12))
    estimate = night.estimate(network.sites)
    assert np.mean((estimate.lower <= truth) & (truth <= estimate.upper)) >= held
    assert rmse(estimate.value - truth) < error


def test_a_large_networks_quick_variance_is_close_to_the_exact_one(monkeypatch):
    network, cells = lasting(650, 2, gaps=0.03), Grid.covering(BOUNDS, 0.05).cells
    network.table["lon"] = 11 + (network.table.lon - 11) * 3
    outcome = network.analyser(Kalman(), background=False).analyse(hour(1))
    quick = outcome.estimate(cells)
    monkeypatch.setattr("airassim.numerics.variance.TILED_ABOVE", 10**6)
    exact = outcome.estimate(cells)
    assert (np.abs(quick.value - exact.value) / exact.sd).max() < 0.001
    assert 0 < np.abs(quick.sd / exact.sd - 1).max() < 0.01


def test_a_dense_network_is_filtered_nearly_as_with_exact_factors(monkeypatch, dense_above):
    network = lasting(300, 3, gaps=0.03)
    network.readings[2, 7] += 300

    def last_hour():
        outcome = network.analyser(Kalman(), background=False).analyse(hour(2))
        return outcome.estimate(GRID.cells), outcome.stations

    exact, stations = last_hour()
    dense_above(100)
    monkeypatch.setattr("airassim.numerics.factors._MAX_SUMMARIES", 100)
    monkeypatch.setattr("airassim.numerics.factors._GROUP", 150)
    found, withheld = last_hour()
    assert 0 < (np.abs(found.value - exact.value) / exact.sd).max() < 0.02
    assert found.sd == pytest.approx(exact.sd, rel=0.01)
    assert withheld.flag.tolist() == stations.flag.tolist()
    assert withheld.flag.any()
    # Beside a doubted station, the say of the one left out shows.
    moved = np.abs(withheld.value - stations.value) / stations.sd
    assert moved.median() < 0.001
    assert moved.max() < 0.3
