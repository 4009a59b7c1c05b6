import json
from functools import partial
from types import SimpleNamespace

import numpy as np
import pyogrio
import pytest
import shapely
import xarray as xr
from scipy.special import ndtr

from airassim.analysis.geography.people import PopulatedPlaces
from airassim.assessment.zones.zone import ROUGH_PEOPLE
from airassim.config import ZoneFileConfig
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError
from airassim.core.grid import Grid
from airassim.core.projection import to_projection
from airassim.readers.geography.builtin import PackagedGeography
from airassim.readers.zones.boundaries import ZoneBoundary, read_boundaries
from airassim.readers.zones.on_grid import build_zones
from tests.zones import geojson, geotiff, zones

BOUNDS = Bounds(12, 50, 14, 52)
GRID = Grid.covering(BOUNDS, 0.5)
TOWN = shapely.Point(13, 51).buffer(0.2)
LAND = shapely.box(12.2, 50.2, 13.8, 51.8) - TOWN
UTM = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25833"}}


def projected(shape, crs="EPSG:25833"):
    return shapely.transform(shape.segmentize(0.02), partial(to_projection, crs), interleaved=False)


def swapped(shape):
    return shapely.transform(shape, lambda corners: corners[:, ::-1])


def read(file, **choice):
    return read_boundaries(file, ZoneFileConfig(**choice), BOUNDS)


def geopackage(path, layer, shapes, crs="EPSG:4326", **fields):
    columns = [np.array(column, object) for column in fields.values()]
    place = {"layer": layer, "crs": crs, "geometry_type": shapes[0].geom_type}
    pyogrio.raw.write(str(path), shapely.to_wkb(shapes), columns, list(fields), **place)
    return path


def test_each_form_gives_the_same_zones(saved, tmp_path, airassim):
    fields = {"ID": ["1", "2"], "ZONE_CODE": ["DE1", "DE2"], "Name": ["Görlitz", None]}
    rows = [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]
    high = shapely.force_3d([projected(TOWN), projected(LAND)], 120)
    package = geopackage(tmp_path / "a.gpkg", "places", [shapely.Point(13, 51)])
    northing_first = [projected(shape, "EPSG:3035") for shape in (TOWN, LAND)]
    geopackage(package, "areas", northing_first, "EPSG:3035", **fields)
    for file in (
        saved(geojson(*zip((TOWN, LAND), rows, strict=True)).encode("utf-16"), "a.txt"),
        saved(geojson(*zip(high, rows, strict=True), crs=UTM), "b.json"),
        package.rename(tmp_path / "a.geojson"),
    ):
        town, land = read(file)
        assert [town[:2], land[:2]] == [("DE1", "Görlitz"), ("DE2", "DE2")]
        assert (town.geometry ^ TOWN).area + (land.geometry ^ LAND).area < 1e-4
        assert "DE1  Görlitz  979." in airassim("inspect", file)[1]


def test_a_layer_and_fields_can_be_chosen(tmp_path, saved):
    file = geopackage(tmp_path / "a.gpkg", "states", [LAND], key=["SN"], title=["Saxony"])
    geopackage(file, "towns", [TOWN])
    with pytest.raises(InputError, match="has the layers states, towns; choose one"):
        read(file)
    assert read(file, layer="states", id="key", name="title")[0][:2] == ("SN", "Saxony")
    with pytest.raises(InputError, match="layer states: unknown field 'keys'; did you mean 'key'"):
        read(file, layer="states", id="keys")
    assert read(geopackage(file, "AQ_Zones", [TOWN], name=["Town"]))[0].name == "Town"
    with pytest.raises(InputError, match="cut short or damaged"):
        read(saved(file.read_bytes()[:9000]))


def test_features_with_one_id_are_one_zone_and_a_small_knot_is_mended(saved):
    knot = shapely.Polygon([(12, 50), (13, 50), (13, 51), (13.01, 51.01), (13.01, 51), (12, 51)])
    parts = (knot, {"id": 7, "name": "A"}), (shapely.box(13, 50, 14, 51), {"id": 7.0, "name": "B"})
    (zone,) = read(saved(geojson(*parts)))
    assert (zone.id, zone.geometry.area) == ("7", pytest.approx(2, abs=0.001))
    assert "mended (ring self-intersection at 13 51)" in zone.notes[0]
    assert "several names: A, B" in zone.notes[1]


BOW = shapely.Polygon([(12, 50), (13, 51), (13, 50), (12, 51)])
REFUSED = {
    "latitude seems to come first": geojson((swapped(TOWN), {})),
    r"feature 1 \(A\): its coordinates, .* are not longitude": geojson(
        (projected(TOWN), {"id": "A"})
    ),
    "looks like degrees, but the file says ETRS89": geojson((TOWN, {}), crs=UTM),
    "are x and y swapped": geojson((swapped(projected(TOWN)), {}), crs=UTM),
    "none reaches into it": geojson((shapely.box(0, 0, 1, 1), {})),
    "feature 2 .*: is a LineString": geojson((LAND, {}), (TOWN.boundary, {})),
    "feature 2 has no value in the field 'id'": geojson((LAND, {"id": 1}), (TOWN, {})),
    "mending it would be a guess": geojson((BOW, {})),
    "crosses the 180th meridian": geojson((shapely.box(-179, 50, 179, 51), {})),
    "system 'EPSG:1' is unknown": geojson((TOWN, {}), crs="EPSG:1"),
    "is no name such as": geojson((TOWN, {}), crs={"type": "link", "properties": {"href": "a"}}),
    "feature 1 is not valid GeoJSON": json.dumps({"type": "Polygon", "coordinates": [[[1], 2]]}),
    "has no geometry": json.dumps({"type": "Feature", "geometry": None}),
    "has no features": geojson(),
    "no FeatureCollection": json.dumps({"type": "Topology"}),
    "neither GeoJSON nor a GeoPackage": "id,name\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_zones_is_refused_with_its_place(saved, cause):
    with pytest.raises(InputError, match=f"zones.json: .*{cause}"):
        read(saved(REFUSED[cause], "zones.json"))


def test_people_go_to_the_piece_in_which_they_live(tmp_path, monkeypatch):
    monkeypatch.setattr("airassim.readers.zones.population._CELLS_AT_ONCE", 20)
    people = np.random.default_rng(0).integers(0, 1000, (9, 9))
    file = geotiff(tmp_path / "a.tif", people, 11.9, 52.2, 0.26)
    x, y = np.meshgrid(11.9 + 0.26 * np.arange(9), 52.2 - 0.26 * np.arange(9))
    pixels = shapely.box(x, y - 0.26, x + 0.26, y)
    for zone in zones(GRID, file, town=TOWN, land=LAND):
        lon, lat = GRID.cells.lon[zone.cells], GRID.cells.lat[zone.cells]
        pieces = zone.geometry & shapely.box(lon - 0.25, lat - 0.25, lon + 0.25, lat + 0.25)
        shares = shapely.area(pieces[:, None, None] & pixels) / 0.26**2
        assert zone.cell_people == pytest.approx((shares * people).sum(axis=(1, 2)))
        assert zone.notes == ()


def test_a_projected_rasters_total_is_kept_and_its_gaps_are_noted(tmp_path):
    people = np.random.default_rng(0).integers(0, 1000, (60, 60))
    people[:10], people[10:20] = 9999, -200
    west, north = to_projection("EPSG:3035", 12.6, 51.3)
    file = geotiff(tmp_path / "a.tif", people, west, north, 1000, "EPSG:3035", nodata=9999)
    corner, away = shapely.box(12, 50, 12.1, 50.1), shapely.box(0, 0, 1, 1)
    shapes = {"town": TOWN, "land": LAND, "corner": corner, "away": away}
    outlines, notes = [ZoneBoundary(name, name, shape) for name, shape in shapes.items()], []
    town, land, corner = build_zones(GRID, outlines, file, notes)
    assert town.cell_people.sum() + land.cell_people.sum() == pytest.approx(people[20:].sum())
    assert "so its people are undercounted" in land.notes[0]
    assert "counts as uninhabited" in town.notes[0]
    assert corner.cell_people is None
    assert notes[0] == "zones outside the domain are left out: away"
    assert "has negative values" in notes[1]


def test_a_world_raster_in_mollweides_projection_is_read(tmp_path):
    file = geotiff(tmp_path / "a.tif", np.full((18, 36), 1e8), -18e6, 9e6, 1e6, "ESRI:54009")
    (town,) = zones(GRID, file, town=TOWN)
    assert town.cell_people.sum() == pytest.approx(100 * town.area_km2, rel=0.005)
    assert town.covered == 1


def raster(value, lon=(12.5, 13.5), **attributes):
    return xr.DataArray(
        np.full((2, 2), float(value)), {"lat": [51.5, 50.5], "lon": list(lon)}, attrs=attributes
    ).to_dataset(name="pop")


@pytest.mark.parametrize(
    ("unit", "value"),
    [("Persons per square kilometer", 200), ("km-2", 200), ("1/km²", 200), ("people/ha", 2)],
)
def test_a_density_is_multiplied_by_the_area(unit, value):
    (town,) = zones(GRID, raster(value, units=unit), town=TOWN)
    assert town.cell_people == pytest.approx(200 * town.cell_km2)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (raster(1, units="thousands"), "has the unit 'thousands'"),
        (raster(1, long_name="Population density"), "is a density without a unit"),
        (raster(1, lon=(40, 41)), "has no value in any zone"),
        (raster(65535, units="people/ha"), "is its nodata value or its unit missing"),
    ],
)
def test_an_implausible_population_is_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        zones(GRID, given, town=TOWN)


def test_zones_that_overlap_say_so():
    town, _ = zones(GRID, town=TOWN, all=shapely.box(*BOUNDS))
    assert town.notes == ("It overlaps all, so their figures must not be added up.",)


def one_town(coast=180.0):
    """A geography with 100,000 people around 13° E, 51° N, and sea east of `coast`."""
    places = PopulatedPlaces(*np.array([[13.0], [51.0], [1e5], [4.0]]))
    return SimpleNamespace(places=places, at=lambda _, sites: 1.0 * (sites.lon < coast))


@pytest.mark.parametrize("resolution", [2, 0.3, 0.05])
def test_a_places_people_are_kept_in_coarse_cells_and_small_zones(resolution):
    grid, km = Grid.covering(BOUNDS, resolution), np.array([1 / 69.98, 1 / 111.2])
    middle = shapely.box(*np.subtract((13, 51), km), *np.add((13, 51), km))
    small, rest = zones(grid, builtin=one_town(), small=middle, rest=shapely.box(*BOUNDS) - middle)
    assert small.people + rest.people == pytest.approx(1e5)
    core, outskirts = (2 * ndtr(1 / np.sqrt([4, 18])) - 1) ** 2
    assert small.people == pytest.approx(70_000 * core + 30_000 * outskirts, rel=0.01)
    assert small.notes == (ROUGH_PEOPLE,)


def test_a_coastal_town_loses_nobody_to_the_sea():
    (land,) = zones(GRID, builtin=one_town(coast=13), land=shapely.box(12, 50, 13.01, 52))
    assert land.people == pytest.approx(1e5, rel=0.002)


def test_the_zones_people_are_those_that_the_methods_see():
    grid, builtin = Grid.covering(Bounds(13.5, 50.9, 14, 51.2), 0.01), PackagedGeography()
    (dresden,) = zones(grid, builtin=builtin, dresden=shapely.box(*grid.bounds))
    density = builtin.places.density(grid.cells, (0.2,))[:, 0]
    assert np.abs(dresden.cell_people - density * dresden.cell_km2).sum() < 0.03 * dresden.people


def test_the_built_in_people_fill_in_where_a_raster_does_not_cover_a_zone(tmp_path):
    file = geotiff(tmp_path / "a.tif", np.full((4, 2), 125), 12, 52, 0.5)
    west, east = shapely.box(12, 50, 13, 52), shapely.box(13, 50, 14, 52)
    covered, beyond = zones(GRID, file, builtin=one_town(), west=west, east=east)
    assert (covered.people, covered.notes) == (pytest.approx(1000), ())
    assert beyond.people == pytest.approx(50_000, rel=1e-3)
    assert beyond.notes == ("The population raster has no value in it.", ROUGH_PEOPLE)

    (both,) = zones(GRID, file, builtin=one_town(), both=west | east)
    assert both.people == pytest.approx(51_000, rel=1e-3)
    assert "of its people are a rough figure" in both.notes[0]

    file = geotiff(tmp_path / "b.tif", np.array([[500, 0], [500, 0]]), 12, 52, 1)
    heath = shapely.box(13.8, 50, 14, 50.2)
    zeros, empty = zones(GRID, file, builtin=one_town(), east=east - heath, heath=heath)
    assert zeros.people == pytest.approx(50_000, rel=1e-3)
    assert (empty.people, empty.notes) == (0, ())
    (both,) = zones(GRID, file, builtin=one_town(), both=west | east)
    assert both.people == pytest.approx(51_000, rel=1e-3)
    assert "has nobody in some of its towns" in both.notes[0]
