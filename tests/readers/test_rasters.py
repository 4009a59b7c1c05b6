import tracemalloc
from contextlib import ExitStack

import numpy as np
import pyproj
import pytest

from airassim.core.errors import InputError
from airassim.core.regimes import SiteRegime
from airassim.core.sites import Sites
from airassim.readers.conventions import NO_CONVENTIONS
from airassim.readers.grid_description import describe_grids
from airassim.readers.grids import raster_window
from airassim.readers.grids.rasters import read_elevation_and_regimes
from airassim.writers.maps.geotiff import render_bands
from tests.models import geotiff, plain, read, saved, truth
from tests.support import GRID

SITES = Sites.at(np.array([9.6, 12.1]), np.array([51.3, 49.7]))
HEIGHTS = truth(0, SITES.lon, SITES.lat)


def terrain(corner, size, crs="EPSG:4326", shape=(40, 50)):
    rows, columns = np.indices(shape) + 0.5
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    return truth(0, *to_degrees(corner[0] + size[0] * columns, corner[1] + size[1] * rows))


def heights(path):
    return read_elevation_and_regimes(path, None, SITES).elevation.at(SITES)


@pytest.mark.parametrize(
    "place",
    [
        ((8, 53), (0.1, -0.1)),
        ((8, 49), (0.1, 0.1)),
        ((4.2e6, 3.2e6), (1e4, -1e4), "EPSG:3035"),
        ((1e6, 6.8e6), (1e4, -2e4), "EPSG:3857"),
    ],
    ids=["north-up", "south-up", "LAEA", "Web Mercator"],
)
def test_a_geotiff_lies_where_it_says(tmp_path, place):
    path = geotiff(tmp_path / "dem", terrain(*place).astype("f4"), *place)
    assert heights(path) == pytest.approx(HEIGHTS, abs=0.005)


def test_scale_offset_unit_and_nodata(tmp_path):
    place = (8, 53), (0.1, -0.1)
    stored = np.round((terrain(*place) / 0.3048 - 300) / 0.01).astype("i2")
    stored[:25] = 77
    path = geotiff(
        tmp_path / "dem", stored, *place, nodata=77, scales=0.01, offsets=300, units="ft"
    )
    assert heights(path) == pytest.approx([np.nan, HEIGHTS[1]], abs=0.005, nan_ok=True)
    assert "1,250 cells missing" in describe_grids(path, NO_CONVENTIONS, ExitStack())[3]


def test_the_regime_map_reads_back(tmp_path):
    codes = np.where(GRID.cells.lat > 50.5, SiteRegime.SUBURBAN, SiteRegime.MOUNTAIN)
    legend = {"regime_classes": "1 mountain, 2 rural, 3 suburban"}
    content = render_bands(GRID, {"regime": codes, "origin": codes}, ("", ""), legend)
    landscape = read_elevation_and_regimes(None, saved(tmp_path, content), SITES)
    assert landscape.urbanity.at(SITES) == pytest.approx([0.6, 0])
    assert landscape.shade.at(SITES) == pytest.approx([0, -1])


@pytest.mark.parametrize("kind", ["GeoTIFF", "NetCDF"])
def test_a_large_raster_is_read_around_the_sites_and_averaged(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(raster_window, "MAX_RASTER_CELLS", 2000)
    monkeypatch.setattr(raster_window, "_PIECE", (100, 150))
    place = (-10, 70), (0.04, -0.04)
    if kind == "GeoTIFF":
        path = geotiff(tmp_path / "dem", terrain(*place, shape=(1000, 1000)).astype("f4"), *place)
    else:
        axis = 0.04 * np.arange(1000)
        path = saved(
            tmp_path, plain([0], "z", "m", lon=axis - 10, lat=70 - axis), format="NETCDF3_64BIT"
        )
    tracemalloc.start()
    field = read_elevation_and_regimes(path, None, SITES, notes := []).elevation
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert field.at(SITES) == pytest.approx(HEIGHTS, abs=0.005)
    assert 1000 < field.values.size < 2200
    assert peak < 2_000_000
    assert "averaged over blocks of 4 by 4 cells" in notes[0]


@pytest.mark.filterwarnings("ignore:.*geotransform")
@pytest.mark.parametrize(
    ("profile", "message"),
    [({"turn": 0.01}, "rows are turned"), ({"crs": None}, "does not say where it lies")],
)
def test_a_geotiff_that_cannot_be_placed(tmp_path, profile, message):
    with pytest.raises(InputError, match=f"dem: .*{message}"):
        heights(geotiff(tmp_path / "dem", np.ones((9, 9), "f4"), **profile))


def test_a_geotiff_is_no_background(tmp_path):
    with pytest.raises(InputError, match="a GeoTIFF has no time"):
        read(geotiff(tmp_path / "dem", np.ones((9, 9), "f4")))
