import os
import subprocess
import sys
import zipfile
from io import BytesIO
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr

from airassim.core.sites import Sites
from tests.conftest import THOROUGH
from tests.support import AIRASSIM, chord_km, running, served_address

WITH_ONE = [
    *(sys.executable, "-c"),
    "from airassim.demo import setup; setup.MAPPED = ['NO2']; import airassim.__main__",
]


def unpacked_wheel(folder):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=Path(__file__).parents[2], check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def test_the_demo_runs_from_a_wheel_and_its_errors_are_honest(tmp_path):
    real = tmp_path / "real.db"
    environment = os.environ | {
        "PYTHONPATH": str(unpacked_wheel(tmp_path)),
        "AIRASSIM_DATABASE": f"sqlite:///{real}",
    }
    with running(
        [*(AIRASSIM if THOROUGH else WITH_ONE), "demo", "--port", "0"],
        cwd=tmp_path,
        env=environment,
    ) as demo:
        address, printed = served_address(demo)
        assert "simulated truth" in printed
        assert not real.exists()
        for path in ("", "page/main.js", "page/simulated-germany/outlines"):
            httpx.get(f"{address}/{path}", trust_env=False, timeout=60).raise_for_status()
        truth = xr.load_dataset(tmp_path / "airassim-demo/truth.nc")
        stations = pd.read_csv(tmp_path / "airassim-demo/stations.csv").to_records()
        lon, lat = (axis.ravel() for axis in np.meshgrid(truth.lon, truth.lat))
        inside = truth.no2[0].notnull().values.ravel()
        near = chord_km(Sites.at(lon[inside], lat[inside]), stations).min(axis=1) < 20
        cell_km2 = (0.05 * 111.2) ** 2 * np.cos(np.radians(lat[inside]))
        assert cell_km2.sum() == pytest.approx(357_600, rel=0.01)
        with httpx.Client(
            base_url=f"{address}/v1/domains/simulated-germany/", trust_env=False, timeout=60
        ) as client:
            for species in ("O3", "NO2", "PM10") if THOROUGH else ("NO2",):
                listed = client.get("analyses", params={"species": species}).json()["analyses"]
                files = (client.get(f"analyses/{species}/{a['time']}.tif").content for a in listed)
                layers = np.stack([bands(file) for file in files], axis=1)
                assert np.isnan(layers[0][:, ~inside]).all()
                value, sd, _, _, model = layers[..., inside]
                true = truth[species.lower()].values.reshape(48, -1)[:, inside]
                held = np.abs(value - true) <= 1.645 * sd
                assert 0.85 <= held[:, near].mean() <= 0.95
                assert 0.85 <= held[:, ~near].mean() <= 0.95
                assert np.mean((value - true) ** 2) < 0.5**2 * np.mean((model - true) ** 2)
                assert listed[-1]["stations_rejected"] >= 1
            asked = {"species": "NO2", "format": "geojson", "limit": 20}
            areas = client.get("representativeness", params=asked).json()["features"]
            assert sum(area["geometry"] is not None for area in areas) >= 15


def bands(content):
    with rasterio.open(BytesIO(content)) as tif:
        return tif.read()[:, ::-1].reshape(5, -1)


def test_the_demo_replaces_nothing_that_it_did_not_write(airassim, tmp_path):
    (tmp_path / "stations.csv").write_text("mine")
    status, printed = airassim("demo", "--dir", tmp_path, "--no-serve")
    assert (status, (tmp_path / "stations.csv").read_text()) == (2, "mine")
    assert "choose another --dir" in printed
