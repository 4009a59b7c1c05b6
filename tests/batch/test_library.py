import numpy as np
import pandas as pd
import pytest
import xarray as xr

import airassim
from tests.support import BOUNDS, Network, options


def test_the_public_names():
    assert airassim.__all__ == [
        *("RRSQRT", "ActiveOI", "EnKF", "Filter", "FilterState", "InputError", "POEnKF"),
        *("Transport", "__version__", "analyse"),
    ]
    assert all(hasattr(airassim, name) for name in airassim.__all__)


def test_it_gives_what_the_command_writes(tmp_path, request):
    network = Network.simulate(20, 3)
    command = request.getfixturevalue("airassim")
    command(
        "analyse",
        *options(network.write(tmp_path)),
        "--species",
        "NO2",
        "--out",
        tmp_path / "map.nc",
    )
    written = xr.load_dataset(tmp_path / "map.nc")
    result = airassim.analyse(
        network.table, network.observations(), network.background().no2, species="NO2"
    )
    for name in ("value", "sd", "lower", "upper", "background", "basis"):
        xr.testing.assert_allclose(result[name].drop_vars("crs"), written[name])
    assert result.leave_one_out_rmse < result.background_rmse


def test_a_table_of_the_model_at_the_sites_serves_as_well_as_its_grid():
    network = Network.simulate(20, 3)
    where = {
        name: xr.DataArray(network.table[name], {"station_id": network.table.station_id})
        for name in ("lon", "lat")
    }
    table = network.background().no2.interp(where).to_dataframe("value").reset_index()
    table = table.assign(time=table.time.dt.tz_localize("UTC"), species="NO2", unit="ug/m3")
    kept = network.without([0, 1])
    from_table, from_grid = (
        airassim.analyse(
            kept.table, kept.observations(), model, species="NO2", at=network.table[:2]
        )
        for model in (table, network.background())
    )
    assert from_table.value.dims == ("time", "station_id")
    xr.testing.assert_allclose(from_table.value, from_grid.value, atol=1e-3)


def test_hours_are_averaged_to_days_in_both_inputs():
    network = Network.simulate(20, 24 + 17)
    result = airassim.analyse(
        network.table, network.observations(), network.background(), species="NO2", step="1d"
    )
    assert result.time.values == [np.datetime64("2024-03-01")]
    assert result.background[0].values == pytest.approx(network.model[:24].mean(axis=0), rel=1e-5)


def test_the_order_of_rows_does_not_matter():
    network = Network.simulate(20, 3)
    first, second = (
        airassim.analyse(stations, rows, species="NO2", bounds=BOUNDS, resolution=0.5)
        for stations, rows in (
            (network.table, network.observations()),
            (network.table[::-1], network.observations()[::-1]),
        )
    )
    xr.testing.assert_identical(first, second)


def test_no_station_gives_the_background():
    network = Network.simulate(0, 2, species="O3")
    empty = pd.DataFrame(columns=["station_id", "time", "species", "value", "unit"])
    result = airassim.analyse(network.table, empty, network.background(), species="O3")
    assert result.value.values == pytest.approx(network.model, abs=1e-4)


def test_skipped_rows_are_a_warning_and_bad_input_an_error():
    network = Network.simulate(5, 1)
    with pytest.warns(UserWarning, match="1 row of stations .* was skipped.*'S000'"):
        airassim.analyse(
            network.table[1:], network.observations(), network.background(), species="NO2"
        )
    with pytest.raises(airassim.InputError, match="observations, row 0, column unit"):
        airassim.analyse(network.table, network.observations().assign(unit="x"), species="NO2")
