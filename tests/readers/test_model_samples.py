"""Real files, against what netCDF4 reads from them."""

from contextlib import ExitStack
from datetime import UTC, datetime

import netCDF4
import numpy as np
import pytest

from airassim.analysis.background import GridBackground
from airassim.core.errors import InputError
from airassim.core.sites import Sites
from airassim.core.steps import Step, format_time, from_epoch
from airassim.readers.conventions import NO_CONVENTIONS
from airassim.readers.grid_description import describe_grids
from airassim.readers.grids.opening import is_gridded
from airassim.readers.grids.rasters import read_elevation_and_regimes
from tests.models import read


def raw(path, name):
    with netCDF4.Dataset(path) as file:
        return np.ma.filled(file[name][:])


def values(slices):
    return np.array([piece.load() for piece in slices])


def stamps(slices):
    return [format_time(from_epoch(piece.time))[:13] for piece in slices]


def metres_apart(grid, lon, lat):
    given = Sites.at(lon.astype(float).ravel(), lat.astype(float).ravel())
    return 1000 * np.linalg.norm(grid.cells.xyz_km - given.xyz_km, axis=1).max()


def test_cams_europe(samples):
    path, notes = samples / "cams_europe/ENS_ANALYSIS.nc", []
    slices = read(path, species="PM2.5", notes=notes)
    first = datetime(2025, 7, 1, tzinfo=UTC).timestamp()
    assert [(p.time - first) / 3600 for p in slices] == raw(path, "time").tolist()
    assert np.array_equal(values(slices), raw(path, "pm2p5_conc")[:, 0, ::-1])
    assert slices[0].grid.x.tolist() == [-2.95, -2.85, -2.75, -2.65]
    assert slices[0].grid.y.tolist() == [38.05, 38.15, 38.25]
    assert "has used stations already" in notes[0]


def test_three_noons_of_cams_global_are_hours_and_no_days(samples):
    path = samples / "cams_global/old_ads_pm10_packed.nc"
    slices = read(path, species="PM10")
    assert stamps(slices) == ["2023-01-06T12", "2023-01-07T12", "2023-01-08T12"]
    np.testing.assert_allclose(values(slices), 1e9 * raw(path, "pm10")[:, ::-1], atol=1e-3)
    assert (slices[0].grid.x[0], slices[0].grid.y[-1]) == (-20, 50)
    assert [len(GridBackground(slices, step).times) for step in Step] == [3, 0]


def test_the_newer_cams_global_has_temperature_but_only_columns_of_ozone(samples):
    path = samples / "cams_global/new_ads_data_sfc.nc"
    slices = read(path, species="T2M")
    assert [piece.time for piece in slices[::3]] == raw(path, "valid_time").tolist()
    np.testing.assert_allclose(values(slices[::3]), raw(path, "t2m")[:, ::-1] - 273.15, atol=1e-4)
    with pytest.raises(InputError, match=r"total columns \(gtco3, tcso2\)"):
        read(path, species="O3")
    with pytest.raises(InputError, match="gtco3: is a total column"):
        read(path, species="O3", variable="O3=gtco3")


def test_cmaq_lies_on_its_own_latitudes_and_longitudes(samples):
    path, grid = (samples / "cmaq" / n for n in ("CONC_au-test_CH4.nc", "GRIDCRO2D_au-test_v1"))
    with pytest.raises(InputError, match=r"no variable for NO2.*it has CH4"):
        read(path)
    slices = read(path, species="CO", variable="CO=CH4")
    assert metres_apart(slices[0].grid, raw(grid, "LON"), raw(grid, "LAT")) < 10
    assert stamps(slices)[::12] == ["2022-12-07T00", "2022-12-07T12", "2022-12-08T00"]
    np.testing.assert_allclose(values(slices), 1164.7 * raw(path, "CH4")[:, 0], rtol=1e-4)


def test_cmaq_temperature_and_elevation(samples):
    path = samples / "cmaq/METCRO2D_au-test_v1"
    slices = read(path, species="T2M")
    np.testing.assert_allclose(values(slices), raw(path, "TEMP2")[:, 0] - 273.15, atol=1e-4)
    daily = read(samples / "cmaq/O3_8HRMAX_108US2.nc", species="O3")
    for name, grid in {"au-test_v1": slices[0].grid, "108US2.nc": daily[0].grid}.items():
        path = samples / f"cmaq/GRIDCRO2D_{name}"
        heights = read_elevation_and_regimes(path, None, grid.cells).elevation.at(grid.cells)
        np.testing.assert_allclose(heights, raw(path, "HT").ravel().clip(0), atol=0.01)


def test_a_daily_maximum_is_one_daily_field_with_a_note(samples):
    notes = []
    (piece,) = read(samples / "cmaq/O3_8HRMAX_108US2.nc", species="O3", notes=notes)
    assert (stamps([piece]), piece.period) == (["2016-07-15T00"], 86_400)
    assert "maximum (Max-8-hour), not its mean" in notes[0]
    as_cf = samples.parent / "data/usa-o3/background.nc"
    np.testing.assert_allclose(piece.load(), raw(as_cf, "o3")[0], rtol=1e-3)
    assert metres_apart(piece.grid, raw(as_cf, "lon"), raw(as_cf, "lat")) < 1


def test_cropped_wrf_chem(samples):
    path, notes = samples / "wrfchem/test_small_o3.nc", []
    slices = read(path, species="O3", notes=notes)
    assert stamps(slices) == [f"2011-12-15T{hour:02}" for hour in range(24)]
    np.testing.assert_allclose(values(slices), 1995.8 * raw(path, "o3")[:, 0], rtol=1e-4)
    assert metres_apart(slices[0].grid, raw(path, "XLONG")[0], raw(path, "XLAT")[0]) < 10
    assert "has 1 of the run's 34 levels" in notes[0]
    celsius = values(read(path, species="T2M"))
    np.testing.assert_allclose(celsius, raw(path, "T2") - 273.15, atol=1e-4)


def test_one_point_of_open_meteo_is_no_background(samples):
    with pytest.raises(InputError, match="for one point, which is no field"):
        read(samples / "open_meteo/air_quality_excerpt.json")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("cmaq/GRIDCRO2D_108US2.nc", ["CMAQ", "as elevation: variable HT", "0 to 3017 m"]),
        ("cams_global/new_ads_data_sfc.nc", ["T2M: variable t2m in K", "gtco3, tcso2 (total col"]),
        ("era5/data_stream-oper_stepType-instant.nc", ["V10", "24 from 2025-11-04T00:00:00Z"]),
        ("wrfchem/test_small_o3.nc", ["o3 in ppmv, times 1995.84", "11 by 11 cells", "Lambert"]),
        ("open_meteo/weather_zurich_2023.json", ["T2M: unusable", "8,760 from 2022-12-31T22"]),
    ],
)
def test_descriptions(samples, name, expected):
    assert is_gridded(samples / name)
    lines = "\n".join(describe_grids(samples / name, NO_CONVENTIONS, ExitStack()))
    assert [words for words in expected if words not in lines] == []
