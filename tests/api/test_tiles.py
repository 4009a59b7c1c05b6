"""Tiles against GDAL's own warping, and one place's value through every interface."""

from io import BytesIO, StringIO

import morecantile
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from fastapi.testclient import TestClient
from PIL import Image, ImageColor
from rasterio.transform import Affine
from rasterio.vrt import WarpedVRT

from airassim.api.app import create_app
from tests.support import Network
from tests.worker.test_forecasts import feed, made

LAND, WEB = "/v1/domains/land", morecantile.tms.get("WebMercatorQuad")
LATEST = f"{LAND}/analyses/NO2/latest"
FINE = ",".join(map(str, range(1, 60, 2)))


@pytest.fixture(scope="module")
def client(shared_project):
    shared_project.configure(
        "credit = 'A & B'\ngeography = 'none'", species=["NO2", "O3"], resolution=0.08
    )
    network = Network.simulate(8, 3)
    network.readings[1, 0] = 5000
    feed(shared_project, network, 2)
    shared_project.ingest(Network.simulate(8, 1, species="O3"), parts=["observations"])
    made(shared_project, 2)
    with TestClient(create_app(shared_project.service)) as client:
        yield client


def pixels(client, described, tile):
    reply = client.get(described["tiles"][0].format(**tile._asdict())).raise_for_status()
    return np.array(Image.open(BytesIO(reply.content)).convert("RGBA"))


def coloured(scale, values):
    palette = np.array([ImageColor.getrgb(colour) for colour in scale["colours"]])
    return palette[(np.asarray(values)[..., None] > scale["breaks"]).sum(axis=-1)]


@pytest.mark.parametrize(
    ("product", "layer", "zoom"),
    [
        ("analyses", "value", 7),
        ("analyses", "upper", 3),
        ("analyses", "increment", 10),
        ("forecasts", "background", 6),
    ],
)
def test_a_tile_is_the_geotiff_as_gdal_warps_it(client, product, layer, zoom):
    stem, tile = f"{LAND}/{product}/NO2/latest", WEB.tile(11.56, 51.56, zoom)
    described = client.get(f"{stem}/tiles/{layer}.json", params={"breaks": FINE}).json()
    west, _, east, north = WEB.xy_bounds(tile)
    pixel = (east - west) / 256
    square = {"transform": Affine(pixel, 0, west, 0, -pixel, north), "width": 256, "height": 256}
    with (
        rasterio.open(BytesIO(client.get(f"{stem}.tif").content)) as tif,
        WarpedVRT(tif, crs="EPSG:3857", tolerance=1e-9, **square) as warped,
    ):
        bands = dict(zip(tif.descriptions, warped.read(), strict=True))
    values = (bands | {"increment": bands["value"] - bands["background"]})[layer]
    image, inside = pixels(client, described, tile), np.isfinite(values)
    assert np.array_equal(image[..., 3], 255 * inside)
    assert np.array_equal(image[inside][:, :3], coloured(described["scale"], values[inside]))
    assert len(np.unique(image[inside], axis=0)) > 1


@pytest.mark.parametrize(("lon", "lat"), [(12.57, 49.93), (9.01, 51.99), (11.56, 51.56)])
def test_one_place_and_hour_has_one_value_everywhere(client, lon, lat):
    """The last place lies on a corner of four cells, and of four stored tiles."""
    step = client.get(f"{LAND}/series?species=NO2&lon={lon}&lat={lat}").json()["series"][-1]
    value, inside = np.float32(step["value"]), (lon + 1e-4, lat - 1e-4)
    with rasterio.open(BytesIO(client.get(f"{LATEST}.tif").content)) as tif:
        found = [next(tif.sample([inside]))[0]]
    for address in (f"{LATEST}.nc", f"{LAND}/analyses/NO2.nc?bbox=9,49.5,12.8,52"):
        maps = xr.load_dataset(client.get(address).content, engine="netcdf4")["value"]
        found.append(maps.sel(lon=inside[0], lat=inside[1], method="nearest").values[-1])
    edr = client.get(f"/edr/collections/land.NO2/position?coords=POINT({lon} {lat})").json()
    found.append(edr["ranges"]["value"]["values"][-1])
    assert found == pytest.approx([value] * 4, rel=2e-7)

    for breaks, expected in ((f"{value - 1e-4:.5f},{value + 1e-4:.5f}", 1), ("", None)):
        described = client.get(f"{LATEST}/tiles/value.json", params={"breaks": breaks}).json()
        colour = pixels(client, described, WEB.tile(*inside, 22))[128, 128, :3]
        assert np.array_equal(colour, coloured(described["scale"], value))
        assert not expected or tuple(colour) == ImageColor.getrgb(described["scale"]["colours"][1])


def test_tilejson_names_one_revision_whose_tiles_last(client):
    described = client.get(f"{LATEST}/tiles/sd.json").json()
    assert (described["tilejson"], described["attribution"]) == ("3.0.0", "A &amp; B")
    assert described["bounds"] == [9, 49, 13, 52.04]
    pinned = client.get(address := described["tiles"][0].format(z=0, x=0, y=0))
    following = client.get(f"{LATEST}/tiles/sd/0/0/0.png")
    assert pinned.content == following.content
    assert [r.headers["cache-control"] for r in (pinned, following)] == [
        "max-age=86400",
        "no-cache",
    ]
    assert client.get(address, headers={"If-None-Match": pinned.headers["etag"]}).status_code == 304
    assert not pixels(client, described, morecantile.Tile(0, 0, 5))[..., 3].any()


@pytest.mark.parametrize(
    ("address", "status", "cause"),
    [
        (f"{LATEST}/tiles/value/1/2/0.png", 404, "at zoom 1, x and y end at 1"),
        (f"{LATEST}/tiles/value/23/0/0.png", 422, "z: "),
        (f"{LATEST}/tiles/colour.json", 422, "layer: "),
        (f"{LATEST}/tiles/value.json?breaks=2,1", 422, "breaks: must be 1 to 30 numbers in asc"),
        (f"{LATEST}/tiles/value.json?breaks=nan", 422, "breaks: 'nan' is not a list of numbers"),
        (f"{LAND}/analyses/O3/latest/tiles/increment.json", 404, "made without a background"),
        (f"{LAND}/residuals?species=NO2&station=X", 404, "unknown station 'X'"),
        ("/page/..%2Ffiles.py", 404, ""),
    ],
)
def test_refusals_give_their_cause(client, address, status, cause):
    reply = client.get(address)
    assert reply.status_code == status
    assert cause in reply.json()["detail"]


def test_a_stations_residuals_are_those_of_each_analysis(client):
    address = f"{LAND}/residuals?species=NO2&station=S000"
    first = client.get(f"{address}&limit=1").json()
    rows = first["residuals"] + client.get(first["next"]).json()["residuals"]
    for row in rows:
        analysis = client.get(f"{LAND}/analyses/NO2/{row['time']}").json()
        assert row == analysis["stations"][0] | {"time": analysis["time"], "revision": 1}
    table = pd.read_csv(StringIO(client.get(f"{address}&format=csv").text))
    assert list(table["status"]) == ["used", "range"]
    assert table["leave_one_out_value"][0] == pytest.approx(rows[0]["leave_one_out"]["value"])
