import gzip

import pytest
from fastapi.testclient import TestClient

from airassim.api.app import create_app
from tests.support import Network, hour

TOKEN = "a-token-for-tests"
ROUTES = ["/v1/stations", "/v1/observations", "/v1/domains/land/backgrounds"]
READING = {"station_id": "S000", "time": "2024-03-01T00:00Z", "species": "NO2", "unit": "ppb"}


@pytest.fixture
def client(project, monkeypatch):
    monkeypatch.setenv("AIRASSIM_TOKEN", TOKEN)
    project.configure('[api]\nmax_upload_mb = 1\ncors_origins = ["https://maps.example"]')
    project.ingest(Network.simulate(1, 1), parts=["stations"])
    with TestClient(
        create_app(project.service), headers={"Authorization": f"Bearer {TOKEN}"}
    ) as made:
        yield made


def test_posted_files_become_the_analyses_that_ingested_ones_do(client, project, new_project):
    network = Network.simulate(6, 2)
    bodies = [path.read_bytes() for path in network.write(project.folder).values()]
    bodies[1] = gzip.compress(bodies[1])
    for expected in ([6, 12, 2], [0, 0, 0]):
        replies = [
            client.post(r, content=body).json() for r, body in zip(ROUTES, bodies, strict=True)
        ]
        assert [reply["stored"] for reply in replies] == expected
    (other := new_project()).ingest(network)
    assert len(project.work()) == len(other.work()) == 2
    assert project.analysis(1).about.digest == other.analysis(1).about.digest


def test_json_goes_in_as_it_comes_out(client, project, new_project):
    assert (
        client.post("/v1/observations?verified=true", json=[READING | {"value": 10}]).json()[
            "stored"
        ]
        == 1
    )
    assert project.readings() == {("S000", "NO2", hour(0)): pytest.approx(19.13, abs=0.005)}
    paths = {"/v1/stations": "/v1/stations", "/v1/observations": "/v1/stations/S000/observations"}
    with TestClient(create_app(new_project().service), headers=client.headers) as other:
        for route, path in paths.items():
            other.post(route, json=client.get(path).json()).raise_for_status()
        assert [other.get(path).json() for path in paths.values()] == [
            client.get(p).json() for p in paths.values()
        ]
    assert client.get("/v1/stations/S000").json()["properties"]["latest"]["NO2"]["verified"]


def test_post_needs_the_token_and_is_off_without_one(client, project, monkeypatch):
    for route in ROUTES:
        for header in (b"", b"Bearer wrong", "Bearer wröng".encode(), f"Basic {TOKEN}".encode()):
            reply = client.post(
                route, json=[READING | {"value": 1}], headers={"Authorization": header}
            )
            assert (reply.status_code, reply.headers["www-authenticate"]) == (401, "Bearer")
    monkeypatch.setenv("AIRASSIM_TOKEN", "")
    with TestClient(create_app(project.service), headers=client.headers) as closed:
        assert [closed.post(route).status_code for route in ROUTES] == [403] * 3
    assert project.readings() == {}


def test_a_bad_body_is_named_and_stores_nothing(client, project):
    good = READING | {"value": 1}
    for route, arguments, status, detail in [
        (
            1,
            {"json": [good, good | {"value": "x"}]},
            422,
            "upload, item 2, column value: 'x' is not",
        ),
        (1, {"json": [good, good | {"unit": [TOKEN]}]}, 422, "unknown unit '[\"***\"]'"),
        (1, {"json": [good | {"station_id": "new"}]}, 422, "not in the database, such as 'new'"),
        (1, {"json": [good, 3]}, 422, "item 2 is not an object"),
        (1, {"content": b'[{"a'}, 422, "upload: not valid JSON"),
        (1, {"content": b""}, 422, "upload, line 1: empty"),
        (1, {"content": b"," * 2**21}, 413, "max_upload_mb"),
        (1, {"files": {"file": b"a"}}, 415, "--data-binary"),
        (0, {"json": {"type": "Feature", "geometry": None}}, 422, "item 1 is not a point"),
        (2, {"content": b"<html>"}, 422, "upload: not a NetCDF file"),
        (2, {"content": b"PK\x03\x04.."}, 422, "upload: not a readable zip"),
    ]:
        reply = client.post(ROUTES[route], **arguments)
        assert (reply.status_code, reply.headers["content-type"]) == (
            status,
            "application/problem+json",
        )
        assert detail in reply.json()["detail"]
    assert client.post("/v1/domains/sea/backgrounds", content=b"x").status_code == 404
    assert project.readings() == {}


def test_only_the_configured_origins_may_call_from_a_page(client):
    def allowed(origin):
        return client.get("/v1/domains", headers={"Origin": origin}).headers.get(
            "access-control-allow-origin"
        )

    assert (allowed("https://maps.example"), allowed("https://other.example")) == (
        "https://maps.example",
        None,
    )
    asking = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": "authorization",
    }
    assert (
        client.options(ROUTES[1], headers=asking | {"Origin": "https://maps.example"}).status_code
        == 200
    )
