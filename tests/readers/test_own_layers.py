"""A user's population and land cover, on simulated rasters and on published ones."""

from types import SimpleNamespace

import numpy as np
import pyproj
import pytest
import xarray as xr
from scipy.special import ndtr

from airassim.analysis.predictors.raster import Fingerprint, UserRaster
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError
from airassim.core.grid import Grid
from airassim.core.sites import Sites
from airassim.core.steps import format_time
from airassim.numerics.cell_shapes import cell_areas_km2
from airassim.readers.conventions import NO_CONVENTIONS
from airassim.readers.geography.land_cover import read_land_cover
from airassim.readers.grids import raster_window
from airassim.readers.grids.predictors import read_raster_predictors
from airassim.readers.grids.rasters import read_elevation_and_regimes
from airassim.readers.inspection import inspect_file
from airassim.readers.landscape import read_landscape_files
from airassim.readers.population import read_population
from tests.models import geotiff
from tests.support import Network, hour

LAEA = (4_321_000, 3_210_000), (100, -100), "EPSG:3035"
"""Cells of 100 m, south-east of 10° E, 52° N."""
SITE = Sites.at(np.array([10.05]), np.array([51.97]))
CORINE = [1, 2, 3, 4, 5, 10, 12, 23, 25, 41]


def stripes(codes, dtype="u1"):
    """Return a raster in which each code has the same share, and borders on distant codes."""
    row = np.random.default_rng(0).permutation(np.repeat(codes, -(-120 // len(codes))))
    return np.tile(row, (90, 1)).astype(dtype)


def villages(shape=(120, 120)):
    return np.ceil(np.random.default_rng(0).lognormal(1.5, 1.7, shape)).clip(0, 900)


def total(field):
    return np.nansum(field.values * cell_areas_km2(field.grid))


def geography(sites, **files):
    names = ("population", "land_cover", "elevation", "regimes", "outline", "crs")
    given = dict.fromkeys(names) | {"geography": "builtin", "predictor_files": {}} | files
    return read_landscape_files(SimpleNamespace(**given), sites, []).geography


def inspected(path):
    return "\n".join(inspect_file(path, NO_CONVENTIONS).lines)


@pytest.mark.parametrize(
    ("crs", "size", "dtype", "nodata", "profile"),
    [
        ("EPSG:3035", (100, -100), "u2", 65535, {}),
        ("EPSG:3035", (100, 100), "i4", -1, {"nodata": -1, "compress": "lzw"}),
        ("ESRI:54009", (100, -100), "f8", -200, {"nodata": -200, "tiled": True}),
        ("EPSG:4326", (1 / 1200, -1 / 1200), "f4", -99999, {"compress": "deflate"}),
        ("EPSG:3857", (1000, -1000), "f4", np.nan, {}),
    ],
)
def test_counts_keep_their_total(tmp_path, monkeypatch, crs, size, dtype, nodata, profile):
    monkeypatch.setattr(raster_window, "_PIECE", (40, 50))
    people = villages((121, 122))
    people[7, 9] = 0
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(10.05, 51.97)
    corner, stored = (x - 60 * size[0], y - 60 * size[1]), np.where(people, people, nodata)
    path = geotiff(tmp_path / "grid", stored.astype(dtype), corner, size, crs, **profile)
    field = read_population(path, SITE, [])
    assert total(field) == pytest.approx(people.sum(), rel=1e-5)
    assert cell_areas_km2(field.grid).min() > 0.23**2
    assert f"people: {people.sum():,.0f}" in inspected(path)


@pytest.mark.parametrize(("unit", "value"), [("people/km2", 300), ("persons per hectare", 3)])
def test_a_density_stays_one_in_any_order_of_axes(unit, value):
    axes = {"lon": np.arange(10.1, 10, -0.001), "lat": np.arange(52, 51.9, -0.001)}
    raster = xr.DataArray(
        np.full([len(a) for a in axes.values()], value), axes, attrs={"units": unit}
    )
    assert read_population(raster, SITE, []).at(SITE) == pytest.approx(300)


def test_only_wide_empty_areas_are_not_covered(tmp_path):
    people = np.full((60, 60), 50, "i2")
    people[20:26, 5:13], people[2, 2] = 0, -1
    people[30:50, 20:35], people[30:50, 35:] = 0, -1
    path = geotiff(tmp_path / "grid", people, LAEA[0], (1000, -1000), LAEA[2], nodata=-1)
    expected = people.clip(0).astype(float)
    expected[30:50, 20:] = np.nan
    found = read_population(path, SITE, []).values[::-1]
    assert found == pytest.approx(expected, rel=0.01, nan_ok=True)


def test_stations_far_from_the_sites_get_the_raster_too(tmp_path):
    path = geotiff(tmp_path / "grid", np.full((40, 200), 900, "i2"), (9, 54), (0.1, -0.1))
    far = Sites.at(np.array([25.0]), np.array([52.0]))
    assert np.isnan(read_population(path, SITE, []).at(far))
    assert read_population(path, SITE, [], far).at(far) == pytest.approx(900 / 76.1, rel=0.01)


@pytest.mark.parametrize(
    ("codes", "dtype", "name", "shares"),
    [
        ([*CORINE, 48, 128, 255], "u1", "CORINE's classes 1 to 44", (0.5, 0.2, 0.1)),
        ([*CORINE, -128], "i1", "CORINE's classes 1 to 44", (0.5, 0.2, 0.1)),
        (range(1, 45), "i2", "CORINE's classes 1 to 44", (7 / 44, 3 / 44, 6 / 44)),
        ([112, 121, 141, 312, 523, 999], "f4", "111 to 523", (0.4, 0.2, 0.2)),
        ([0, 10, 30, 40, 50, 80], "u1", "WorldCover", (0.2, 0.2, 0.2)),
        ([11, 21, 23, 41, 82], "u1", "NLCD", (0.2, 0.2, 0.2)),
        ([*[0] * 100, *range(1, 101), 254, 255], "u1", "imperviousness", (0.3775,)),
    ],
)
def test_a_coding_is_told_by_its_values(tmp_path, codes, dtype, name, shares):
    path = geotiff(tmp_path / "grid", stripes(codes, dtype), *LAEA)
    cover = read_land_cover(
        path, Sites.at(10 + np.arange(99) / 999, np.full(99, 51.97)), notes := []
    )
    layers = [layer for layer in (cover.built, cover.forest, cover.water) if layer]
    assert [np.nanmean(layer.values) for layer in layers] == pytest.approx(shares)
    assert name in notes[0]
    assert name in inspected(path)


def test_igbp_is_told_from_a_city_in_corine_by_its_cells_or_its_name(tmp_path):
    codes = stripes([1, 2, 3, 10, 12, 13])
    coarse = geotiff(tmp_path / "coarse", codes, (9, 53), (0.05, -0.05))
    assert "IGBP classes\n    cells: 16.7 % built-up land, 50.0 % forest" in inspected(coarse)
    with pytest.raises(InputError, match=r"could be CORINE.* or MODIS.*put 'corine' or 'igbp'"):
        read_land_cover(geotiff(tmp_path / "fine", codes, *LAEA), SITE, [])
    named = read_land_cover(geotiff(tmp_path / "U2018_CLC2018.tif", codes, *LAEA), SITE, [])
    assert named.built.values.mean() == 0.5


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("mask", stripes([0, 1]), "or something else"),
        ("steps", stripes([0, 0, 0, 30, 50, 80]), "WorldCover's classes or imperviousness"),
        ("esri", stripes([1, 2, 4, 5, 7, 8, 11]), "or something else"),
        ("tree_cover", stripes([*[0] * 100, *range(101)]), "or something else"),
        ("cci", stripes([10, 11, 70, 190, 210]), "no known land cover"),
        ("people", villages(), "no known land cover"),
    ],
)
def test_an_unclear_coding_is_refused(tmp_path, name, values, message):
    with pytest.raises(InputError, match=f"{name}, variable band_1: .*{message}"):
        read_land_cover(geotiff(tmp_path / name, values, *LAEA), SITE, [])


def test_fine_classes_become_shares_before_they_are_averaged(tmp_path):
    codes = np.tile(np.array([50, 50, 50, 10, 10, 80, 40, 40, 40, 0], "u1"), (500, 50))
    cover = read_land_cover(geotiff(tmp_path / "g", codes, LAEA[0], (10, -10), LAEA[2]), SITE, [])
    assert cover.built.values == pytest.approx(np.full((50, 50), 3 / 9))
    assert cover.forest.values == pytest.approx(2 / 9)
    sealed = geotiff(
        tmp_path / "IMD_2018", (codes == 50) * np.uint8(100), LAEA[0], (10, -10), LAEA[2]
    )
    assert read_land_cover(sealed, SITE, []).built.values == pytest.approx(0.6)


def test_named_classes():
    meanings = "urban_fabric green_urban_areas port_areas sport_facilities mixed_forest sea no_data"
    axes = {"lat": [51.9, 52], "lon": 10 + 0.02 * np.arange(7)}
    flags = {"flag_values": np.arange(7), "flag_meanings": meanings}
    cover = read_land_cover(
        xr.DataArray(np.tile(np.arange(7), (2, 1)), axes, attrs=flags), SITE, []
    )
    found = np.array([layer.values[0] for layer in (cover.built, cover.forest, cover.water)])
    assert found[:, :6].tolist() == [[1, 0, 1, 0, 0, 0], [0, 0, 0, 0, 1, 0], [0, 0, 0, 0, 0, 1]]
    assert np.isnan(found[:, 6]).all()


def test_a_raster_in_the_wrong_option_is_refused(tmp_path):
    cover = geotiff(tmp_path / "a", stripes(CORINE), *LAEA)
    people = geotiff(tmp_path / "b", villages(), *LAEA)
    for read in (
        lambda: read_elevation_and_regimes(None, cover, SITE),
        lambda: read_elevation_and_regimes(cover, None, SITE),
        lambda: read_population(cover, SITE, []),
    ):
        with pytest.raises(InputError, match=r"holds CORINE.*--land-cover"):
            read()
    with pytest.raises(InputError, match=r"not heights; give it as --population"):
        read_elevation_and_regimes(people, None, SITE)
    elsewhere = Sites.at(SITE.lon + 20, SITE.lat)
    for read, path in ((read_population, people), (read_land_cover, cover)):
        with pytest.raises(InputError, match="has no value where the analysis is wanted"):
            read(path, elsewhere, [])


@pytest.mark.parametrize("levels", [np.arange(1, 45), np.arange(10, 101, 10), np.arange(17)])
def test_lowland_with_the_values_of_a_coding_is_still_terrain(tmp_path, levels):
    heights = np.tile(np.repeat(levels, 3), (50, 1)).astype("i2")
    path = geotiff(tmp_path / "grid", heights, LAEA[0], (500, -500), LAEA[2])
    assert read_elevation_and_regimes(path, None, SITE).elevation.values.max() == levels[-1]
    assert "as elevation" in inspected(path)
    assert "does not say what it holds" in inspected(path)


def test_a_large_raster_keeps_its_sources_and_loses_its_voids(tmp_path, monkeypatch):
    monkeypatch.setattr(raster_window, "MAX_RASTER_CELLS", 900)
    emissions = np.zeros((120, 120), "f4")
    emissions[1::7, 2::9] = 5
    path = geotiff(tmp_path / "emissions", emissions, *LAEA)
    [predictor] = read_raster_predictors(UserRaster, [path], SITE, notes := [])
    assert 16 * predictor.field.values.sum() == emissions.sum()
    assert notes == [f"{path}: is large, so it is averaged over blocks of 4 by 4 cells"]
    read_raster_predictors(Fingerprint, [path], SITE, notes)
    assert any("not taken as terrain" in note for note in notes)
    coast = np.tile(np.array([-9999, -3000, 30, 60], "i2"), (120, 30))
    land = read_elevation_and_regimes(geotiff(tmp_path / "dem", coast, *LAEA), None, SITE)
    assert land.elevation.values == pytest.approx(np.full((30, 30), 30))


def test_there_is_no_seam_where_a_raster_ends(tmp_path):
    """The people and terrain here are the built-in ones, so their edge must change little."""
    grid = Grid.covering(Bounds(11, 50, 12.5, 52), 0.01)
    across = Sites.at(np.arange(12, 13, 0.005), np.full(200, 50.9))
    builtin, inside = geography(across).at(across), geography(across).at(grid.cells)

    def raster(name, values, unit):
        rows = values.reshape(grid.shape)
        return geotiff(tmp_path / name, rows, (11, 50), (0.01, 0.01), units=unit)

    own = geography(
        across,
        population=raster("people", inside.people_0_6km + 0.01, "people/km2"),
        land_cover=raster("sealed", np.full(len(grid.cells), 40.0), "%"),
        elevation=raster("terrain", inside.elevation, "m"),
    ).at(across)
    for name in ("people_2km", "people_6km", "people_20km"):
        assert getattr(own, name) + 20 == pytest.approx(getattr(builtin, name) + 20, rel=0.2)
    weight = ndtr((12.5 - across.lon) * 111.19 * np.cos(np.radians(50.9)) / 3)
    assert own.built == pytest.approx(0.8 * weight + (1 - weight) * builtin.built, abs=0.01)
    assert own.terrain_20km == pytest.approx(builtin.terrain_20km, abs=25)
    assert np.abs(np.diff(own.terrain_20km - builtin.terrain_20km)).max() < 1


def test_the_census_leaves_the_western_balkans_to_the_built_in_places(test_data):
    belgrade_zagreb = Sites.at(np.array([20.46, 15.98]), np.array([44.81, 45.81]))
    census = test_data / "data/geography/europe_population_1km.tif"
    own = geography(belgrade_zagreb, population=census)
    assert np.isnan(own.population.at(belgrade_zagreb)).tolist() == [True, False]
    found, builtin = (g.at(belgrade_zagreb).people_2km for g in (own, geography(belgrade_zagreb)))
    assert found[0] == pytest.approx(builtin[0], rel=0.01)
    assert 4000 < found[1] < 10_000


def test_corine_of_flanders_has_its_towns_forests_and_sea(test_data):
    ghent_forest_sea = Sites.at(np.array([3.725, 4.42, 2.8]), np.array([51.054, 50.77, 51.25]))
    corine = test_data / "data/flanders/corine_2018_100m.tif"
    cover = read_land_cover(corine, ghent_forest_sea, [])
    shares = [layer.at(ghent_forest_sea) for layer in (cover.built, cover.forest, cover.water)]
    assert np.array(shares) == pytest.approx(np.eye(3))


@pytest.mark.parametrize("key", ["population", "land_cover"])
def test_the_service_fits_anew_once_a_raster_has_changed(project, key):
    values = villages() if key == "population" else stripes(CORINE)
    network, counts = Network.simulate(15, 195), []
    for hours, content in enumerate((values, values, values[:, ::-1]), 193):
        geotiff(project.folder / "own.tif", content, (9, 52), (0.04, -0.04))
        project.configure(
            f'method = "regime"\n{key} = "own.tif"\nstart = {format_time(hour(192))}',
            resolution=0.5,
        )
        project.ingest(network, slice(hours))
        assert len(project.work()) == 1
        counts += project.rows("SELECT count(*) FROM fits")[0]
    assert counts == [1, 1, 2]
