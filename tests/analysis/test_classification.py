from dataclasses import replace

import numpy as np

from airassim.analysis.classification.cells import RegimeOrigin, regime_map, relative_pollution
from airassim.analysis.classification.stations import classify
from airassim.analysis.geography.layers import Geography
from airassim.analysis.landscape import Landscape
from airassim.analysis.regime import Regime
from airassim.core.bounds import Bounds
from airassim.core.grid import Field, Grid
from airassim.core.record import Record
from airassim.core.regimes import SiteRegime as R
from airassim.core.regimes import declared_regimes
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from airassim.readers.geography.builtin import PackagedGeography
from tests.fields import scattered, snapshot
from tests.support import GRID, START

PLANTED = np.array(
    [R.RURAL] * 6
    + [R.SUBURBAN] * 3
    + [R.URBAN] * 3
    + [R.POLLUTED_URBAN, R.STREET, R.EXTREME_STREET]
)
LEVELS = np.array([10] * 6 + [14] * 3 + [19] * 3 + [28, 20, 36])
LABELS = {
    "urbanity": np.array([0] * 6 + [0.6] * 3 + [1] * 6),
    "traffic": PLANTED >= R.STREET,
    "typed": np.ones(15, bool),
}


def record(days=20, **labels):
    """The streets read double from 6 to 20 h."""
    random, hours = np.random.default_rng(0), np.arange(24 * days)[:, None] % 24
    weather = np.repeat(random.lognormal(0, 0.3, (days, 1)), 24, axis=0)
    values = LEVELS * weather * (1 + (PLANTED >= R.STREET) * (hours >= 6) * (hours < 20))
    values = values * random.lognormal(0, 0.05, values.shape)
    return Record(SPECIES["NO2"], Step.HOURLY, START, scattered(15, 80, **labels), values)


def test_records_give_the_regimes_of_stations_without_labels():
    found = classify(record())
    assert found.regime.tolist() == PLANTED.tolist()
    assert not found.contradicted.any()
    assert not classify(record(days=13)).regime.any()


def test_true_labels_stand_and_the_record_adds_only_the_grade():
    found = classify(record(**LABELS))
    assert found.regime.tolist() == PLANTED.tolist()
    assert not found.contradicted.any()


def test_wrong_labels_stand_too_but_are_listed():
    labels = {name: values.copy() for name, values in LABELS.items()}
    labels["traffic"][[0, 14]], labels["urbanity"][[1, 12]] = (True, False), (1, 0)
    found = classify(record(**labels))
    assert np.flatnonzero(found.contradicted).tolist() == [0, 1, 12, 14]
    assert found.regime[[0, 1, 12, 14]].tolist() == [R.STREET, R.URBAN, R.RURAL, R.URBAN]


def test_a_labelled_network_of_towns_does_not_pass_for_open_country():
    towns = record(**LABELS).at(np.isin(PLANTED, [R.SUBURBAN, R.URBAN]))
    assert classify(towns).recorded.tolist() == [R.SUBURBAN] * 3 + [R.URBAN] * 3


def test_the_default_method_keeps_an_undeclared_street_off_the_map():
    history = record()
    now = replace(snapshot(history.stations, history.values[12], "NO2"), step=Step.HOURLY)
    now = replace(now, time=history.end + 12 * Step.HOURLY.length)
    analysis = Regime().condition(Regime().learn(history, None, None, Landscape()), now)
    beside = Sites.at(history.stations.lon[[14]], history.stations.lat[[14]])
    assert analysis.estimate(beside).value < now.readings[14] / 2


def test_a_cell_follows_the_raster_then_the_model_or_a_station_in_it():
    mean = np.full(GRID.shape, 10.0)
    mean[2, 2], mean[5, 5], mean[9, 12] = 14, 30, 19
    index = np.arange(mean.size).reshape(GRID.shape)
    landscape = Landscape(
        Field(GRID, np.where(index == index[0, 0], 1200.0, 100)),
        Field(GRID, np.where(index == index[9, 12], 0.0, np.nan)),
    )
    stations = Sites.at(
        np.array([11.02, 12.9]), np.array([49.27, 49.1]), urbanity=np.array([1.0, 0])
    )
    pollution = relative_pollution(Field(GRID, mean), SPECIES["NO2"])
    regime, origin = regime_map(GRID, landscape, stations, declared_regimes(stations), pollution)
    expected = {
        (2, 2): (R.SUBURBAN, RegimeOrigin.BACKGROUND),
        (5, 5): (R.POLLUTED_URBAN, RegimeOrigin.BACKGROUND),
        (9, 12): (R.RURAL, RegimeOrigin.RASTER),
        (1, 8): (R.URBAN, RegimeOrigin.STATIONS),
        (0, 0): (R.MOUNTAIN, RegimeOrigin.BACKGROUND),
    }
    assert {cell: (regime[index[cell]], origin[index[cell]]) for cell in expected} == expected
    assert (regime == R.RURAL).sum() == mean.size - 4


def test_without_a_raster_the_geography_gives_towns_and_mountains():
    grid = Grid.covering(Bounds(11.8, 50.3, 13.2, 51.7), 0.02)
    halle, heath, ridge, leipzig = (
        grid.cell_index(*at)
        for at in ((11.97, 51.48), (12.63, 51.65), (12.8, 50.41), (12.37, 51.34))
    )
    rural = np.where(np.arange(len(grid.cells)) == leipzig, 0.0, np.nan).reshape(grid.shape)
    landscape = Landscape(urbanity=Field(grid, rural), geography=Geography(PackagedGeography()))
    regime, origin = regime_map(grid, landscape, grid.cells[np.arange(0)], np.zeros(0), None)
    cells = [halle, heath, ridge, leipzig]
    assert regime[cells].tolist() == [R.URBAN, R.RURAL, R.MOUNTAIN, R.RURAL]
    assert origin[cells].tolist() == [RegimeOrigin.GEOGRAPHY] * 3 + [RegimeOrigin.RASTER]
