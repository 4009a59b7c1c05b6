"""The worker keeps the days current, and the API serves what follows from them."""

from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from fastapi.testclient import TestClient

from airassim.api.app import create_app
from airassim.ingest.deliveries import ingest_files
from airassim.worker.loop import Worker
from tests.cli.test_analyse import assert_follows_cf
from tests.support import Network, hour

NO2 = "/v1/domains/land/statistics/NO2"
FIXED = "method = 'fixed'\nsettings = {length_km = 80, background_sd = 8, observation_sd = 3}"


def read(client, address):
    reply = client.get(f"{NO2}/{address}").raise_for_status()
    with rasterio.open(BytesIO(reply.content)) as tif:
        return dict(zip(tif.descriptions, tif.read()[:, ::-1], strict=True)), tif.tags()


def test_days_follow_their_analyses_and_their_clock(project, tmp_path):
    project.configure(f"{FIXED}\ntimezone = 'UTC+1'")
    network = Network.simulate(6, 30)
    project.ingest(network)
    project.work()
    client = TestClient(create_app(project.service))

    def hourly():
        return xr.load_dataset(client.get("/v1/domains/land/analyses/NO2.nc").content)[
            "value"
        ].values

    layers, tags = read(client, "2024-03-01/mean.tif?threshold=25")
    np.testing.assert_allclose(layers["value"], hourly()[:23].mean(axis=0), rtol=1e-6)
    assert (tags["time"], tags["capture"], tags["complete"]) == (
        "2024-02-29T23:00:00Z",
        "0.9583",
        "true",
    )
    assert np.array_equal(layers["probability"] > 0.5, layers["value"] > 25)
    assert (read(client, "2024-03-01/max.tif")[0]["value"] > hourly()[:23].max(axis=0) - 0.5).all()
    layers, tags = read(client, "2024/mean.tif")
    np.testing.assert_allclose(layers["value"], hourly().mean(axis=0), rtol=1e-6)
    assert (tags["complete"], tags["incomplete_because"]) == ("false", "it needs 90 % of the hours")

    point = client.get(f"{NO2}/2024/mean?lon=12.95&lat=51.95").json()["point"]
    assert point["value"] == pytest.approx(layers["value"][-1, -1], rel=1e-6)
    days = pd.read_csv(
        StringIO(client.get(f"{NO2}/2024/max/days?lon=12.95&lat=51.95&format=csv").text)
    )
    assert (list(days["day"]), list(days["complete"])) == (
        ["2024-03-01", "2024-03-02"],
        [True, False],
    )
    assert days["upper"][0] == pytest.approx(read(client, "2024-03-01/max.tif")[0]["upper"][-1, -1])
    own = client.get(f"{NO2}/2024-03-01/max/stations").json()["stations"]
    assert [row["value"] for row in own] == list(network.readings[:23].max(axis=0))

    # The evening's revision reaches the next day's first 8-hour means.
    before = client.get(f"{NO2}/2024-03-02/mda8.tif").headers["etag"]
    network.readings[21] += 300
    project.ingest(network)
    assert not client.get(f"{NO2}/2024-03-01/mean").json()["complete"]
    working = Worker(project.service, now=lambda: hour(40)).catch_up()
    assert next(done for done in working if done.kind == "analysis").revision == 2
    assert (
        client.get(f"{NO2}/2024-03-01/mean").json()["incomplete_because"].startswith("the worker")
    )
    assert [done.kind for done in working if done.kind == "day"] == ["day"]
    np.testing.assert_allclose(
        read(client, "2024-03-01/mean.tif")[0]["value"], hourly()[:23].mean(axis=0), rtol=1e-6
    )
    assert client.get(f"{NO2}/2024-03-02/mda8.tif").headers["etag"] != before
    assert read(client, "2024-03-02/mda8.tif")[0]["value"].max() > 50

    project.configure(FIXED)
    client = TestClient(create_app(project.service))
    assert "has yet to work on them" in client.get(f"{NO2}/2024/mean").json()["detail"]
    project.work()
    np.testing.assert_allclose(
        read(client, "2024-03-01/mean.tif")[0]["value"], hourly()[:24].mean(axis=0), rtol=1e-6
    )

    (tmp_path / "count.nc").write_bytes(client.get(f"{NO2}/2024/hourly-above-200.nc").content)
    assert_follows_cf(tmp_path / "count.nc")
    for address, status, cause in (
        ("2023/mean", 404, "has no statistics for 2023"),
        (
            "2024-03-02..2024-03-03/daily-max.tif",
            404,
            "no day in 2024-03-02..2024-03-03 that counts",
        ),
        ("2024/aot40", 422, "for O3 alone"),
        ("2024/daily-above-50?threshold=3", 422, "a count takes none"),
        ("2024-3/mean", 422, "period: '2024-3' is not a period"),
        ("2024/mean?lon=0&lat=0", 404, "outside the domain's bounds"),
    ):
        reply = client.get(f"{NO2}/{address}")
        assert (reply.status_code, cause in reply.json()["detail"]) == (status, True), address


def test_samplers_count_for_what_their_period_can_show(project):
    project.configure(f"{FIXED}\ntimezone = 'UTC+1'")
    project.ingest(Network.simulate(3, 1))
    rows = ["S000,2024-03-01,1d,60", "S000,2024-03-02,1d,50", "S001,2024-02-20,14d,70"]
    lines = ["station_id,time,period,value,species,unit", *(f"{row},NO2,ug/m3" for row in rows)]
    (file := project.folder / "samples.csv").write_text("\n".join(lines))
    ingest_files(project.service, None, [file], [], "land")
    client = TestClient(create_app(project.service))

    def sampled(address):
        found = client.get(f"{NO2}/{address}/stations").json()["stations"]
        return {(r["station_id"], r["period"]): r["value"] for r in found if r["period"] != "1h"}

    assert sampled("2024-03/mean") == {("S000", "1d"): 55, ("S001", "14d"): 70}
    assert sampled("2024/daily-above-50") == {("S000", "1d"): 1}
    assert sampled("2024-03-02/mean") == {("S000", "1d"): 50}
    assert sampled("2024/hourly-above-50") == sampled("2024/mda8") == {}
