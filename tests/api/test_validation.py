import json

import pytest
from fastapi.testclient import TestClient

from airassim.api.app import create_app
from tests.support import Network, options

ROUTE = "/v1/domains/land/validation?species=NO2"
FIXED = 'method = "fixed"\nsettings = {length_km = 80, background_sd = 8, observation_sd = 3}'


@pytest.fixture
def network():
    return Network.simulate(6, 2)


def test_the_service_gives_the_commands_numbers(project, network, airassim, monkeypatch):
    monkeypatch.setattr("airassim.store.residuals._ROWS_AT_ONCE", 5)
    project.configure('method = "regime"', resolution=1)
    project.ingest(network)
    project.work()
    # The revision that this replaces must not count.
    network.readings[1, :2] = 5000, 33
    project.ingest(network)
    project.work()
    files, out = network.write(project.folder), project.folder / "report.json"
    assert airassim("validate", *options(files), "--species", "NO2", "--out", out)[0] == 0

    def rounded(text):
        """Maps and backgrounds are stored in single precision."""
        return json.loads(text, parse_float=lambda number: pytest.approx(float(number), abs=1e-3))

    client = TestClient(create_app(project.service))
    expected = rounded(out.read_text()) | {"domain": "land", "inputs": []}
    assert client.get(ROUTE).json() == expected
    assert expected["readings"]["scored"] == 11
    assert client.get(f"{ROUTE}&to=2024-03-01T01:00").json()["readings"]["total"] == 6

    monkeypatch.setattr("airassim.products.validation.MAX_VALIDATED_READINGS", 11)
    for query, status, detail in (
        ("", 422, "narrow from and to"),
        ("&from=2025-01-01", 404, "no analysis"),
        ("&format=pdf", 422, "format"),
    ):
        reply = client.get(ROUTE + query)
        assert (reply.status_code, detail in reply.json()["detail"]) == (status, True)


def test_a_changed_method_a_move_and_a_twin_are_all_reported(project, network):
    project.configure(FIXED, resolution=1)
    project.ingest(network, slice(1))
    project.work()
    network.table.loc[0, "lon"] += 0.05
    project.configure('method = "kriging"', resolution=1)
    project.ingest(network, slice(1, 2))
    project.work()
    with project.service.database.writing() as connection:
        connection.exec_driver_sql(
            """UPDATE stations SET same_as = (SELECT key FROM stations WHERE station_id = 'S001')
               WHERE station_id = 'S002'"""
        )
    report = TestClient(create_app(project.service)).get(ROUTE).json()
    (method,) = report["methods"]
    assert (method["name"], report["withheld_station_in_fit"]) == ("fixed + kriging", True)
    assert "fixed made 1 of the steps" in method["caveats"][0]
    scored = [(each["station_id"], each["readings"]) for each in method["by_station"]]
    assert scored == [("S000", 1), ("S000", 1), ("S003", 2), ("S004", 2), ("S005", 2)]
    assert report["stations"][1]["lon"] - report["stations"][0]["lon"] == pytest.approx(0.05)
    assert "two ids: 2" in report["notes"][0]


@pytest.mark.parametrize("backend", ["sqlite"])
def test_the_page_is_served_for_the_step_of_the_newest_analyses(project, network):
    network.species = "NO"
    project.configure(FIXED, species=["NO"], resolution=1)
    project.ingest(network)
    project.work()
    with project.service.database.writing() as connection:
        connection.exec_driver_sql("UPDATE analyses SET step = '1d' WHERE time % 86400 = 0")
    reply = TestClient(create_app(project.service)).get(f"{ROUTE[:-1]}&format=html")
    assert reply.headers["content-type"] == "text/html; charset=utf-8"
    for expected in ("Validation of NO in land", "step is not 1h: 1", "no parameters for NO"):
        assert expected in reply.text
