"""A method's warning about a map goes wherever that map does."""

import pytest
import xarray as xr
from fastapi.testclient import TestClient
from rasterio import MemoryFile

from airassim.analysis.analyser import UNCALIBRATED_SENSORS_WARNING
from airassim.api.app import create_app
from tests.support import Network

DOMAIN = "/v1/domains/land"
LATEST = f"{DOMAIN}/analyses/NO2/latest"
IN_SOME = f"in 2 of 20 steps {UNCALIBRATED_SENSORS_WARNING}"


@pytest.fixture
def client(project):
    """A sensor reports in the last two of twenty hours."""
    network = Network.simulate(24, 20)
    network.table.loc[0, "type"], network.readings[:18, 0] = "low-cost", float("nan")
    project.configure("method = 'kriging'", resolution=0.5)
    project.ingest(network)
    project.work()
    return TestClient(create_app(project.service))


def test_it_reaches_the_files_the_figures_and_the_operator(client, project, airassim):
    def json(path, **query):
        return client.get(path, params=query).json()

    def tags(path, **query):
        with MemoryFile(client.get(path, params=query).content) as file, file.open() as tif:
            return tif.tags()

    listed = [each["warning"] for each in json(f"{DOMAIN}/analyses")["analyses"]]
    assert listed == [None] * 18 + [UNCALIBRATED_SENSORS_WARNING] * 2
    assert tags(f"{LATEST}.tif")["warning"] == UNCALIBRATED_SENSORS_WARNING
    assert (
        tags(f"{LATEST}/probability.tif", threshold=30)["warning"] == UNCALIBRATED_SENSORS_WARNING
    )
    assert (
        tags(f"{DOMAIN}/index/latest.tif")["warning"] == f"for NO2, {UNCALIBRATED_SENSORS_WARNING}"
    )
    point = {"threshold": 30, "lon": 10, "lat": 50}
    assert json(f"{LATEST}/probability", **point)["warning"] == UNCALIBRATED_SENSORS_WARNING
    assert json(f"{LATEST}/probability", **point, by="indicator")["warning"] is None

    mean = f"{DOMAIN}/statistics/NO2/2024-03-01/mean"
    assert json(mean)["warning"] == tags(f"{mean}.tif")["warning"] == IN_SOME
    assert IN_SOME in json(f"{DOMAIN}/validation")["notes"]
    assert "notes" in (before := json(f"{DOMAIN}/validation", to="2024-03-01T18:00"))
    assert UNCALIBRATED_SENSORS_WARNING not in str(before["notes"])
    assert IN_SOME in client.get(f"{DOMAIN}/assessments/2024?format=html").text

    config, out = ("--config", project.config), project.folder / "all.nc"
    assert IN_SOME in airassim("export", *config, "--out", out)[1]
    assert xr.load_dataset(out).attrs["warning"] == IN_SOME
    assert UNCALIBRATED_SENSORS_WARNING in airassim("status", *config)[1]
    assert 'has_warning{domain="land",species="NO2"} 1' in client.get("/metrics").text
