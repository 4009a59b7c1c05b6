from io import StringIO

import pandas as pd
import pytest
from fastapi.testclient import TestClient

from airassim.api.app import create_app
from airassim.core import size_limits
from airassim.products import validation
from tests.api.test_validation import FIXED
from tests.support import Network

LAND = "/v1/domains/land"
SERIES = f"{LAND}/series?species=NO2&lon=12.57&lat=49.93"


@pytest.fixture(scope="module")
def client(shared_project):
    shared_project.configure(FIXED, resolution=1)
    shared_project.ingest(Network.simulate(6, 5))
    shared_project.work()
    with TestClient(create_app(shared_project.service)) as client:
        yield client


def refusal(client, address):
    reply = client.get(address)
    assert reply.status_code == 422
    return reply.json()["detail"]


def test_real_use_is_well_within_the_limits():
    assert size_limits.MAX_STEPS > 2 * 10 * 8784
    assert size_limits.MAX_VALIDATED_READINGS > 2 * 2500 * 8784


@pytest.mark.parametrize(
    ("query", "limit"),
    [
        ("limit=10001", "10000"),
        (f"offset={2**64}", "1000000000"),
        ("from=0001-01-01", "1900 and 2199"),
        ("to=9999-12-31T23:59-23:00", "1900 and 2199"),
    ],
)
def test_a_page_and_a_period_have_limits(client, query, limit):
    for route in (f"{SERIES}&", f"{LAND}/analyses?", "/v1/stations/S000/observations?"):
        assert limit in refusal(client, route + query)


def test_the_limits_themselves_are_allowed(client):
    widest = f"{SERIES}&from=1900-01-01&to=2199-12-31&limit={size_limits.MAX_PAGE_SIZE}"
    assert len(client.get(widest).json()["series"]) == 5
    assert client.get(f"{widest}&offset={size_limits.MAX_PAGE_OFFSET}").json()["series"] == []


def test_a_csv_is_whole_or_refused(client, monkeypatch):
    monkeypatch.setattr("airassim.products.series.MAX_PAGE_SIZE", 3)
    monkeypatch.setattr("airassim.products.series.MAX_STEPS", 4)
    assert "limit of a CSV is 4 steps" in refusal(client, f"{SERIES}&format=csv")
    text = client.get(f"{SERIES}&format=csv&to=2024-03-01T04:00&limit=1").text
    table, steps = pd.read_csv(StringIO(text)), client.get(SERIES).json()["series"][:4]
    assert table.time.tolist() == [step["time"] for step in steps]
    assert table.value.tolist() == pytest.approx([step["value"] for step in steps])


@pytest.mark.parametrize(
    ("name", "most", "detail"),
    [
        ("MAX_STEPS", 4, "is 4 steps"),
        ("MAX_VALIDATED_READINGS", 24, "24 values; narrow from and to, to 4"),
    ],
)
def test_a_validation_is_refused_before_it_waits_for_the_lock(
    client, monkeypatch, name, most, detail
):
    monkeypatch.setattr(validation, name, most)
    assert client.get(f"{LAND}/validation?from=2024-03-01T01:00").json()["readings"]["total"] == 24
    monkeypatch.delattr(validation, "_ONE_AT_A_TIME")
    assert detail in refusal(client, f"{LAND}/validation")
