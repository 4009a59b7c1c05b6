"""OGC API - EDR against a running service, read by clients and validators that are not ours."""

import json
from io import BytesIO

import httpx
import jsonschema_rs
import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
from covjson_pydantic.coverage import Coverage, CoverageCollection
from edr_pydantic.capabilities import ConformanceModel, LandingPageModel
from edr_pydantic.collections import Collections
from owslib.ogcapi.edr import EnvironmentalDataRetrieval
from schemathesis.specs.openapi.definitions import OPENAPI_30

from airassim.core.grid import Grid
from airassim.products.extract import overlapped_cells
from airassim.writers.maps import covjson
from tests.conftest import opened
from tests.support import BOUNDS, Network, serving
from tests.worker.test_forecasts import feed, made

LAYERS = ["value", "sd", "lower", "upper", "background"]
NO2, POINT = "/edr/collections/land.NO2", "POINT(12.57 49.93)"
POSITION, CUBE = f"{NO2}/position?coords={POINT}", f"{NO2}/cube?bbox=11.95,49.8,12.4,50.1"
ODD_ID = "a/b ü?#%2F"
HOURS = [f"2024-03-01T0{h}:00:00Z" for h in range(6)]
HOLED = "POLYGON((10 50,10.4 50,10.4 50.3,10 50.3,10 50),(10.1 50.1,10.2 50.1,10.2 50.2,10.1 50.2,10.1 50.1))"  # noqa: E501


@pytest.fixture(scope="module")
def client(request, tmp_path_factory):
    """Three analyses of NO2, the last revised, two forecasts, and nothing of PM2.5."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("AIRASSIM_DATABASE", raising=False)
        with opened(request, tmp_path_factory.mktemp("edr"), "sqlite") as project:
            project.configure(species=["NO2", "PM2.5"])
            network = Network.simulate(8, 5)
            network.table.loc[0, "station_id"] = ODD_ID
            network.table.loc[7, "lon"] = BOUNDS.east + 0.1
            feed(project, network, 3)
            made(project, 3)
            network.readings[2, 1] += 3
            project.ingest(network, slice(3), parts=["observations"])
            made(project, 3)
            with (
                serving(project.service) as address,
                httpx.Client(base_url=address, trust_env=False, timeout=120) as http,
            ):
                yield http


@pytest.fixture
def owslib(client):
    return EnvironmentalDataRetrieval(f"{client.base_url}/edr")


def valid(document, model=Coverage):
    model.model_validate_json(json.dumps(document))
    return document


def series(client, lon, lat, product=""):
    place = {"species": "NO2", "lon": lon, "lat": lat}
    return client.get(f"/v1/domains/land{product}/series", params=place).json()["series"]


def steps_of(coverage):
    """In the shape of a series from /v1."""
    columns = {name: layer["values"] for name, layer in coverage["ranges"].items()}
    columns["time"] = coverage["domain"]["axes"]["t"]["values"]
    for name in ("revision", "issued", "lead_hours"):
        if column := coverage.get(f"airassim:{name}"):
            columns[name] = column
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def as_array(coverage, name="value"):
    layer, axes = coverage["ranges"][name], coverage["domain"]["axes"]
    values = np.array(layer["values"], float).reshape(layer["shape"])
    return xr.DataArray(values, [(axis, axes[axis]["values"]) for axis in layer["axisNames"]])


def as_dataset(reply, tmp_path):
    (path := tmp_path / "reply.nc").write_bytes(reply.raise_for_status().content)
    return xr.load_dataset(path)


def test_owslib_finds_the_collections_and_the_definition(client, owslib):
    for link in valid(client.get("/edr").json(), LandingPageModel)["links"]:
        assert client.get(link["href"]).headers["content-type"].startswith(link["type"])
    classes = valid(owslib.conformance(), ConformanceModel)["conformsTo"]
    assert "http://www.opengis.net/spec/ogcapi-edr-1/1.1/conf/core" in classes
    jsonschema_rs.validate(OPENAPI_30, definition := owslib.api())
    assert "/collections/{collectionId}/area" in definition["paths"]
    assert set(definition["components"]["schemas"]) >= {"Link", "Collections"}

    assert owslib.data() == ["land.NO2", "land.NO2.forecast", "land.PM2.5", "land.PM2.5.forecast"]
    listed = valid(owslib.collections(), Collections)["collections"]
    assert listed == [owslib.collection(collection["id"]) for collection in listed]
    spans = [collection["extent"].get("temporal", {}).get("interval") for collection in listed]
    assert spans == [[[HOURS[0], HOURS[2]]], [[HOURS[3], HOURS[4]]], None, None]
    assert listed[0]["extent"]["spatial"]["bbox"] == [list(BOUNDS)]
    value = listed[0]["parameter_names"]["value"]
    assert value["observedProperty"]["id"].endswith("_of_nitrogen_dioxide_in_air/")
    assert value["unit"]["symbol"]["value"] == "ug/m3"


@pytest.mark.parametrize(("lon", "lat"), [(12.57, 49.93), (12.2, 50.0), (13, 52), (9, 49)])
def test_a_position_has_the_digits_of_the_series(client, owslib, tmp_path, lon, lat):
    coords, expected = f"POINT({lon} {lat})", series(client, lon, lat)
    coverage = valid(owslib.query_data("land.NO2", "position", coords=coords))
    assert steps_of(coverage) == expected
    assert coverage["airassim:revision"] == [1, 1, 2]
    assert coverage["domain"]["axes"]["t"]["bounds"] == [HOURS[i] for i in (0, 1, 1, 2, 2, 3)]
    cell = as_dataset(client.get(f"{NO2}/position?coords={coords}&f=nc"), tmp_path)
    assert cell.value.values.ravel() == pytest.approx([s["value"] for s in expected], rel=1e-6)


def test_a_forecast_says_when_it_was_issued(client, owslib):
    coverage = valid(owslib.query_data("land.NO2.forecast", "position", coords=POINT))
    assert steps_of(coverage) == series(client, 12.57, 49.93, "/forecasts")
    assert coverage["airassim:issued"] == [HOURS[2]] * 2
    assert "forecast" in coverage["parameters"]["value"]["observedProperty"]["label"]["en"]


def test_several_points_keep_their_order(client, owslib):
    coords = "MULTIPOINT((12.57 49.93),(0 0),(9.5 51.5))"
    reply = owslib.query_data("land.NO2", "position", coords=coords)
    first, outside, last = map(steps_of, valid(reply, CoverageCollection)["coverages"])
    assert (first, last) == (series(client, 12.57, 49.93), series(client, 9.5, 51.5))
    assert {step[name] for step in outside for name in LAYERS} == {None}


def test_a_cube_across_tiles_is_the_geotiff_and_the_netcdf_file(client, owslib, tmp_path):
    box = 11.95, 49.8, 12.4, 50.1
    coverage = valid(owslib.query_data("land.NO2", "cube", bbox=box, z="0/10"))
    assert coverage["ranges"]["sd"]["shape"] == [3, 3, 5]
    assert coverage["domain"]["axes"]["y"]["bounds"] == [49.8, 49.9, 49.9, 50, 50, 50.1]
    assert coverage == client.get(f"{NO2}/cube?bbox=11.95,49.8,0,12.4,50.1,10&crs=CRS84").json()
    file = as_dataset(client.get(f"{CUBE}&f=NetCDF"), tmp_path)
    content = client.get(f"/v1/domains/land/analyses/NO2/{HOURS[1]}.tif").content
    with rasterio.open(BytesIO(content)) as tif:
        for band, name in enumerate(LAYERS, 1):
            layer = as_array(coverage, name)
            cells = layer.sel(t=HOURS[1]).to_series()
            sampled = np.ravel(list(tif.sample([(x, y) for y, x in cells.index], band)))
            assert cells.to_numpy() == pytest.approx(sampled, rel=1e-6)
            in_file = file[name].sel(lon=layer.x.values, lat=layer.y.values).values
            assert in_file == pytest.approx(layer.values, rel=1e-6)


def test_an_area_is_null_in_its_holes(client, owslib, tmp_path):
    coverage = valid(owslib.query_data("land.NO2", "area", coords=HOLED, parameter_names=["sd"]))
    assert list(coverage["ranges"]) == list(coverage["parameters"]) == ["sd"]
    expected = as_array(client.get(f"{NO2}/cube?bbox=10,50,10.4,50.3").json(), "sd")
    expected.loc[{"x": 10.15, "y": 50.15}] = np.nan
    xr.testing.assert_equal(as_array(coverage, "sd"), expected)
    file = as_dataset(client.get(f"{NO2}/area?coords={HOLED}&parameter-name=sd&f=nc"), tmp_path)
    assert "value" not in file
    np.testing.assert_allclose(file.sd, expected, rtol=1e-6)


def test_small_polygons_give_the_cells_that_hold_them(client, owslib):
    specks = [shapely.Point(lon, 50.01).buffer(1e-5, 1) for lon in (10.01, 10.21, 10.21 + 1e-6)]
    coords = shapely.MultiPolygon(specks).wkt
    coverage = owslib.query_data("land.NO2", "area", coords=coords, datetime_=HOURS[0])
    west, east = (series(client, lon, 50.01)[0]["value"] for lon in (10.01, 10.21))
    assert coverage["ranges"]["value"]["values"] == [west, None, east]


@pytest.mark.parametrize("seed", range(8))
def test_the_cells_of_an_area_are_those_that_share_some_of_it(seed):
    grid, random = Grid.covering(BOUNDS, 0.2), np.random.default_rng(seed)
    # Corners on the cells' edges too, and beyond the grid.
    corners = random.uniform((8.5, 48.5), (13.5, 52.5), (9, 2)).round(1)
    area = shapely.make_valid(shapely.Polygon(corners)).buffer(0)
    x, y = grid.edges
    cells = shapely.box(x[:-1], y[:-1, None], x[1:], y[1:, None])
    expected = shapely.area(shapely.intersection(cells, area)) > 1e-10
    np.testing.assert_array_equal(overlapped_cells(grid, area), expected)


def test_locations_are_the_stations_in_the_domain(client, owslib):
    def ids(**query):
        return [f["id"] for f in owslib.query_data("land.NO2", "locations", **query)["features"]]

    assert sorted(ids()) == [*(f"S00{number}" for number in range(1, 7)), ODD_ID]
    western = client.get("/v1/stations?bbox=0,0,12,60").json()["features"]
    assert [] != ids(bbox=(0, 0, 12, 60)) == [feature["id"] for feature in western] != ids()
    assert ids(bbox=(13.05, 40, 20, 60)) == ids(datetime_="2025-01-01/..") == []
    assert ids(datetime_=HOURS[1]) == ids()
    assert owslib.query_data("land.PM2.5", "locations")["features"] == []

    first = client.get(f"{NO2}/locations?limit=4")
    assert first.headers["content-type"] == "application/geo+json"
    last = client.get(first.json()["links"][1]["href"]).json()
    assert [feature["id"] for feature in first.json()["features"] + last["features"]] == ids()
    assert [link["rel"] for link in last["links"]] == ["self"]
    assert client.get(f"{NO2}/locations?limit={10**30}").json()["numberReturned"] == 7


def test_a_location_gives_the_map_and_points_to_the_readings(client, owslib):
    features = owslib.query_data("land.NO2", "locations")["features"]
    station = next(feature for feature in features if feature["id"] == ODD_ID)
    address = station["properties"]["edrqueryendpoint"]
    coverage = valid(owslib.query_data("land.NO2", address.partition("land.NO2/")[2]))
    assert steps_of(coverage) == series(client, *station["geometry"]["coordinates"])
    assert coverage["title"]["en"].endswith(f"{ODD_ID}, not the station's readings")
    readings = coverage["links"][0]["href"]
    assert client.get(readings).json()["station_id"] == ODD_ID
    assert client.get(f"{address}?f=NetCDF").links["related"]["url"] == readings


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        (HOURS[1], [1]),
        ("2024-03-01T01:59:59.999Z", [1]),
        ("2024-03-01T03:30+02:00", [1]),
        (f"{HOURS[0]}/{HOURS[1]}", [0, 1]),
        ("2024-03-01T01:30Z/..", [1, 2]),
        (f"{HOURS[2]}/", [2]),
        (f"../{HOURS[1]}", [0, 1]),
        ("/2024-03-01", [0, 1, 2]),
        ("2024-03-01", [0, 1, 2]),
        ("", [0, 1, 2]),
    ],
)
def test_datetime_chooses_the_steps_that_it_falls_in(client, text, hours):
    for query in (POSITION, CUBE):
        times = client.get(f"{query}&datetime={text}").json()["domain"]["axes"]["t"]
        assert times["values"] == [HOURS[h] for h in hours]


@pytest.mark.parametrize(
    "address",
    [
        f"{POSITION}&datetime={HOURS[3]}",
        f"{CUBE}&datetime=../2024-02-29",
        f"{NO2}/position?coords=POINT(49.93 12.57)",
        f"{NO2}/cube?bbox=13,49,14,52",
        f"{NO2}/area?coords=POLYGON((8 49.5,9.5 48,8 48,8 49.5))",
        f"/edr/collections/land.PM2.5.forecast/position?coords={POINT}",
    ],
)
def test_no_data_is_204(client, address):
    for reply in (client.get(address), client.get(f"{address}&f=NetCDF")):
        assert (reply.status_code, reply.content) == (204, b"")


@pytest.mark.parametrize(
    ("f", "accept", "expected"),
    [
        ("", "text/html,*/*;q=0.8", "prs.coverage+json"),
        ("", "application/vnd.cov+json", "vnd.cov+json"),
        ("", "application/json", "json"),
        ("", "application/json;q=0.2, application/netcdf; q=0.5", "netcdf"),
        ("", "application/prs.coverage+json;q=0, application/*", "vnd.cov+json"),
        ("coveragejson", "application/x-netcdf", "prs.coverage+json"),
        ("application/vnd.cov+json", "*/*", "vnd.cov+json"),
        ("netCDF4", "application/json", "x-netcdf"),
        ("", "text/html", "problem+json"),
    ],
)
def test_the_format_follows_f_and_else_accept(client, f, accept, expected):
    reply = client.get(f"{POSITION}&f={f}", headers={"Accept": accept})
    assert reply.headers["content-type"] == f"application/{expected}"
    assert reply.content.startswith(b"{") == expected.endswith("json")
    assert reply.status_code == (406 if expected == "problem+json" else 200)


def test_each_format_has_its_own_tag(client):
    known = {"If-None-Match": (reply := client.get(CUBE)).headers["etag"]}
    again = client.get(CUBE, headers=known)
    other = client.get(CUBE, headers=known | {"Accept": "application/x-netcdf"})
    assert [(r.status_code, "Accept" in r.headers["vary"]) for r in (reply, again, other)] == [
        (200, True),
        (304, True),
        (200, True),
    ]


@pytest.mark.parametrize(
    ("address", "status", "cause"),
    [
        ("/edr/nothing", 404, "Not Found"),
        ("/edr/collections/land.NO3", 404, "did you mean 'land.NO2'"),
        (f"{NO2}/locations/S999", 404, "unknown station"),
        (f"{NO2}/locations/S007", 404, "does not measure NO2 in domain land"),
        ("/edr/collections?f=html", 400, "f: 'html' is not offered"),
        (f"{NO2}/position", 400, "coords: Field required"),
        (f"{NO2}/position?coords={HOLED}", 400, "coords: is not a POINT"),
        (f"{NO2}/position?coords=POINT EMPTY", 400, "coords: is not a POINT"),
        (f"{NO2}/position?coords=POINT(12,50)", 400, "coords: is not well-known text"),
        (f"{NO2}/position?coords=POINT(500000 1e999)", 400, "coords: is not in degrees"),
        (f"{NO2}/position?coords=POINT(12 50 0 1709251200)", 400, "coords: has times"),
        (f"{NO2}/position?coords=MULTIPOINT(12 50,11 50)&f=nc", 400, "NetCDF holds one POINT"),
        (f"{NO2}/area?coords=POLYGON((9 49,10 50,10 49,9 50,9 49))", 400, "Self-intersection"),
        (f"{NO2}/area?coords=POLYGON((9 49,10 50,10 49,9 50))", 400, "closed"),
        (f"{NO2}/cube?bbox=9,49,10,50,1", 400, "bbox: '9,49,10,50,1' is not four numbers"),
        (f"{NO2}/cube?bbox=10,49,9,50", 400, "west < east"),
        (f"{CUBE}&datetime={HOURS[1]}/{HOURS[0]}", 400, "datetime: the start is later"),
        (f"{CUBE}&datetime=R2/{HOURS[0]}/PT1H", 400, "datetime: 'R2/"),
        (f"{CUBE}&datetime=yesterday", 400, "datetime: 'yesterday'"),
        (f"{CUBE}&crs=EPSG:4326", 400, "only CRS84"),
        (f"{CUBE}&f=csv", 400, "only CoverageJSON or NetCDF"),
        (f"{CUBE}&parameter-name=value,NO2", 400, "unknown parameter 'NO2'"),
        (f"{CUBE}&parameter-name=sd&parameter_names=sd", 400, "more than once"),
        (f"{CUBE}&z=1&z=2", 400, "z: is given more than once"),
        (f"{CUBE}&datetimes={HOURS[0]}", 400, "did you mean 'datetime'"),
    ],
)
def test_errors_have_a_code_and_name_their_cause(client, address, status, cause):
    reply = client.get(address)
    problem = reply.json()
    assert (reply.status_code, problem["status"], problem["code"]) == (status, status, str(status))
    assert cause in problem["description"] == problem["detail"]
    assert reply.headers["content-type"] == "application/problem+json"


def test_only_edr_has_its_own_errors(client):
    reply = client.post(POSITION)
    assert (reply.status_code, reply.json()["code"]) == (405, "405")
    assert "GET" in reply.headers["allow"]
    assert "code" not in client.get("/edrs").json()
    assert client.get("/v1/stations?limit=0").status_code == 422


def test_too_much_is_refused_before_it_is_read(client, monkeypatch):
    monkeypatch.setattr("airassim.api.edr.data_query.MAX_COVERAGE_VALUES", 45)
    monkeypatch.setattr("airassim.api.edr.data_query.MAX_STEPS", 5)
    for allowed in (f"{CUBE}&parameter-name=sd", f"{CUBE}&f=NetCDF", POSITION):
        assert client.get(allowed).status_code == 200
    monkeypatch.delattr("airassim.store.maps.tile_blobs")
    for address, cause in (
        (CUBE, "225 values, and the limit of CoverageJSON is 45; use f=NetCDF"),
        (f"{NO2}/position?coords=MULTIPOINT(12 50,11 50)", "the limit is 5 points x steps"),
    ):
        problem = client.get(address).json()
        assert problem["status"] == 413
        assert cause in problem["detail"]


def test_numbers_of_any_size_are_written_with_seven_digits():
    random = np.random.default_rng(0)
    spread = random.normal(size=20_000) * 10 ** random.uniform(-12, 12, 20_000)
    tens = np.float32(10.0 ** np.arange(-12, 12))
    ties = 1_000_000.5, 1_000_001.5, 100.03125
    values = np.float32([*spread, *tens, *np.nextafter(tens, 0), *ties, 0, 1e-44, 3e38, np.nan])
    written = json.loads(covjson.render({"values": values}))["values"]
    assert written == [*(float(f"{value:.7g}") for value in values[:-1].tolist()), None]
