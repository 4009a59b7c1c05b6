from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

from airassim.analysis.background import GridBackground
from airassim.analysis.classification.stations import classify
from airassim.analysis.geography.layers import Geography
from airassim.analysis.landscape import Landscape
from airassim.assessment.survey.areas import (
    CellAssignment,
    RepresentativeArea,
    ToleranceRule,
    represented_cells,
    zone_of_cells,
)
from airassim.assessment.survey.findings import Survey, SurveyCells
from airassim.assessment.survey.survey_run import SurveyInputs, SurveyRun
from airassim.assessment.zones.grid_shapes import footprint
from airassim.batch.inputs import load_record
from airassim.batch.request import AnalysisRequest
from airassim.core.bounds import Bounds
from airassim.core.grid import Grid
from airassim.core.record import Record
from airassim.core.regimes import SiteRegime as R
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.readers.geography.builtin import PackagedGeography
from tests.fields import daily, scattered
from tests.zones import zones

RULE = ToleranceRule(0.15, {})


def survey(record, grid, outline=None, builtin=None):
    background, whole = (
        GridBackground([], record.step),
        zones(grid, None, outline, all=footprint(grid)),
    )
    landscape = Landscape(outline=outline and outline.wkb, geography=Geography(builtin))
    inputs = SurveyInputs(record, record.end, background, grid, landscape, RULE, whole)
    work = SurveyRun(inputs).run()
    try:
        while True:
            next(work)
    except StopIteration as finished:
        return finished.value


@pytest.mark.parametrize(
    ("species", "level", "tolerance"),
    [("NO2", 10, 2), ("NO2", 40, 6), ("PM2.5", 5, 1), ("CO", 100, 25), ("T2M", 20, 1)],
)
def test_the_tolerance_is_15_percent_or_the_species_least(species, level, tolerance):
    assert RULE.tolerance(SPECIES[species], level) == pytest.approx(tolerance)


def test_an_area_has_the_cells_of_like_level_and_character_and_shares_them_out():
    grid = Grid.covering(Bounds(0, 0, 0.8, 0.1), 0.1)
    mean = np.array([10, 12, 12.1, 7.9, 11, 11, 11, 13])
    regimes = np.array([R.RURAL] * 4 + [R.URBAN, R.MOUNTAIN, R.SUBURBAN, R.URBAN])
    areas = {0: RepresentativeArea(0, R.RURAL, 2, 0), 1: RepresentativeArea(7, R.URBAN, 2, 0)}
    assignment = CellAssignment(SurveyCells(grid, regimes, None, mean, None, np.zeros(8, int)))
    found = [np.flatnonzero(assignment.add(key, area)).tolist() for key, area in areas.items()]
    assert found == [[0, 1, 6], [4, 6, 7]]
    assert assignment.owner.tolist() == [0, 0, -1, -1, 1, -1, 1, 1]


def test_an_area_has_only_cells_that_lie_mostly_in_its_zone():
    grid = Grid.covering(Bounds(0, 0, 0.6, 0.1), 0.1)
    edges = {"west": (0, 0.22), "east": (0.22, 0.5), "town": (0.4, 0.5)}
    parts = zones(grid, **{name: shapely.box(a, 0, b, 0.1) for name, (a, b) in edges.items()})
    cells = SurveyCells(
        grid, np.full(6, R.RURAL), None, np.full(6, 9.0), None, zone_of_cells(parts, 6)
    )
    assert cells.zone.tolist() == [0, 0, 1, 1, 2, -1]
    (assignment := CellAssignment(cells)).add(0, RepresentativeArea(0, R.RURAL, 2, 0))
    found = represented_cells(Survey(None, replace(cells, assigned=assignment.owner)))
    assert np.flatnonzero(found).tolist() == [0, 1]


def test_a_lone_station_has_more_influence_than_one_of_a_cluster():
    stations = scattered(10, 10) + Sites.at(
        np.array([1.5]), np.array([1.5]), ids=np.array(["lone"], object)
    )
    random = np.random.default_rng(0)
    values = (
        60 + np.repeat(random.normal(0, 5, (40, 2)), [10, 1], axis=1) + random.normal(size=(40, 11))
    )
    *cluster, lone = survey(
        daily(stations, values), Grid.covering(Bounds(0, 0, 2, 2), 0.2)
    ).findings.stations
    assert lone.influence > 3 * max(row.influence for row in cluster)
    assert "uncertain" in lone.notes[1]


@pytest.mark.parametrize("count", [1, 3])
def test_a_network_too_small_for_errors_says_so_and_still_has_areas(count):
    values = 60 + np.random.default_rng(0).normal(size=(30, count))
    row = survey(
        daily(scattered(count, 50), values), Grid.covering(Bounds(0, 0, 1, 1), 0.5)
    ).findings.stations[0]
    assert (row.observation_error, row.area_km2 > 0) == (None, True)
    assert "Too few stations" in row.notes[1]


def test_saxonys_streets_have_the_larger_errors_and_are_known_by_their_records(test_data):
    folder = test_data / "data" / "saxony"
    rows = pd.read_csv(folder / "observations.csv.gz").query("species == 'NO2'")
    request = AnalysisRequest(stations=folder / "stations.csv", observations=[rows], species="NO2")
    record = load_record(request, SPECIES["NO2"], [])[1]
    stations, traffic = record.stations, record.stations.traffic

    found = survey(record, Grid.covering(Bounds(11.8, 50.1, 15.1, 51.7), 0.2)).findings.stations
    errors = np.array([row.observation_error for row in found])
    assert np.median(errors[traffic]) > 1.5 * np.median(errors[stations.urbanity < 0.5])

    bare = Sites.at(stations.lon, stations.lat, ids=stations.ids)
    streets = (
        classify(Record(record.species, record.step, record.start, bare, record.values)).regime
        >= R.STREET
    )
    assert (traffic.sum(), streets[traffic].sum() >= 7, streets[~traffic].sum() <= 2) == (
        9,
        True,
        True,
    )


def test_a_dead_instrument_has_a_large_error_and_each_street_its_own_excess():
    random, excess = np.random.default_rng(0), np.r_[np.zeros(20), 0, 5, 10, 20, 40]
    stations = scattered(25, 100, urbanity=np.ones(25), traffic=np.arange(25) >= 20)
    values = 30 + excess + random.normal(0, 6, (60, 1)) + random.normal(size=(60, 25))
    values[:, 0] = random.normal(values[:, 1].mean(), 0.2, 60)
    grid = Grid.covering(Bounds(0, 0, 1, 1), 0.5)
    dead, *rows = survey(daily(stations, values, "NO2"), grid).findings.stations
    assert dead.observation_error > 3 * max(row.observation_error for row in rows)
    assert "check the instrument" in dead.notes[1]
    assert [row.bias for row in rows] == pytest.approx(excess[1:], abs=0.5)


def test_in_a_dense_network_each_station_has_its_own_error_but_no_influence(
    dense_above, monkeypatch
):
    dense_above(50)
    monkeypatch.setattr("airassim.assessment.survey.errors._GROUP", 20)
    random, errors = np.random.default_rng(0), np.tile([1.0, 4.0], 30)
    values = 60 + random.normal(0, 6, (90, 1)) + random.normal(0, errors, (90, 60))
    grid = Grid.covering(Bounds(0, 0, 1, 1), 0.5)
    found = survey(daily(scattered(60, 100), values), grid).findings
    assert [row.observation_error for row in found.stations] == pytest.approx(errors, abs=1)
    assert ({row.influence for row in found.stations}, found.new_sites) == ({None}, [])
    assert "no new sites" in found.remarks[-1]
    shared_out = sum(row.assigned_area_km2 for row in found.stations)
    assert shared_out == pytest.approx(found.stations[0].area_km2, rel=1e-3)


def test_new_sites_are_on_land_within_the_outline():
    lon, lat = np.array([[8.81, 8.2, 9.47, 9.2, 9.9], [53.08, 53.15, 53.6, 53.2, 53.55]])
    stations = Sites.at(lon, lat, ids=np.array(list("abcde"), object))
    record = daily(stations, 20 + np.random.default_rng(0).normal(0, 3, (30, 5)))
    grid, outline = Grid.covering(Bounds(6, 53, 10, 55), 0.1), shapely.box(6, 53, 9.48, 55)
    found = survey(record, grid, outline, builtin := PackagedGeography())
    proposed = Sites.at(*np.transpose([(new.lon, new.lat) for new in found.findings.new_sites]))
    assert len(proposed) == 10
    assert (builtin.at("land", proposed) > 0.5).all()
    assert (proposed.lon < 9.48).all()
    assert [row.area_kind for row in found.findings.stations] == ["cells"] * 4 + [None]
    assert ((found.cells.mapped_regime > 0) == (grid.cells.lon < 9.48)).all()
    assert not any("raster" in remark for remark in found.findings.remarks)

    at_sea = survey(record, Grid.covering(Bounds(6, 54.5, 7, 55), 0.25), None, builtin).findings
    assert (at_sea.new_sites, at_sea.map_error > 0) == ([], True)


def test_a_station_without_an_altitude_has_the_terrains_like_the_cells_around_it():
    ridge = Sites.at(
        np.array([12.8]), np.array([50.41]), ids=np.array(["a"], object), urbanity=np.zeros(1)
    )
    record = daily(ridge, 60 + np.random.default_rng(0).normal(size=(30, 1)), "O3")
    grid = Grid.covering(Bounds(12.4, 50.2, 13.2, 50.7), 0.02)
    (row,) = survey(record, grid, builtin=PackagedGeography()).findings.stations
    assert (row.regime, 100 < row.area_km2 < 800, len(row.notes)) == ("mountain", True, 2)
