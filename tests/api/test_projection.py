"""A domain on a projected grid and inside an outline, through every interface that serves a map."""

import json
from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from covjson_pydantic.coverage import Coverage
from fastapi.testclient import TestClient
from PIL import Image
from pyproj import Transformer
from rasterio.transform import Affine
from rasterio.vrt import WarpedVRT

from airassim.api.app import create_app
from airassim.readers.geography.builtin import CREDITS
from tests.api.test_tiles import FINE, LAND, LATEST, WEB, coloured, pixels
from tests.support import Network, hour
from tests.worker.test_forecasts import feed

CRS, EDGES, CELL = "EPSG:31467", (3_520_000, 5_450_000, 3_760_000, 5_750_000), 5000
"""A projection whose own first axis is the northing. Its grid has four stored tiles."""
OUTLINE = shapely.Polygon([(9.5, 49.3), (12.4, 49.3), (12.3, 50.2), (10.6, 50.3), (9.5, 51.7)])
"""It leaves the stored tile in the north-east empty."""
INSIDE, OUTSIDE, OFF_GRID = (10.2, 50.1), (12.2, 51.4), (12.72, 49.2)
EDR = "/edr/collections/land.NO2"
STATISTICS = f"{LAND}/statistics/NO2/2024-03-01"
NETWORK = Network.simulate(30, 4)
NETWORK.table.loc[0, ["lon", "lat"]] = OFF_GRID
to_grid = Transformer.from_crs(4326, CRS, always_xy=True).transform
to_degrees = Transformer.from_crs(CRS, 4326, always_xy=True).transform


def configure(project, more=""):
    (project.folder / "land.json").write_text(json.dumps(OUTLINE.__geo_interface__))
    project.configure(
        f"crs = '{CRS}'\noutline = 'land.json'\n{more}", bounds=EDGES, resolution=CELL
    )


@pytest.fixture(scope="module")
def client(shared_project):
    configure(shared_project)
    feed(shared_project, NETWORK, 3)
    assert [done.error for done in shared_project.work(now=lambda: hour(3))] == [None] * 3
    with TestClient(create_app(shared_project.service)) as client:
        yield client


def get(client, address, **query):
    return client.get(address, params=query or None).raise_for_status()


def geotiff(client, address, **query):
    return rasterio.open(BytesIO(get(client, address, **query).content))


def netcdf(client, address, **query):
    return xr.load_dataset(get(client, address, **query).content, engine="netcdf4")


def at(point):
    return dict(zip(("lon", "lat"), point, strict=True))


def cells_inside():
    """With the northernmost row first."""
    x, y = (np.arange(EDGES[i] + CELL / 2, EDGES[i + 2], CELL) for i in (0, 1))
    return shapely.contains_xy(OUTLINE, *to_degrees(*np.meshgrid(x, y[::-1])))


@pytest.mark.parametrize("point", [INSIDE, (12.2, 49.5), (9.62, 51.3), OUTSIDE, (9.35, 49.25)])
def test_one_place_and_hour_has_one_value_everywhere(client, point):
    (x, y), (lon, lat) = to_grid(*point), point
    step = get(client, f"{LAND}/series", **at(point)).json()["series"][-1]
    assert (step["value"] is not None) == OUTLINE.contains(shapely.Point(point))
    with geotiff(client, f"{LATEST}.tif") as tif:
        assert (tif.crs.to_string(), tuple(tif.bounds)) == (CRS, EDGES)
        found = [next(tif.sample([(x, y)]))[0]]
    box, position = f"{lon - 0.3},{lat - 0.2},{lon + 0.1},{lat + 0.1}", f"POINT({lon} {lat})"
    for maps in (
        netcdf(client, f"{LATEST}.nc"),
        netcdf(client, f"{LAND}/analyses/NO2.nc"),
        netcdf(client, f"{LAND}/analyses/NO2.nc", bbox=box),
        netcdf(client, f"{EDR}/cube", bbox=box, f="NetCDF"),
        netcdf(client, f"{EDR}/position", coords=position, f="NetCDF"),
    ):
        cell = maps["value"].sel(x=x, y=y, method="nearest", tolerance=CELL / 2)
        centre = pytest.approx((cell.lon.item(), cell.lat.item()))
        assert to_degrees(cell.x.item(), cell.y.item()) == centre
        found.append(cell.values[-1])
    table = pd.read_csv(StringIO(get(client, f"{LATEST}.csv").text)).set_index(["x", "y"])
    row = table.loc[cell.x.item(), cell.y.item()]
    assert (row.lon, row.lat) == centre
    found.append(row.value)
    for query in (
        f"position?coords={position}",
        f"cube?bbox={lon},{lat},{lon + 1e-6},{lat + 1e-6}",
    ):
        found.append(get(client, f"{EDR}/{query}").json()["ranges"]["value"]["values"][-1])
    value = np.array(step["value"], float)
    np.testing.assert_allclose(np.array(found, float), value, rtol=1e-6)

    breaks = f"{value - 1e-4:.5f},{value + 1e-4:.5f}" if step["value"] else ""
    described = get(client, f"{LATEST}/tiles/value.json", breaks=breaks).json()
    *colour, alpha = pixels(client, described, WEB.tile(lon, lat, 20))[128, 128]
    assert alpha == (255 if step["value"] else 0)
    assert not alpha or colour == coloured(described["scale"], value).tolist()


@pytest.mark.parametrize(("stem", "zoom"), [(LATEST, 5), (f"{LAND}/forecasts/NO2/latest", 8)])
def test_a_tile_is_the_geotiff_as_gdal_warps_it(client, stem, zoom):
    described = get(client, f"{stem}/tiles/value.json", breaks=FINE).json()
    tile = WEB.tile(10.6, 50.3, zoom)
    west, _, east, north = WEB.xy_bounds(tile)
    pixel = (east - west) / 256
    square = {"transform": Affine(pixel, 0, west, 0, -pixel, north), "width": 256, "height": 256}
    with (
        geotiff(client, f"{stem}.tif") as tif,
        WarpedVRT(tif, crs="EPSG:3857", tolerance=1e-9, **square) as warped,
    ):
        values = warped.read(1)
    image, inside = pixels(client, described, tile), np.isfinite(values)
    # GDAL has a PROJ of its own, whose shift of the datum may differ by a few metres.
    assert 0 < inside.mean() < 1
    assert (image[..., 3] != 255 * inside).mean() < 0.001
    assert (image[inside][:, :3] != coloured(described["scale"], values[inside])).mean() < 0.003
    for far in (WEB.tile(-170, -50, 2), WEB.tile(*OUTSIDE, 12)):
        assert not pixels(client, described, far)[..., 3].any()


@pytest.mark.parametrize(
    ("stem", "query"),
    [
        (LATEST, {}),
        (f"{LAND}/forecasts/NO2/latest", {}),
        (f"{LAND}/index/latest", {}),
        *(
            (f"{LATEST}/probability", {"threshold": 25, "by": by})
            for by in ("analysis", "indicator", "disjunctive")
        ),
        (f"{STATISTICS}/mean", {"threshold": 25}),
        (f"{STATISTICS}/hourly-above-20", {}),
        (f"{STATISTICS}/hourly-rank-2", {"threshold": 25}),
    ],
)
def test_every_layer_is_empty_outside_the_outline_and_only_there(client, stem, query):
    inside = cells_inside()
    with geotiff(client, f"{stem}.tif", **query) as tif:
        assert np.isnan(tif.nodata)
        assert ((tif.read_masks() > 0) == inside).all()
        assert CREDITS[0] in tif.tags()["acknowledgement"]
        layer = tif.descriptions[0]
    maps = netcdf(client, f"{stem}.nc", **query)
    assert np.array_equal(maps[layer].notnull()[0, ::-1], inside)
    assert np.isnan(maps[layer].encoding["_FillValue"])
    assert {"lon", "lat"} <= set(maps.coords)
    described = get(client, f"{stem}/tiles/{layer}.json", **query).json()
    for point, alpha in ((INSIDE, 255), (OUTSIDE, 0)):
        assert (pixels(client, described, WEB.tile(*point, 14))[..., 3] == alpha).all()


@pytest.mark.parametrize("point", [OUTSIDE, (9.35, 49.25)])
def test_a_point_outside_the_outline_has_nulls(client, point):
    """The first lies in a stored tile that is all empty."""

    def reply(address, **query):
        return get(client, address, **at(point), **query).json()

    for path in ("series", "forecasts/series"):
        steps = reply(f"{LAND}/{path}", threshold=25)["series"]
        assert {step[name] for step in steps for name in ("value", "sd", "probability")} == {None}
    for by in ("analysis", "indicator", "disjunctive"):
        assert reply(f"{LATEST}/probability", threshold=25, by=by)["probability"] is None
    assert reply(f"{LAND}/index/latest")["point"]["index"] is None
    assert reply(f"{STATISTICS}/mean", threshold=25)["point"]["probability"] is None
    assert reply(f"{STATISTICS}/hourly-above-20")["point"]["value"] is None
    assert [day["value"] for day in reply(f"{STATISTICS}/max/days")["days"]] == [None]


@pytest.mark.parametrize(
    ("query", "shape"),
    [
        ("cube?bbox=9.6,49.4,12.1,49.7", shapely.box(9.6, 49.4, 12.1, 49.7)),
        ("cube?bbox=-180,-90,180,90", shapely.box(5, 45, 15, 55)),
        ("area?coords={}", shapely.Polygon([(8, 50), (11.5, 49.5), (10, 50.6)])),
    ],
)
def test_edr_gives_the_overlapped_cells_at_their_centres_in_degrees(client, query, shape):
    reply = get(client, f"{EDR}/{query.format(shape.wkt)}&datetime=2024-03-01T02:00Z")
    Coverage.model_validate_json(reply.text)
    cells = netcdf(client, f"{LATEST}.nc").isel(time=0).stack(cell=("y", "x"))
    squares = shapely.box(
        *(c + d for d in (-CELL / 2, CELL / 2) for c in (cells.x.data, cells.y.data))
    )
    area = shapely.transform(shape.segmentize(0.005), to_grid, interleaved=False)
    expected = cells.isel(cell=shapely.intersects(squares, area))
    centres = reply.json()["domain"]["axes"]["composite"]["values"]
    np.testing.assert_allclose(centres, np.c_[expected.lon, expected.lat], atol=1e-6)
    values = np.array(reply.json()["ranges"]["value"]["values"], float)
    np.testing.assert_allclose(values, expected["value"], rtol=1e-6)


def test_the_domain_is_described_in_degrees_and_in_its_projection(client):
    (domain,) = get(client, "/v1/domains").json()["domains"]
    ring = shapely.transform(shapely.box(*EDGES).segmentize(500), to_degrees, interleaved=False)
    assert domain["bounds"] == pytest.approx(ring.bounds, abs=1e-4)
    assert (domain["crs"], domain["resolution"]) == (CRS, 0.045)
    assert domain["grid"] == {"unit": "metre", "bounds": list(EDGES), "resolution": CELL}
    described, collection = (
        get(client, f"{LATEST}/tiles/value.json").json(),
        get(client, EDR).json(),
    )
    assert described["bounds"] == collection["extent"]["spatial"]["bbox"][0] == domain["bounds"]
    assert "cells of 5000 m in DHDN" in collection["description"]
    assert CREDITS[0] in described["attribution"]
    frame = shapely.Polygon(get(client, "/page/domains/all").json()[0]["frame"])
    assert (frame ^ ring).area < 1e-3 * ring.area
    assert Image.open(BytesIO(get(client, f"{LATEST}.png").content)).width > 500


def test_a_place_within_the_bounds_but_off_the_grid_is_outside_the_domain(client):
    (domain,), (lon, lat) = get(client, "/v1/domains").json()["domains"], OFF_GRID
    assert shapely.contains_xy(shapely.box(*domain["bounds"]), lon, lat)
    box = f"{lon},{lat},{lon + 0.01},{lat + 0.01}"
    for address in (f"series?lon={lon}&lat={lat}", f"analyses/NO2.nc?bbox={box}"):
        reply = client.get(f"{LAND}/{address}")
        assert reply.status_code == 404
        assert "bounds 3520000,5450000,3760000,5750000 in DHDN" in reply.json()["detail"]
    assert client.get(f"{EDR}/cube?bbox={box}").status_code == 204
    assert client.get(f"{EDR}/locations/S000").status_code == 404
    table = NETWORK.table
    on_grid = table.station_id[
        shapely.contains_xy(shapely.box(*EDGES), *to_grid(table.lon, table.lat))
    ]
    listed = get(client, f"{EDR}/locations", limit=20, offset=1).json()["features"]
    assert [station["id"] for station in listed] == on_grid.tolist()[1:21]


def test_export_writes_the_file_that_the_api_streams(client, shared_project, airassim, tmp_path):
    box, out = "10,49.5,11,50", tmp_path / "part.nc"
    assert (
        airassim("export", "--bounds", box, "--out", out, "--config", shared_project.config)[0] == 0
    )
    assert out.read_bytes() == get(client, f"{LAND}/analyses/NO2.nc", bbox=box).content
    with rasterio.open(f"netcdf:{out}:value") as file, geotiff(client, f"{LATEST}.tif") as tif:
        assert file.crs.to_epsg() == 31467
        assert (
            next(file.sample([to_grid(10.5, 49.7)]))[-1]
            == next(tif.sample([to_grid(10.5, 49.7)]))[0]
        )


@pytest.mark.parametrize("backend", ["sqlite"])
def test_maps_in_degrees_are_still_served_after_a_change_to_a_projection(project):
    for step, change in enumerate([project.configure, lambda more: configure(project, more)]):
        change("method = 'regime'\ngeography = 'none'")
        project.ingest(NETWORK, slice(step, step + 1), parts=["stations", "observations"])
        project.work(now=lambda: hour(9))
    with TestClient(create_app(project.service)) as client:
        series = get(client, f"{LAND}/series", **at((10.23, 50.12))).json()["series"]
        places = {"EPSG:4326": (10.23, 50.12), CRS: to_grid(10.23, 50.12)}
        for step, (crs, place) in zip(series, places.items(), strict=True):
            with geotiff(client, f"{LAND}/analyses/NO2/{step['time']}.tif") as tif:
                assert (tif.crs.to_string(), "acknowledgement" in tif.tags()) == (crs, False)
                assert next(tif.sample([place]))[0] == pytest.approx(step["value"])
        assert "the grid changes at" in client.get(f"{LAND}/analyses/NO2.nc").json()["detail"]


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_cell_that_an_earlier_outline_left_out_has_no_mean_of_the_period(project):
    network, settings = Network.simulate(12, 25), "method = 'regime'\ngeography = 'none'"
    configure(project, settings)
    for step in (0, 24):
        project.ingest(network, slice(step, step + 1), parts=["stations", "observations"])
        project.work(now=lambda: hour(30))
        project.configure(f"crs = '{CRS}'\n{settings}", bounds=EDGES, resolution=CELL)
    with TestClient(create_app(project.service)) as client:
        for period, expected in (("2024-03-01..2024-03-02", cells_inside()), ("2024-03-02", True)):
            with geotiff(client, f"{LAND}/statistics/NO2/{period}/mean.tif") as tif:
                assert (np.isfinite(tif.read(1)) == expected).all()
