from dataclasses import replace
from io import BytesIO, StringIO
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from fastapi.testclient import TestClient
from matplotlib.image import imread

from airassim.api.app import create_app
from airassim.config import ApiConfig
from tests.cli.test_analyse import assert_follows_cf
from tests.support import Network

ODD_ID = "a/b (c)?#'<i>"
ANALYSES = "/v1/domains/land/analyses"
POINT = "/v1/domains/land/series?species=NO2&lon=12.57&lat=49.93"


@pytest.fixture(scope="module")
def network():
    network = Network.simulate(12, 3)
    network.table.loc[11, "station_id"] = ODD_ID
    network.readings[2, 0] = 5000
    return network


@pytest.fixture(scope="module")
def client(shared_project, network):
    shared_project.configure(species=["NO2", "O3"])
    shared_project.ingest(network)
    shared_project.work()
    with TestClient(create_app(shared_project.service)) as client:
        yield client


def test_domains_say_what_they_cover(client):
    (domain,) = client.get("/v1/domains").json()["domains"]
    assert (domain["name"], domain["bounds"], domain["step"]) == ("land", [9, 49, 13, 52], "1h")
    assert domain["analyses"]["NO2"]["latest"] == "2024-03-01T02:00:00Z"
    assert domain["analyses"]["O3"]["latest"] is None


def test_from_is_included_and_to_is_not(client):
    reply = client.get(
        f"{ANALYSES}?species=no2&from=2024-03-01T02:00+01:00&to=2024-03-01T02:00Z"
    ).json()
    assert [analysis["time"] for analysis in reply["analyses"]] == ["2024-03-01T01:00:00Z"]


@pytest.mark.parametrize(
    "time",
    ["20240301T0100Z", "2024-03-01 02:00+01:00", "2024-03-01T01:00:00.000Z", "2024-03-01T01"],
)
def test_a_time_has_many_forms_and_an_empty_parameter_is_left_out(client, time):
    reply = client.get(f"{ANALYSES}?species=&from=&to={time}").json()
    assert [analysis["time"] for analysis in reply["analyses"]] == ["2024-03-01T00:00:00Z"]


def test_a_wrong_method_gets_the_list_of_allowed_ones(client):
    replies = map(client.put, ("/v1/stations", "/v1/observations", POINT))
    assert [(reply.status_code, reply.headers["allow"]) for reply in replies] == [
        (405, "GET, HEAD, POST"),
        (405, "POST"),
        (405, "GET, HEAD"),
    ]


@pytest.mark.parametrize(
    ("address", "key", "count"),
    [
        (f"{ANALYSES}?", "analyses", 3),
        (f"{POINT}&", "series", 3),
        ("/v1/stations?", "features", 12),
        ("/v1/stations/S001/observations?", "observations", 3),
    ],
)
def test_pages_add_up_to_the_whole(client, address, key, count):
    whole, items, following = client.get(address).json()[key], [], f"{address}limit=2"
    while following:
        page = client.get(following).json()
        assert 0 < len(page[key]) <= 2
        items, following = items + page[key], page["next"]
    assert (items, len(items)) == (whole, count)


def test_an_analysis_reports_how_it_was_made(client):
    analysis = client.get(f"{ANALYSES}/NO2/latest").json()
    assert (analysis["time"], analysis["revision"]) == ("2024-03-01T02:00:00Z", 1)
    assert (analysis["stations_used"], analysis["stations_rejected"]) == (11, 1)
    assert analysis["background"] == {"origin": "model.nc", "run": None}
    assert analysis["parameters"]["step"]["covariance"]["long_km"] > 0
    rejected, *used = analysis["stations"]
    assert (rejected["status"], rejected["observed"], rejected["leave_one_out"]["value"]) == (
        "range",
        5000,
        None,
    )
    errors = [station["observed"] - station["leave_one_out"]["value"] for station in used]
    assert analysis["leave_one_out_rmse"] == pytest.approx(
        np.sqrt(np.mean(np.square(errors))), rel=1e-4
    )
    assert client.get(analysis["href"]).json() == analysis
    picture = client.get(analysis["downloads"]["png"])
    assert len(np.unique(imread(BytesIO(picture.content)).reshape(-1, 4), axis=0)) > 100


def test_a_place_has_one_value_in_every_format(client, tmp_path):
    step = client.get(POINT).json()["series"][1]
    layers = ["value", "sd", "lower", "upper", "background"]
    expected = pytest.approx([step[name] for name in layers], rel=1e-6)

    table = pd.read_csv(StringIO(client.get(f"{POINT}&format=csv").text), index_col="time")
    assert (list(table), table.loc[step["time"]].tolist()) == (layers, expected)
    with rasterio.open(BytesIO(client.get(f"{ANALYSES}/NO2/{step['time']}.tif").content)) as tif:
        assert (tuple(tif.bounds), tif.shape) == ((9, 49, 13, 52), (30, 40))
        assert next(tif.sample([(12.57, 49.93)])).tolist() == expected
    (path := tmp_path / "map.nc").write_bytes(
        client.get(f"{ANALYSES}/NO2/{step['time']}.nc").content
    )
    assert_follows_cf(path)
    cell = (
        xr.load_dataset(path)
        .sel(lon=12.57, lat=49.93, method="nearest")
        .sel(time=step["time"][:-1])
    )
    assert [float(cell[name]) for name in layers] == expected


def test_stations_are_geojson_and_can_be_filtered(client, network):
    reply = client.get("/v1/stations?bbox=9,49,11,52&species=NO2")
    assert reply.headers["content-type"] == "application/geo+json"
    assert [f["id"] for f in reply.json()["features"]] == network.table.query(
        "lon <= 11"
    ).station_id.tolist()
    assert client.get("/v1/stations?species=O3").json()["features"] == []


def test_any_id_can_be_asked_for(client, network):
    station = client.get(f"/v1/stations/{quote(ODD_ID, safe='')}").json()
    assert station["geometry"]["coordinates"] == network.table.loc[11, ["lon", "lat"]].tolist()
    assert station["properties"]["latest"]["NO2"]["value"] == network.readings[2, 11]
    readings = client.get(f"/v1/stations/{quote(ODD_ID, safe='')}/observations?species=NO2").json()
    assert [reading["value"] for reading in readings["observations"]] == network.readings[
        :, 11
    ].tolist()


@pytest.mark.parametrize(
    ("address", "status", "detail"),
    [
        ("/v1/domains/lnad/analyses", 404, "did you mean 'land'"),
        (f"{ANALYSES}/O3/latest.tif", 404, "no analysis yet"),
        (f"{ANALYSES}/SO2/latest", 404, "has no SO2"),
        (f"{ANALYSES}/NO2/2020-01-01T00:00Z", 404, "no analysis for 2020-01-01T00:00:00Z"),
        (f"{ANALYSES}/NO2/latest?revision=2", 404, "no revision 2"),
        (f"{ANALYSES}/NO2/soon.nc", 422, "'soon' is not an ISO 8601 time"),
        (f"{ANALYSES}?from=2024-03-02&to=2024-03-01", 422, "from is later than to"),
        (f"{ANALYSES}?limit=0", 422, "limit"),
        (POINT.replace("12.57", "20"), 404, "outside the domain's bounds"),
        (POINT.replace("12.57", "nan"), 422, "lon"),
        (f"{ANALYSES}?species=NO2&species=O3", 422, "species: is given more than once"),
        (f"{ANALYSES}?species=N02", 422, "species: unknown species 'N02'"),
        (f"{ANALYSES}?from=2024-W09-5", 422, "from: '2024-W09-5' is not a time like"),
        ("/v1/stations?bbox=1,2", 422, "bbox"),
        ("/v1/stations/%00", 404, "unknown station"),
        ("/v1/nothing", 404, "Not Found"),
    ],
)
def test_errors_are_problem_documents(client, address, status, detail):
    reply = client.get(address)
    assert (reply.status_code, reply.headers["content-type"]) == (
        status,
        "application/problem+json",
    )
    assert reply.json()["status"] == status
    assert detail in reply.json()["detail"]


@pytest.mark.parametrize(
    ("address", "status", "cause"),
    [
        (f"{ANALYSES}/NO2/latest/tiles/value/0/0/0.png?time=2024-03-01", 422, "time: is no param"),
        (f"{ANALYSES}/NO2.nc?start=2024-03-01", 422, "which takes bbox, from, to"),
        (f"{ANALYSES}/NO2/2024-03-01T01:30Z", 404, "which here is 2024-03-01T01:00:00Z"),
    ],
)
def test_a_near_miss_is_not_answered_with_another_map(client, address, status, cause):
    reply = client.get(address)
    assert (reply.status_code, cause in reply.json()["detail"]) == (status, True)
    assert client.get(f"{ANALYSES}?_=17").status_code == 200


def test_addresses_in_replies_hold_a_proxys_prefix(client, shared_project):
    service = shared_project.service
    config = service.config.model_copy(update={"api": ApiConfig(prefix="/air")})
    with TestClient(create_app(replace(service, config=config))) as proxied:
        for start in ("", "/air"):
            listed = proxied.get(f"{start}{ANALYSES}?limit=1").json()
            tiles = proxied.get(f"{start}{ANALYSES}/NO2/latest/tiles/sd.json").json()["tiles"][0]
            links = [link["href"] for link in proxied.get(f"{start}/edr").json()["links"]]
            for address in (listed["next"], listed["analyses"][0]["href"], tiles, *links):
                assert address.startswith("http://testserver/air/")
                assert "/air/air" not in address
            assert proxied.get(f"{start}/edr/collections?x=1").status_code == 400
