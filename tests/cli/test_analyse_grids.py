"""`analyse` on projected grids, and within outlines."""

import json

import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
from pyproj import CRS, Transformer

from airassim import InputError, analyse
from airassim.readers.geography.builtin import CREDITS
from tests.support import Network, options

NETWORK = Network.simulate(15, 1)
INPUTS = NETWORK.table, NETWORK.observations()
TRIANGLE = shapely.Polygon([(9.53, 49.52), (12.47, 49.81), (10.9, 51.66)])


def projector(crs):
    return Transformer.from_crs(4326, crs, always_xy=True).transform


@pytest.fixture
def triangle(saved):
    return saved(json.dumps(TRIANGLE.__geo_interface__), "triangle.geojson")


@pytest.mark.filterwarnings("ignore:background. has no value at")
@pytest.mark.parametrize(
    ("crs", "lon", "lat"),
    [
        ("EPSG:3035", 11, 50.5),
        ("EPSG:25832", 11, 50.5),
        ("EPSG:31467", 11, 50.5),
        ("EPSG:27700", -1.5, 53),
        ("EPSG:2056", 8, 47),
        ("EPSG:2263", -73.8, 40.8),
    ],
)
def test_a_cell_is_the_estimate_at_its_centre_in_both_formats(airassim, tmp_path, crs, lon, lat):
    """The last is in feet."""
    table = NETWORK.table.assign(
        lon=NETWORK.table.lon + lon - 11, lat=NETWORK.table.lat + lat - 50.5
    )
    files = Network(table, NETWORK.readings, NETWORK.model).write(tmp_path)
    del files["background"]
    west, south = np.round(projector(crs)(lon, lat), -4)
    edges = west, south, west + 50_000, south + 30_000
    grid = "--crs", crs, f"--bounds={','.join(map(str, edges))}", "--resolution", 10_000
    for out in (tmp_path / "map.tif", tmp_path / "map.nc"):
        status, printed = airassim("analyse", *options(files), "--species=NO2", *grid, "--out", out)
        assert status == 0, printed
    x, y = (each.ravel() for each in np.meshgrid(np.arange(5) + 0.5, np.arange(3) + 0.5))
    x, y = west + 1e4 * x, south + 1e4 * y
    centres = dict(zip(("lon", "lat"), projector(crs)(x, y, direction="INVERSE"), strict=True))
    sites = table[["station_id"]].assign(**centres)
    expected = analyse(table, INPUTS[1], species="NO2", at=sites)["value"].values[0]
    assert np.ptp(expected) > 0.1
    for name in (tmp_path / "map.tif", f"netcdf:{out}:value"):
        with rasterio.open(name) as file:
            assert file.crs.to_epsg() == CRS(crs).to_epsg()
            assert tuple(file.bounds) == pytest.approx(edges)
            found = [bands[0] for bands in file.sample(zip(x, y, strict=True))]
        np.testing.assert_allclose(found, expected, rtol=1e-5)
    written = xr.load_dataset(out)
    np.testing.assert_allclose(written.lon.values.ravel(), centres["lon"])
    assert written.acknowledgement == "; ".join(CREDITS)
    reread = analyse(
        table, INPUTS[1], written[["value", "crs", "time_bounds"]], species="NO2", at=sites
    )
    np.testing.assert_allclose(reread["background"][0], expected, rtol=1e-5)


@pytest.mark.parametrize(("crs", "resolution"), [(3035, 20_000), ("EPSG:4258", 0.25), (None, 0.25)])
def test_an_outline_gives_its_extent_in_whole_cells(triangle, crs, resolution):
    result = analyse(
        *INPUTS, NETWORK.background(), species="NO2", geography="none", outline=triangle, crs=crs,
        resolution=resolution, threshold=25,
    ).isel(time=0)  # fmt: skip
    shape = shapely.transform(TRIANGLE.segmentize(0.01), projector(crs or 4326), interleaved=False)
    cells = np.array(shape.bounds) / resolution
    for dim, low, high in zip(result["value"].dims[::-1], cells[:2], cells[2:], strict=True):
        assert result[dim].values / resolution == pytest.approx(
            np.arange(low // 1 + 0.5, high + 0.5)
        )
    lat, lon = (each.values for each in xr.broadcast(result.lat, result.lon))
    for layer in ("value", "sd", "lower", "upper", "background", "probability"):
        assert np.array_equal(result[layer].notnull(), shapely.contains_xy(TRIANGLE, lon, lat))
    assert "acknowledgement" not in result.attrs


@pytest.mark.filterwarnings("ignore:the outline", "ignore:no station")
@pytest.mark.parametrize(("code", "km2"), [("DE", 357_600), ("FR", 549_000)])
def test_a_country_gives_the_extent_of_its_main_territory(code, km2):
    result = analyse(
        *INPUTS, species="NO2", geography="none", outline=code, crs=3035, resolution=2e4
    )
    mapped = result["value"].notnull()
    assert 400 * int(mapped.sum()) == pytest.approx(km2, rel=0.03)
    assert mapped.mean() > 0.35


@pytest.mark.parametrize(
    ("crs", "bounds", "resolution", "message"),
    [
        (3035, (9, 49, 13, 52), 1000, "look like degrees, but the unit of ETRS89.* is the metre"),
        (3035, (43e5, 30e5, 44e5, 31e5), 0.1, "not 0.1; its unit is the metre"),
        (None, (43e5, 30e5, 44e5, 31e5), 1000, "4300000,.* name the projection as crs"),
        (4326, (9, 49, 13, 52), 1000, "not 1000; its unit is the degree"),
        (31467, (55e5, 35e5, 56e5, 36e5), 1000, "outside the area of DHDN.* eastings come first"),
        (3035, (44e5, 30e5, 43e5, 31e5), 1000, "with west < east"),
        (3035, (1e9, 1e9, 2e9, 2e9), 1e6, "outside the area"),
        (3035, None, None, "--crs needs --resolution"),
        (3035, None, 1000, "--outline can replace --bounds"),
        ("EPSG:0", None, None, "--crs: 'EPSG:0' is not a known coordinate system"),
        (4978, None, None, "neither a map projection nor"),
        (4807, None, None, "does not count degrees from Greenwich"),
        (5513, None, None, "counts west or south"),
    ],
)
def test_a_grid_that_does_not_fit_its_crs_is_refused(crs, bounds, resolution, message):
    with pytest.raises(InputError, match=message):
        analyse(
            *INPUTS,
            NETWORK.background(),
            species="NO2",
            crs=crs,
            bounds=bounds,
            resolution=resolution,
        )


def test_an_outline_that_holds_no_cell_is_refused(triangle):
    with pytest.raises(InputError, match=r"triangle\.geojson.*holds none of the"):
        analyse(*INPUTS, species="NO2", outline=triangle, bounds=(9, 51, 10, 52), resolution=0.5)
