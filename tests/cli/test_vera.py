"""Method vera from files to files, and in the service."""

import json

import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
from fastapi.testclient import TestClient

from airassim.api import app
from airassim.core.grid import Grid
from tests.support import BOUNDS, Network, Project
from tests.zones import geojson, geotiff


@pytest.fixture
def swiss(test_data):
    folder = test_data / "data" / "swiss-temperature"
    return (
        *("--stations", folder / "stations.csv", "--observations", folder / "observations.csv.gz"),
        *("--species", "T2M", "--method", "vera", "--fingerprint", folder / "elevation.nc"),
    )


def test_swiss_temperatures_are_predicted_with_a_small_error_and_honest_intervals(
    airassim, swiss, tmp_path
):
    status, printed = airassim("validate", *swiss, "--out", tmp_path / "scores.json")
    assert status == 0, printed
    scores = json.loads((tmp_path / "scores.json").read_text())["methods"][0]["overall"]
    assert scores["readings"] == 656
    assert scores["rmse"] <= 1.65
    assert 0.87 < scores["coverage"] < 0.93


def test_the_swiss_map_shows_the_valleys(airassim, swiss, tmp_path):
    where = "--bounds", "7,45.9,8.5,46.7", "--resolution", 0.02, "--from", "2020-10-19"
    status, printed = airassim("analyse", *swiss, *where, "--out", tmp_path / "map.nc")
    assert status == 0, printed
    value = xr.load_dataset(tmp_path / "map.nc").value[0]
    # From south to north: the Pennine Alps, the Rhône at Sierre, and the Bernese Alps.
    south, valley, north = value.sel(lon=7.53, lat=[46.03, 46.29, 46.39], method="nearest").values
    assert valley - max(south, north) > 8


def test_the_service_maps_with_a_fingerprint_and_an_outline(tmp_path):
    def pattern(lon, lat):
        return np.sin(5 * lon) * np.cos(7 * lat)

    fine, network = Grid.covering(BOUNDS, 0.02), Network.simulate(stations=36, hours=2)
    values = pattern(*np.meshgrid(fine.x, fine.y[::-1]))
    geotiff(tmp_path / "towns.tif", values, BOUNDS.west, BOUNDS.north, 0.02)
    (tmp_path / "land.json").write_text(geojson((shapely.box(*BOUNDS), {})))
    sites = network.sites
    network.readings[:] = 2 * sites.lon + 10 * pattern(sites.lon, sites.lat) + 15 * sites.traffic
    with Project(tmp_path) as project:
        project.configure('method = "vera"\nfingerprint = "towns.tif"\noutline = "land.json"')
        project.ingest(network, parts=("stations", "observations"))
        assert len(project.work()) == 2
        client = TestClient(app.create_app(project.service))
        about = client.get("/v1/domains/land/analyses/NO2/latest").json()
        tiff = client.get("/v1/domains/land/analyses/NO2/latest.tif").content
    (weight,) = about["parameters"]["weights"]
    assert (weight["fingerprint"], weight["weight"]) == ("towns", pytest.approx(10, abs=0.1))
    with rasterio.MemoryFile(tiff) as held, held.open() as file:
        lon, lat = np.array(file.xy(*np.indices(file.shape)))
        assert file.read(1).ravel() == pytest.approx(2 * lon + 10 * pattern(lon, lat), abs=0.1)
