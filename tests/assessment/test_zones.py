from dataclasses import replace

import numpy as np
import pyproj
import pytest
import shapely
from scipy.stats import binom, norm

from airassim.analysis.landscape import Landscape
from airassim.analysis.transform import Transform
from airassim.assessment.zones.error_fields import ErrorFields
from airassim.assessment.zones.figures import zone_figures
from airassim.core.bounds import Bounds
from airassim.core.grid import Grid
from airassim.core.projection import to_projection
from airassim.numerics.interpolation import Normal
from tests.zones import PM10, World, held, zones

BOUNDS = Bounds(10, 50, 13, 52)
GRID = Grid.covering(BOUNDS, 0.25)
ONES = np.ones(len(GRID.cells))
WHOLE, TOWN = zones(GRID, whole=shapely.box(*BOUNDS), town=shapely.Point(11, 51).buffer(0.3))
PLAIN = Transform(PM10)


def estimate(mean, sd=3.0, noise=4.0):
    return PLAIN.back(Normal(mean * ONES, sd**2 * ONES), noise**2 * ONES, ONES)


def fields_of(count, grid=GRID, seed=0):
    return ErrorFields(grid, World(grid, count).stations, np.full(count, 9.0), None, PLAIN, seed)


@pytest.fixture(scope="module")
def fields():
    return fields_of(10)


def test_the_pieces_add_up_to_the_area_on_the_ellipsoid():
    ring = shapely.Point(13, 51).buffer(0.8) - shapely.Point(13, 51).buffer(0.3)
    half, block = zones(GRID, ring=ring, block=shapely.box(10.25, 50, 10.75, 50.25))
    area = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shapely.orient_polygons(ring))[0]
    assert half.area_km2 == pytest.approx(area / 1e6, rel=1e-4)
    assert half.covered == pytest.approx(0.5, abs=1e-4)
    assert half.notes == ("Only 50 % of it lies in the domain and has figures.",)
    assert half.holds(np.array([12.5, 13, 11]), np.full(3, 51)).tolist() == [True, False, False]
    assert (block.cells.tolist(), block.covered) == ([1, 2], 1)


def test_a_map_below_the_threshold_still_has_an_exceeded_area(fields):
    values, people = 36 + 2.0 * (np.arange(len(ONES)) == 5), np.zeros(len(ONES))
    people[[5, 6]] = 3000, 1000
    (found,) = zone_figures([replace(WHOLE, cell_people=people)], estimate(values), fields, 40)
    chance = norm.sf(40, values, 5)
    assert (found.map_exceeded_km2, found.map_people_exposed) == (0, 0)
    assert found.exceeded_km2.value == pytest.approx(chance @ WHOLE.cell_km2)
    assert found.people_exposed == pytest.approx((chance @ people, 0, 4000))
    assert found.population_mean.value == pytest.approx(37.5)
    assert (found.highest, found.highest_cell) == (38, 5)
    assert found.highest_probability == pytest.approx(chance[5])


def test_a_sites_own_noise_is_independent_from_cell_to_cell(fields):
    even = replace(WHOLE, cell_km2=ONES)
    (found,) = zone_figures([even], estimate(40, sd=0), fields, 40)
    assert found.exceeded_km2 == pytest.approx(binom.ppf([0.5, 0.05, 0.95], 96, 0.5), abs=1.5)
    assert found.mean == pytest.approx((40, 40, 40))


def test_cells_without_a_value_are_not_taken_for_clean_air(fields):
    west = np.where(GRID.cells.lon > 11.5, np.nan, 50)
    (east,) = zones(GRID, east=shapely.box(12, 50, 13, 51))
    half, none = zone_figures([WHOLE, east], estimate(west), fields, 40)
    assert (half.assessed, half.mean.value) == pytest.approx((0.5, 50))
    assert (half.people_exposed, half.population_mean) == (None, None)
    assert (none.assessed, none.mean, none.exceeded_km2) == (0, None, None)
    assert zone_figures([WHOLE], estimate(50), fields)[0].exceeded_km2 is None


@pytest.mark.parametrize("count", [0, 1, 2])
def test_hardly_any_stations_leave_the_errors_widely_correlated(count):
    (found,) = zone_figures([WHOLE], estimate(40), fields_of(count))
    assert 0.5 < (found.mean.upper - 40) / (1.645 * 3) < 1


def test_the_seed_decides_the_fields_and_streets_have_no_part_in_them():
    stations, cells = World(GRID, 11).stations, np.arange(len(ONES))
    stations = replace(stations, traffic=np.arange(11) == 10)
    values = np.r_[np.arange(10.0), 90]
    first, second, other = (
        ErrorFields(GRID, stations[np.arange(n)], values[:n], None, PLAIN, seed).at(cells)
        for n, seed in ((11, 0), (10, 0), (10, 1))
    )
    assert np.array_equal(first, second)
    assert not np.allclose(first, other)


def test_on_a_large_grid_neighbours_share_a_score(monkeypatch):
    monkeypatch.setattr("airassim.assessment.zones.error_fields._MAX_ANCHORS", 4)
    scores = fields_of(3).at(np.arange(len(ONES)))[:, 0].reshape(GRID.shape)
    assert len(np.unique(scores)) == 6
    assert (scores[:5, :5] == scores[0, 0]).all()


def test_a_means_interval_is_near_that_of_the_exact_posterior():
    ratios = []
    for seed in range(5):
        world = World(GRID, 30, seed=seed)
        readings = world.draw()[2]
        exact, covariance = world.analysed("exact", [readings]), world.posterior(readings)[1]
        for found in zone_figures([WHOLE, TOWN], exact, world.errors(exact, readings, seed)):
            cells, km2 = found.zone.cells, found.zone.cell_km2
            sd = np.sqrt(km2 @ covariance[np.ix_(cells, cells)] @ km2) / km2.sum()
            ratios.append((found.mean.upper - found.mean.lower) / (2 * 1.645 * sd))
    # The exact one knows the field's mean and covariance, which matters most to a large zone.
    assert np.reshape(ratios, (-1, 2)).mean(axis=0) == pytest.approx([1.15, 1.05], abs=0.15)


@pytest.mark.parametrize(("method", "scale"), [("fixed", "none"), ("exact", "log")])
def test_the_intervals_hold_the_truth_nine_times_in_ten(method, scale):
    hits = []
    for seed in range(8):
        world = World(GRID, 30, scale, seed=seed)
        for draw in range(20):
            truth, read, readings = world.draw()
            analysed = world.analysed(method, [readings])
            if not draw:
                fields = world.errors(analysed, readings, seed)
            found = zone_figures([WHOLE, TOWN], analysed, fields, 42)
            hits += [held(figures, truth, read, 42) for figures in found]
    of_means, of_areas = np.mean(hits, axis=0)
    assert 0.85 <= of_means <= 0.95
    # An area comes in whole cells, so its interval often has the truth on one of its ends.
    assert 0.85 <= of_areas <= 0.98


def test_a_projected_grid_cuts_a_zone_into_its_own_cells():
    grid = Grid.covering(Bounds(4_350_000, 3_050_000, 4_450_000, 3_150_000), 10_000, "EPSG:3035")
    far_away = shapely.box(-171, -53, -169, -51)
    town, everything = zones(grid, town=TOWN.geometry, all=shapely.box(0, 40, 20, 60) | far_away)
    assert (town.covered, town.area_km2) == (1, pytest.approx(TOWN.area_km2, rel=1e-4))
    drawn = shapely.Polygon(
        np.transpose(to_projection(grid.crs, *shapely.get_coordinates(TOWN.geometry).T))
    )
    x, y = (axis.ravel()[town.cells] for axis in np.meshgrid(grid.x, grid.y))
    pieces = drawn & shapely.box(x - 5000, y - 5000, x + 5000, y + 5000)
    # The projection keeps areas.
    assert town.cell_km2 == pytest.approx(shapely.area(pieces) / 1e6, abs=0.02)
    assert everything.cell_km2 == pytest.approx(np.full(100, 100), rel=1e-5)


def test_a_zone_is_cut_to_the_outline_and_its_slivers_take_a_neighbours_value(fields):
    outline = shapely.box(10, 50, 11.1, 52) | shapely.box(12.8, 51.9, 12.85, 51.95)
    shapes = {
        "cut": shapely.box(10.5, 50, 11.7, 50.5),
        "sliver": shapely.box(11.02, 51.05, 11.08, 51.2),
        "islet": shapely.box(12, 51.5, 13, 52),
        "abroad": shapely.box(12, 50, 13, 51),
    }
    cut, sliver, islet = built = zones(GRID, outline=outline, **shapes)
    assert cut.notes == ("It is cut to the domain's outline, which holds 50 % of it.",)
    assert cut.geometry.equals(shapely.box(10.5, 50, 11.1, 50.5))
    assert islet.notes[1] == "100 % of it is too narrow for the grid's cells, and has no figures."

    values = np.where(Landscape(outline=outline.wkb).inside(GRID), 10 * GRID.cells.lon, np.nan)
    of_cut, of_sliver, of_islet = zone_figures(built, estimate(values), fields, threshold=0)
    assert (of_cut.assessed, of_sliver.assessed, of_islet.assessed) == (1, 1, 0)
    assert of_cut.mean.value == pytest.approx((0.25 * 106.25 + 0.35 * 108.75) / 0.6)
    assert of_cut.exceeded_km2 == pytest.approx([cut.area_km2] * 3)
    assert (of_sliver.mean.value, sliver.notes) == (pytest.approx(108.75), ())
