import signal
import subprocess
import time

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from compliance_checker.runner import CheckSuite, ComplianceChecker
from rio_cogeo import cog_validate

from tests.readers.test_grids import projected
from tests.support import AIRASSIM, Network, options, running

FIXED = ["--method", "fixed", "--length-km", 15, "--background-sd", 50, "--observation-sd", 1]


@pytest.fixture
def files(tmp_path):
    (tmp_path / "in").mkdir()
    return Network.simulate(30, 4).write(tmp_path / "in") | {"species": "NO2"}


def assert_follows_cf(path):
    CheckSuite.load_all_available_checkers()
    report = path.with_suffix(".txt")
    passed, errors = ComplianceChecker.run_checker(
        str(path), ["cf:1.8"], 0, "normal", output_filename=str(report)
    )
    assert passed, report.read_text()
    assert not errors


@pytest.mark.parametrize("grid", ["own", "bounds", "large", "projected"])
def test_maps_are_valid_and_a_peak_lies_at_its_coordinates(airassim, tmp_path, grid):
    network, lon, lat = Network.simulate(1, 1), 9.875, 51.375
    network.table[["lon", "lat"]], network.readings[:], network.model[:] = (lon, lat), 200, 10
    files, cell = network.write(tmp_path), {"own": 0.01, "projected": 0.2}.get(grid, 0.03)
    if grid == "projected":
        projected(network.background()).to_netcdf(files["background"])
    extent = {
        "bounds": ["--bounds", "9.5,50,12,51.8", "--resolution", 0.05],
        "large": ["--bounds", "9,49,13,52", "--resolution", 0.005],
    }
    for name in ("map.nc", "map.tif"):
        status, _ = airassim(
            "analyse",
            *options(files),
            "--species",
            "NO2",
            *FIXED,
            *extent.get(grid, []),
            "--out",
            tmp_path / name,
        )
        assert status == 0

    assert_follows_cf(tmp_path / "map.nc")
    with xr.open_dataset(tmp_path / "map.nc") as dataset:
        assert {"value", "sd", "lower", "upper", "background"} < set(dataset)
        assert dataset.time.values == [np.datetime64("2024-03-01T00")]
        peak = dataset.value[0][dataset.value[0].argmax(...)]
        assert (float(peak.lon), float(peak.lat)) == pytest.approx((lon, lat), abs=cell)
    assert cog_validate(tmp_path / "map.tif", strict=True) == (True, [], [])
    with rasterio.open(tmp_path / "map.tif") as tif:
        assert tif.descriptions[:2] == ("value", "sd")
        values = tif.read(1)
        position = tif.xy(*np.unravel_index(values.argmax(), values.shape))
        degrees = pyproj.Transformer.from_crs(tif.crs, 4326, always_xy=True).transform(*position)
        assert degrees == pytest.approx((float(peak.lon), float(peak.lat)), abs=1e-6)
        assert values.max() == peak


@pytest.mark.parametrize(("stations", "hours"), [(30, 8 * 24 + 2), (700, 1)])
def test_a_site_at_a_cells_centre_gets_that_cells_value(airassim, tmp_path, stations, hours):
    files = Network.simulate(stations, hours).write(tmp_path)
    common = [
        "analyse",
        *options(files),
        "--species",
        "NO2",
        "--from",
        pd.Timestamp("2024-03-01") + pd.Timedelta(hours=hours - 1),
    ]
    airassim(*common, "--bounds", "8,48,14,53", "--resolution", 0.1, "--out", tmp_path / "map.nc")
    cells = xr.load_dataset(tmp_path / "map.nc").value.isel(time=0).to_dataframe().reset_index()
    cells["sd"] = xr.load_dataset(tmp_path / "map.nc").sd.values.ravel()
    cells = cells[::7].rename_axis("station_id")
    cells[["lon", "lat"]].to_csv(tmp_path / "at.csv")
    airassim(*common, "--at", tmp_path / "at.csv", "--out", tmp_path / "sites.csv")
    sites = pd.read_csv(tmp_path / "sites.csv", index_col=0)
    assert list(sites) == ["time", "species", "value", "sd", "lower", "upper"]
    assert ((sites.value - cells.value).abs() / cells.sd).max(skipna=False) < 0.01
    assert (sites.sd / cells.sd - 1).abs().max() < 0.01


def test_the_summary_sets_leave_one_out_beside_the_model(airassim, files, tmp_path):
    status, printed = airassim(
        "analyse", *options(files), "--geography=none", "--out", tmp_path / "map.nc"
    )
    assert status == 0
    assert "120 readings at 30 stations" in printed
    assert "rejected:  0 readings" in printed
    ours, model = (
        float(printed.split(label)[1].split()[0]) for label in ("leave-one-out", "raw model")
    )
    assert ours < 4 < 12 < model
    assert "--elevation would improve the map" in printed


def test_several_files_follow_one_option_and_give_a_geotiff_for_each_step(
    airassim, files, tmp_path
):
    rows, whole = pd.read_csv(files["observations"]), tmp_path / "whole.nc"
    airassim("analyse", *options(files), "--out", whole)
    rows[:50].to_csv(files.pop("observations"), index=False)
    rows[50:].to_csv(tmp_path / "in/more.csv.gz", index=False)
    parts = ["--observations", tmp_path / "in/observations.csv", tmp_path / "in/more.csv.gz"]
    assert airassim("analyse", *parts, *options(files), "--out", tmp_path / "{time}.tif")[0] == 0
    assert len(list(tmp_path.glob("*.tif"))) == 4
    with rasterio.open(tmp_path / "20240301T0300Z.tif") as tif:
        assert np.array_equal(tif.read(1)[::-1], xr.load_dataset(whole).value[3])


def test_ids_stay_text_in_a_spreadsheet(airassim, files, tmp_path):
    (tmp_path / "at.csv").write_text('station_id,lon,lat\n"=SUM(1,2)",10,50\n')
    airassim("analyse", *options(files), "--at", tmp_path / "at.csv", "--out", tmp_path / "out.csv")
    assert set(pd.read_csv(tmp_path / "out.csv").station_id) == {"'=SUM(1,2)"}


def rewrite(name, change):
    def apply(files):
        if name == "background":
            change(xr.load_dataset(files[name])).to_netcdf(files[name])
        else:
            change(pd.read_csv(files[name])).to_csv(files[name], index=False)

    return apply


def given(**values):
    return lambda files: files.update(
        {name.replace("_", "-"): value for name, value in values.items()}
    )


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            rewrite("stations", lambda t: t.drop(columns="lat")),
            "stations.csv: the header has no column 'lat'",
        ),
        (
            rewrite("observations", lambda t: t.assign(unit="pints")),
            "observations.csv, line 2, column unit",
        ),
        (
            rewrite("observations", lambda t: t.assign(station_id="X")),
            "observations.csv: all readings are from",
        ),
        (rewrite("observations", lambda t: t.assign(period="1d")), "no step of 1d"),
        (
            rewrite("background", lambda d: d.assign_coords(lon=d.lon + 40)),
            "model.nc: has a value at none of the stations",
        ),
        (
            rewrite("background", lambda d: d.assign_coords(time=d.time + np.timedelta64(9, "D"))),
            "model.nc: has no values for the steps",
        ),
        (
            rewrite(
                "background", lambda d: d.assign_coords(time=pd.date_range("2024-03-01", periods=4))
            ),
            "model.nc: its values are for periods of 1d",
        ),
        (
            lambda files: files["background"].write_bytes(b"\x89HDF junk"),
            "model.nc: cannot be read",
        ),
        (
            lambda files: files["observations"].unlink(),
            "observations.csv: cannot be read: No such file",
        ),
        (lambda files: files.pop("background"), "needs --bounds and --resolution"),
        (
            lambda files: files.update(background=files["observations"]),
            "a table has no values for a map's cells",
        ),
        (given(bounds="30,10,31,11", resolution=0.1), "model.nc: has a value at none of the cells"),
        (given(bounds="9,49,13,52"), "--bounds and --resolution go together"),
        (given(bounds="9,49,13,52", resolution=1e-5), "the limit is"),
        (given(species="XY"), "unknown species 'XY'"),
        (given(step="2h"), "unknown step '2h'"),
        (given(method="regmie"), "did you mean 'regime'"),
        (given(method="fixed"), "needs length_km (--length-km)"),
        (given(length_km=5), "method regime: has no setting length_km"),
        (given(to="yesterday"), "--to: 'yesterday' is not an ISO 8601 time"),
        (given(to="2020-01-01"), "has no step in the period asked for"),
        (given(out="map.tif"), "a GeoTIFF holds one step"),
        (given(out="map.csv"), ".csv goes with --at"),
        (given(out="map.png"), "must end in .nc, .tif or .csv"),
        (given(out="nowhere/map.nc"), "its folder does not exist"),
    ],
)
def test_bad_input_gets_one_message_and_no_file(
    airassim, files, tmp_path, monkeypatch, spoil, message
):
    monkeypatch.chdir(tmp_path)
    files["out"] = "map.nc"
    spoil(files)
    status, printed = airassim("analyse", *options(files))
    assert (status, printed.count("\n")) == (2, 1)
    assert message in printed
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_an_interrupted_run_leaves_the_earlier_file(tmp_path):
    files, out = Network.simulate(30, 2000).write(tmp_path), tmp_path / "out" / "map.nc"
    out.parent.mkdir()
    out.write_text("earlier")
    with running(
        [*AIRASSIM, "analyse", *options(files), "--species", "NO2", "--out", out]
    ) as process:
        while not list(out.parent.glob("*/map.nc")) and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 143
    assert [path.read_text() for path in out.parent.iterdir()] == ["earlier"]


def test_help_loads_no_heavy_library():
    command = [AIRASSIM[0], "-X", "importtime", *AIRASSIM[1:], "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "pydantic", "sqlalchemy", "fastapi"}


def test_an_input_is_never_overwritten(airassim, tmp_path):
    files = Network.simulate(3, 1).write(tmp_path)
    before = files["background"].read_bytes()
    status, printed = airassim(
        "analyse", *options(files), "--species", "NO2", "--out", files["background"]
    )
    assert (status, files["background"].read_bytes()) == (2, before)
    assert "is one of the inputs" in printed


def test_analyse_adds_the_probability_of_its_own_distribution(airassim, tmp_path):
    files, out = Network.simulate(20, 1).write(tmp_path), tmp_path / "sites.csv"
    given = *options(files), "--species", "NO2", "--at", files["stations"]
    assert airassim("analyse", *given, "--threshold", 24, "--out", out)[0] == 0
    rows = pd.read_csv(out)
    assert list(rows.probability > 0.95) == list(rows.lower > 24)
    assert rows.probability.min() < 0.5 < 0.95 < rows.probability.max()
