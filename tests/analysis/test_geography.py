"""The built-in layers against well-known places, and what method `regime` makes of them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from airassim.analysis.analyser import Analyser
from airassim.analysis.background import GridBackground
from airassim.analysis.geography import prior
from airassim.analysis.geography.layers import Geography
from airassim.analysis.kalman import Kalman
from airassim.analysis.landscape import Landscape
from airassim.analysis.predictors.land import LandPattern
from airassim.analysis.regime import Regime
from airassim.core.bounds import Bounds
from airassim.core.grid import BackgroundSlice, Grid
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.core.steps import Step, to_epoch
from airassim.readers.geography.builtin import PackagedGeography
from tests.support import START, hour
from tools import geography_prior

GEOGRAPHY = Geography(PackagedGeography())
LAND = Landscape(geography=GEOGRAPHY)
PLACES = {
    "Halle": (11.97, 51.48),
    "heath": (12.62, 51.66),
    "Fichtelberg": (12.954, 50.429),
    "Elbe valley": (14.13, 50.53),
    "Baltic": (14.3, 54.7),
    "Tokyo": (139.7, 35.69),
    "Denver": (-104.99, 39.74),
    "Suva": (178.44, -18.14),
    "Sahara": (10.0, 22.0),
}
LOWLAND = Sites.at(np.linspace(13, 14, 5), np.full(5, 51.55), ids=np.array(list("ABCDE"), object))


def at(*names):
    return Sites.at(*np.array([PLACES[name] for name in names]).T)


def scattered(count, seed=0):
    """Background stations in Saxony, which declare nothing more."""
    random = np.random.default_rng(seed)
    ids = np.array([f"S{number}" for number in range(count)], object)
    lon, lat = random.uniform(12, 14.8, count), random.uniform(50.5, 51.4, count)
    return Sites.at(lon, lat, ids=ids, typed=np.ones(count, bool))


def analyse(stations, values, species="NO2", method=None, land=LAND, background=None, step=-1):
    record = Record(SPECIES[species], Step.HOURLY, START, stations, np.atleast_2d(values))
    analyser = Analyser(method or Regime(), Step.HOURLY, record.between, background, land)
    return analyser.analyse(record.times[step])


def test_the_layers_know_cities_mountains_and_seas_on_every_continent():
    land = pd.DataFrame(GEOGRAPHY.at(at(*PLACES))._asdict(), index=list(PLACES))
    assert (land.people_2km[["Halle", "Tokyo", "Denver", "Suva"]] > 1000).all()
    assert (land.people_2km[["heath", "Baltic", "Sahara"]] < 30).all()
    assert land.elevation["Denver"] == pytest.approx(1609, abs=60)
    assert land.elevation["Fichtelberg"] == pytest.approx(1215, rel=0.2)
    assert list(land.land[["Baltic", "Halle"]]) == pytest.approx([0, 1])
    assert land.built["Tokyo"] > 0.9
    assert land.water["Baltic"] == pytest.approx(1)


def test_a_sites_values_do_not_depend_on_which_others_are_asked_for():
    cells = Grid.covering(Bounds(12, 50, 14, 52), 0.015).cells
    some = np.arange(0, len(cells), 97)
    on_the_map = np.array(GEOGRAPHY.at(cells))[:, some]
    assert np.array(GEOGRAPHY.at(cells[some])) == pytest.approx(on_the_map, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("lat", [40.0, 65.0])
def test_the_terrain_has_no_step_where_europes_ends_or_between_blocks(lat):
    lon = np.arange(30, 52, 0.0005)
    land = GEOGRAPHY.at(Sites.at(lon, np.full(len(lon), lat)))
    assert np.abs(np.diff(land.elevation)).max() < 25
    assert np.abs(np.diff(land.terrain_20km)).max() < 3


@pytest.mark.parametrize("method", [Regime(), Kalman()])
def test_five_stations_in_the_open_lowland_show_the_town_and_the_summit(method):
    sites, values = at("Halle", "heath", "Fichtelberg"), [18.0, 23, 20, 17, 22]
    town, heath, summit = analyse(LOWLAND, values, method=method).estimate(sites).value
    assert town > 1.4 * heath
    assert summit < heath
    flat = analyse(LOWLAND, values, land=Landscape()).estimate(sites).value
    assert np.ptp(flat) < 3


def test_a_dense_network_overrules_the_prior():
    """In this simulated air, the towns are the clean places."""
    stations, sites = scattered(300), scattered(100, seed=1)

    def truth(where):
        return (7 - 2 * LandPattern(GEOGRAPHY, "NO2").at(where, where).mean) ** 2

    noise = np.random.default_rng(0).normal(0, 0.5, len(stations))
    value = analyse(stations, truth(stations) + noise).estimate(sites).value
    assert np.std(value - truth(sites)) < 0.25 * np.std(truth(sites))


def test_a_town_stands_out_at_rush_hour_and_a_ridge_at_night():
    """All stations are in the lowland and read alike, so the contrasts come from the prior."""
    hours = np.arange(9 * 24)[:, None]
    noise = np.random.default_rng(0).normal(0, 1, (len(hours), 5))
    cycle = np.cos((hours - 14) * np.pi / 12)

    def contrast(species, values, places, step):
        return np.subtract(
            *analyse(LOWLAND, values, species, step=step).estimate(at(*places)).value
        )

    night, afternoon = 8 * 24 + 2, 8 * 24 + 14
    ozone = 80 + 35 * cycle + noise, ("Fichtelberg", "Elbe valley")
    assert contrast("O3", *ozone, night) > 3 * contrast("O3", *ozone, afternoon) > 0
    no2 = 25 + 15 * cycle + noise, ("Halle", "heath")
    assert contrast("NO2", *no2, afternoon) > 2 * contrast("NO2", *no2, night) > 0


def test_a_model_that_has_the_pattern_does_not_get_it_twice():
    grid = Grid.covering(Bounds(11.5, 50, 15, 52), 0.02)
    truth = (4 * LandPattern(GEOGRAPHY, "NO2").at(grid.cells, grid.cells).mean) ** 2
    field = BackgroundSlice(to_epoch(hour(0)), 3600, grid, truth.reshape(grid.shape).copy)
    chosen = np.argsort(truth)[np.linspace(0, len(truth) - 200, 8).astype(int)]
    stations = replace(grid.cells[chosen], ids=np.array(list("ABCDEFGH"), object))
    outcome = analyse(stations, truth[chosen], background=GridBackground([field], Step.HOURLY))
    town = np.argsort(truth)[-20:]
    assert outcome.estimate(grid.cells[town]).value == pytest.approx(truth[town], rel=0.15)


def test_what_the_terrain_leaves_unknown_is_in_the_error():
    outcome = analyse(scattered(30), np.random.default_rng(0).normal(80, 5, 30), "O3")
    summit = at("Fichtelberg")
    declared = replace(summit, altitude=GEOGRAPHY.at(summit).elevation.astype(float))
    assert outcome.estimate(summit).sd > outcome.estimate(declared).sd


@pytest.mark.parametrize("land", [LAND, Landscape()], ids=["builtin", "none"])
@pytest.mark.parametrize("apart_degrees", [0, 0.001])
def test_six_stations_at_one_place_say_as_little_about_a_far_one_as_one_does(land, apart_degrees):
    lon = 12 + apart_degrees * np.arange(6)
    six = Sites.at(lon, np.full(6, 51.5), ids=np.array(list("ABCDEF"), object))
    values, far = np.random.default_rng(0).normal(30, 1, (3, 6)), at("Elbe valley")
    of_six = analyse(six, values, land=land).estimate(far).sd
    of_one = analyse(six[:1], values[:, :1], land=land).estimate(far).sd
    assert of_six == pytest.approx(of_one, rel=0.25)


@pytest.mark.thorough
def test_the_script_gives_the_packaged_prior(test_data):
    learnt = {}
    exec(geography_prior.learn(test_data / "data/wide"), learnt)
    for species, pattern in prior.PATTERNS.items():
        assert learnt["PATTERNS"][species].slopes == pytest.approx(pattern.slopes, rel=0.02)
    assert learnt["URBANITY_SLOPES"] == pytest.approx(prior.URBANITY_SLOPES, rel=0.02)
