"""`analyse` with method kalman, with winds, and with a lead."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import airassim as library
from airassim.core.steps import format_time
from tests.support import Network, hour, options
from tests.winds import wind_model


@pytest.fixture
def network():
    network = Network.simulate(8, 6)
    network.readings[3:] = np.nan
    return network


@pytest.fixture
def analyse(airassim, network, tmp_path):
    files = network.write(tmp_path)
    return lambda *more: airassim("analyse", *options(files), "--species", "NO2", *more)


def test_time_is_what_the_forecast_is_for(analyse, network, tmp_path):
    out, at = tmp_path / "sites.csv", tmp_path / "stations.csv"
    status, printed = analyse("--lead", 2, "--at", at, "--out", out)
    table = pd.read_csv(out)
    assert status == 0
    assert "2 h forecast, method kalman" in printed
    assert "χ² per observation" in printed
    assert "leave-one-out" not in printed
    assert list(table) == ["station_id", "time", "species", "value", "sd", "lower", "upper"]
    assert table.time.unique().tolist() == [format_time(hour(h)) for h in (2, 3, 4)]

    # A forecast uses no reading later than the analysis that it starts from.
    given = network.table, network.observations(slice(1)), network.background()
    first = library.analyse(*given, species="NO2", at=at, lead=2, step="1h")
    assert first.value.values.ravel() == pytest.approx(table.value[:8])
    assert first.forecast_reference_time.values == np.datetime64("2024-03-01T00")
    assert "leave_one_out_rmse" not in first.attrs


def test_a_forecast_reaches_no_further_than_the_background(analyse, tmp_path):
    out = tmp_path / "map.nc"
    status, printed = analyse("--lead", 4, "--out", out)
    assert (status, "lacks 1 of the 3 steps" in printed) == (0, True)
    result = xr.load_dataset(out, decode_timedelta=False)
    assert (result.time.dt.hour.values.tolist(), result.forecast_period) == ([4, 5], 4)
    status, printed = analyse("--lead", 12, "--out", out)
    assert (status, "model.nc: has no values for the steps" in printed) == (2, True)


def test_winds_change_the_forecast_and_their_gaps_are_noted(analyse, tmp_path):
    wind_model(dict.fromkeys(range(4), 8)).to_netcdf(winds := tmp_path / "winds.nc")
    analyse("--lead", 2, "--out", calm := tmp_path / "calm.nc")
    status, printed = analyse("--lead", 2, "--winds", winds, "--out", out := tmp_path / "map.nc")
    assert (status, "has no usable winds for 1 of the 3 steps" in printed) == (0, True)
    assert not np.allclose(xr.load_dataset(out).value, xr.load_dataset(calm).value)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--lead 49", "--lead: 49 is not a whole number of hours from 0 to 48"),
        ("--lead -1", "--lead: -1 is not"),
        (
            "--lead 1 --method fixed --length-km 9 --background-sd 1 --observation-sd 1",
            "cannot forecast",
        ),
        ("--method kalman --filter ukf", "'rrsqrt', 'enkf' or 'poenkf'"),
        ("--method kalman --persistence 1", "persistence (--persistence)"),
        ("--modes 9", "method regime: has no setting modes"),
        ("--winds {}/late.nc", "method regime uses no winds"),
        ("--method kalman --winds {}/late.nc", "late.nc: has no usable winds for 3 of the 3 steps"),
        ("--method kalman --winds {}/far.nc", "far.nc: its winds cover only"),
    ],
)
def test_bad_options_are_named(analyse, tmp_path, more, message):
    wind_model({30: 1}).to_netcdf(tmp_path / "late.nc")
    (winds := wind_model({0: 1})).assign_coords(lon=winds.lon + 40).to_netcdf(tmp_path / "far.nc")
    status, printed = analyse(*more.format(tmp_path).split(), "--out", tmp_path / "map.nc")
    assert (status, message in printed) == (2, True), printed
