import json
from io import BytesIO

import numpy as np
import pytest
import rasterio
import xarray as xr
from fastapi.testclient import TestClient
from matplotlib.image import imread

from airassim.api.app import create_app
from airassim.core.errors import InputError
from tests.cli.test_analyse import assert_follows_cf
from tests.support import BOUNDS, Network, options

LATEST = "/v1/domains/land/analyses/NO2/latest"
on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


@pytest.mark.parametrize(
    ("method", "backend"), [("kriging", "postgresql"), ("flemming-a", "sqlite")]
)
def test_the_service_and_the_command_give_the_same_curves_and_layers(project, airassim, method):
    network, out = Network.simulate(60, 1), project.folder / "map.nc"
    project.configure(
        f'method = "{method}"\nsettings = {{block = "cell", transform = "log"}}', resolution=0.25
    )
    project.ingest(network)
    project.work()
    status, printed = airassim(
        *("analyse", *options(network.write(project.folder)), "--species", "NO2", "--out", out),
        *("--method", method, "--block", "cell", "--transform", "log"),
        *("--bounds", BOUNDS, "--resolution", 0.25, "--curves", project.folder / "curves.json"),
    )
    assert (status, "(10 local)" in printed) == (0, True)
    with TestClient(create_app(project.service)) as client:
        curves = client.get(f"{LATEST}/curves").json()["curves"]
        assert imread(BytesIO(client.get(f"{LATEST}/curves.png").content)).std() > 0.05
        with rasterio.open(BytesIO(client.get(f"{LATEST}.tif").content)) as file:
            bands = dict(zip(file.descriptions, file.read()[:, ::-1], strict=True))
        series = client.get("/v1/domains/land/series?species=NO2&lon=9.1&lat=49.1").json()["series"]

    assert curves == json.loads((project.folder / "curves.json").read_text())["curves"]
    assert len(curves) == (1 if method == "kriging" else 4)
    assert ("weight_of_mean" in bands) == (method == "kriging")
    assert series[0]["value"] == pytest.approx(bands["value"][0, 0])
    assert_follows_cf(out)
    with xr.open_dataset(out) as written:
        for name, band in bands.items():
            assert np.allclose(written[name][0], band, rtol=1e-5, atol=1e-6), name


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--curves c.png", "--curves: method regime has fitted no curve"),
        ("--method kriging --curves c.pdf", "must end in .json or .png"),
        ("--method kriging --block -1", "must be cell, or the side of a square"),
        ("--method flemming-b --robust", "has no setting robust"),
    ],
)
def test_a_wrong_option_is_named_and_leaves_no_file(
    tmp_path, monkeypatch, airassim, arguments, message
):
    files = Network.simulate(8, 1).write(tmp_path)
    monkeypatch.chdir(tmp_path)
    status, printed = airassim(
        "analyse", *options(files), "--species", "NO2", "--out", "m.nc", *arguments.split()
    )
    assert (status, message in printed) == (2, True), printed
    assert set(tmp_path.iterdir()) == set(files.values())


@on_sqlite
def test_a_transform_that_does_not_suit_a_species_is_refused_at_the_start(project):
    with pytest.raises(InputError, match=r"domains\.land: transform log does not suit T2M"):
        project.configure('method = "kriging"\nsettings.transform = "log"', species=["T2M"])


def test_a_fallback_for_a_method_is_reported(tmp_path, airassim):
    network, out = Network.simulate(8, 2), tmp_path / "map.nc"
    network.table.loc[0, "altitude"] = 2000
    arguments = "--species", "NO2", "--method", "flemming-b", "--block", 5, "--out", out
    printed = airassim("analyse", *options(network.write(tmp_path)), *arguments)[1]
    assert "in 2 of 2 steps there were not yet 14 days" in printed
    assert "too few to fit a curve" in printed
    assert "does not follow the terrain" in printed
    with xr.open_dataset(out) as written:
        assert json.loads(written.settings)["block"] == 5
