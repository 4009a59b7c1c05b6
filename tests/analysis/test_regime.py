from dataclasses import replace

import numpy as np
import pytest

from airassim.analysis.analyser import AnalysisBasis
from airassim.analysis.regime import Regime
from airassim.analysis.regime.climate import station_climates
from airassim.analysis.regime.fit import RegimeFit
from airassim.analysis.transform import Z_90, Transform
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from airassim.numerics.interpolation import Normal
from tests.support import GRID, Network, chord_km, hour

NOW = 9 * 24 + 8


def assert_valid(estimate):
    for layer in (estimate.value, estimate.sd, estimate.lower, estimate.upper):
        assert np.isfinite(layer).all()
        assert (layer >= 0).all()
    assert (estimate.sd > 0).all()
    assert (estimate.lower <= estimate.value).all()
    assert (estimate.value < estimate.upper).all()


def holding(fit):
    """The method with the parameters of `fit`. Stations and climates still come from the data."""
    noises = {
        s.id: {"noise_factor": s.noise_factor, "climate_doubt": s.climate_doubt}
        for s in fit.stations
    }

    class Held(Regime):
        def learn(self, *given):
            learnt = super().learn(*given)
            stations = [replace(s, **noises[s.id]) for s in learnt.stations]
            return RegimeFit(stations=stations, **fit.model_dump(exclude={"stations"}))

    return Held()


@pytest.mark.parametrize(("species", "hours"), [("NO2", NOW + 1), ("O3", NOW + 1), ("NO2", 30)])
def test_leave_one_out_equals_really_leaving_the_station_and_its_history_out(species, hours):
    network = Network.simulate(14, hours, gaps=0.08, species=species)
    network.readings[:-4, 2] = np.nan  # a newcomer
    network.readings[:100, 4] = np.nan if hours > 100 else network.readings[:100, 4]
    analyser = network.analyser()
    closed = analyser.analyse(hour(hours - 1)).stations.set_index("station_id")
    (fit,) = analyser.fits.values()
    assert (fit.climate is not None) == (hours > NOW)
    for index in np.flatnonzero(np.isfinite(network.readings[-1])):
        real = network.without(index).analyser(holding(fit)).analyse(hour(hours - 1))
        real, own = real.estimate(network.sites[[index]]), closed.loc[network.sites.ids[index]]
        sd = (own.upper - own.lower) / (2 * Z_90)
        for layer in ("value", "sd", "lower", "upper"):
            assert abs(own[layer] - getattr(real, layer)[0]) < 0.05 * sd


@pytest.mark.parametrize("background", [True, False])
@pytest.mark.parametrize("hours", [1, 30, NOW])
def test_withheld_stations_are_predicted_with_honest_bounds(hours, background):
    network = Network.simulate(150, hours, seed=2)
    withheld, truth = network.sites[np.arange(60, 150)], network.readings[-1, 60:]
    outcome = (
        network.without(list(range(60, 150)))
        .analyser(background=background)
        .analyse(hour(hours - 1))
    )
    estimate = outcome.estimate(withheld)
    assert_valid(estimate)
    assert outcome.basis is (AnalysisBasis.BOTH if background else AnalysisBasis.STATIONS)
    assert np.sqrt(np.mean((estimate.value - truth) ** 2)) < 2.8  # the noise alone gives 1.8
    assert 0.8 <= np.mean((estimate.lower <= truth) & (truth <= estimate.upper)) <= 0.99


def test_an_hour_uses_nothing_later():
    network = Network.simulate(15, NOW + 30)
    for now in (3, NOW):
        cut = replace(network, readings=network.readings[: now + 1], model=network.model[: now + 1])
        whole, early = (
            n.analyser().analyse(hour(now)).estimate(GRID.cells) for n in (network, cut)
        )
        assert np.array_equal(whole.value, early.value)
        assert np.array_equal(whole.sd, early.sd)


def test_a_kerbside_excess_is_not_painted_onto_the_map():
    network = Network.simulate(60, NOW + 1)
    outcome, kerbs = network.analyser().analyse(hour(NOW)), network.sites[network.sites.traffic]
    on_map = outcome.estimate(Sites.at(kerbs.lon, kerbs.lat)).value
    assert np.mean(network.readings[NOW, network.sites.traffic] - on_map) == pytest.approx(
        15, abs=3
    )
    assert np.mean(outcome.estimate(kerbs).value - on_map) == pytest.approx(15, abs=3)


def test_a_climate_that_its_neighbours_contradict_is_down_weighted():
    network = Network.simulate(80, NOW + 1, species="O3")
    odd = int(np.flatnonzero(~network.sites.near_source)[0])
    network.readings[:, odd] += 40
    analyser = network.analyser()
    doubting = analyser.analyse(hour(NOW)).estimate(network.sites[[odd]])
    (fit,) = analyser.fits.values()
    assert fit.climate_extra_noise.argmax() == odd
    assert (fit.climate_extra_noise > 0).mean() < 0.1

    trusted = [replace(station, climate_doubt=0.0) for station in fit.stations]
    method = holding(RegimeFit(stations=trusted, **fit.model_dump(exclude={"stations"})))
    trusting = network.analyser(method).analyse(hour(NOW)).estimate(network.sites[[odd]])
    assert doubting.value < trusting.value


def test_a_bias_that_depends_on_the_hour_is_corrected_even_when_no_station_reports():
    network = Network.simulate(30, NOW + 13, species="O3")
    network.model += np.where(np.arange(NOW + 13) % 24 < 12, 40, 0)[:, None, None].astype("f4")
    ambient = ~network.sites.traffic
    for now in (NOW, NOW + 12):
        truth = network.readings[now, ambient].copy()
        network.readings[now] = np.nan
        outcome = network.analyser().analyse(hour(now))
        assert outcome.basis is AnalysisBasis.BACKGROUND
        assert abs(np.mean(outcome.estimate(network.sites[ambient]).value - truth)) < 5


def test_the_error_grows_away_from_the_network():
    network = Network.simulate(40, NOW + 1, species="O3")
    line = Sites.at(np.linspace(12.9, 18, 12), np.full(12, 50.5))
    outcome = network.analyser().analyse(hour(NOW))
    sd, nearest = outcome.estimate(GRID.cells).sd, chord_km(GRID.cells, network.sites).min(axis=1)
    assert sd[nearest < 10].mean() < sd[nearest > 30].mean()
    assert (np.diff(outcome.estimate(line).sd) > 0).all()


@pytest.mark.parametrize("background", [True, False])
@pytest.mark.parametrize("hours", [1, NOW])
@pytest.mark.parametrize("case", ["twins", "single", "identical", "zeros", "negative"])
def test_degenerate_networks_give_a_valid_analysis(case, hours, background):
    network = Network.simulate({"twins": 2, "single": 1}.get(case, 12), hours)
    if case == "twins":
        network.table.loc[1, ["lon", "lat", "altitude", "area"]] = network.table.loc[0]
    elif case != "single":
        network.readings[:] = {"identical": 20, "zeros": 0, "negative": -1}[case]
    outcome = network.analyser(background=background).analyse(hour(hours - 1))
    assert_valid(outcome.estimate(GRID.cells))
    assert not outcome.flags.any()
    expected = np.maximum(network.readings[-1], 0).mean()
    assert outcome.estimate(network.sites).value.mean() == pytest.approx(expected, rel=0.1, abs=0.5)


def test_with_no_station_ever_the_model_stands_with_a_wide_error():
    outcome = Network.simulate(0, 1, species="O3").analyser().analyse(hour(0))
    estimate = outcome.estimate(GRID.cells)
    assert_valid(estimate)
    assert estimate.value == pytest.approx(estimate.background, abs=1e-5)
    assert (estimate.sd > 0.2 * estimate.value.mean()).all()
    assert outcome.stations.empty


def test_missing_cells_are_bridged_without_a_step_and_with_a_larger_error():
    network = Network.simulate(40, 1, species="O3")
    whole = network.analyser().analyse(hour(0)).estimate(GRID.cells)
    network.model[:, :, 11:] = np.nan
    holed, gap = (
        network.analyser().analyse(hour(0)).estimate(GRID.cells),
        np.isnan(network.model[0]).ravel(),
    )
    assert_valid(holed)
    assert np.array_equal(np.isnan(holed.background), gap)
    assert holed.sd[gap].mean() > whole.sd[gap].mean()
    assert np.abs(holed.value - whole.value).max() < 4


def test_a_fit_survives_json_unchanged():
    network = Network.simulate(8, NOW + 1, gaps=0.1)
    network.table.loc[0, ["altitude", "area"]] = None
    analyser = network.analyser()
    analyser.analyse(hour(NOW))
    (fit,) = analyser.fits.values()
    assert RegimeFit.model_validate_json(fit.model_dump_json()).model_dump() == fit.model_dump()


def test_a_station_that_missed_an_episode_does_not_seem_cleaner():
    weather = np.r_[np.full(10, 10.0), np.full(10, 50.0)][:, None]
    values = weather + np.array([0.0, 1, 2, 3, 4, 5])
    values[10:, 0] = np.nan
    assert station_climates(values, np.zeros(20, int), Step.DAILY)[0] == pytest.approx(
        30 + np.arange(6), abs=0.05
    )


def test_the_way_back_from_square_roots_matches_sampling():
    random = np.random.default_rng(0)
    field = random.normal(5, 0.6, 400_000)
    read = (field + random.normal(0, 0.4, len(field))) ** 2
    back = Transform.default_for(SPECIES["NO2"]).back(
        Normal(np.array([5.0]), np.array([0.36])), np.array([0.16]), None
    )
    expected = read.mean(), (field**2).std(), *np.quantile(read, [0.05, 0.95])
    assert np.r_[back.value, back.sd, back.lower, back.upper] == pytest.approx(expected, rel=0.005)
