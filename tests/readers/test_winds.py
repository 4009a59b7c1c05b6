import json
from contextlib import ExitStack
from itertools import product
from zipfile import ZipFile

import netCDF4
import numpy as np
import pytest
import xarray as xr

from airassim.analysis.background import GridBackground
from airassim.core.errors import InputError
from airassim.core.sites import Sites
from airassim.core.steps import Step, to_epoch
from airassim.readers.grids.winds import read_winds
from tests.support import hour
from tests.winds import answer, wind_model

ROTATED = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 90.0,
    "grid_north_pole_longitude": 180.0,
}


def by_hour(slices):
    assert {piece.period for piece in slices} == {3600}
    return {(p.time - to_epoch(hour(0))) / 3600: round(float(p.load().mean()), 4) for p in slices}


@pytest.fixture
def saved(tmp_path):
    def read(document, encoding="utf-8"):
        text = document if isinstance(document, str) else json.dumps(document, ensure_ascii=False)
        (tmp_path / "wind.json").write_text(text, encoding)
        return read_winds([tmp_path / "wind.json"])

    return read


def test_era5_is_what_the_file_holds(samples):
    path = samples / "era5/data_stream-oper_stepType-instant.nc"
    with ExitStack() as opened, netCDF4.Dataset(path) as file:
        for name, slices in read_winds([path], opened).items():
            assert [piece.time for piece in slices] == file["valid_time"][:].tolist()
            assert slices[0].grid.y == pytest.approx(file["latitude"][:].data[::-1])
            assert np.array_equal([p.load() for p in slices], file[name.lower()][:].data[:, ::-1])


def test_a_year_in_zurich_is_the_same_wind_everywhere(samples):
    winds = read_winds([samples / "open_meteo/weather_zurich_2023.json"])
    sites = Sites.at(np.array([8.5, 6.1, 30.0]), np.array([47.3, 46.2, 60.0]))
    # The file begins at midnight, UTC+2, with 9.2 km/h from 211°.
    for name, expected in {"U10": 1.3162, "V10": 2.1905}.items():
        wind = GridBackground(winds[name], Step.HOURLY)
        assert (len(wind.times), str(wind.times[0])) == (8760, "2022-12-31 22:00:00+00:00")
        assert wind.at(sites, wind.times[0]) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("unit", "factor"),
    [
        *((unit, 1) for unit in ("m s**-1", "m s-1", "m.s^-1", "M/S", "ms-1", "meter second-1")),
        *((unit, 0.2778) for unit in ("km/h", "km h-1")),
        ("knots", 0.5144),
    ],
)
def test_units(unit, factor):
    assert by_hour(read_winds([wind_model({0: 1}, unit)])["U10"]) == {0: factor}


def test_names_and_two_files():
    model = wind_model({0: 3})
    standard = model.rename(u10="a", v10="b").copy()
    standard.a.attrs["standard_name"] = "eastward_wind"
    standard.b.attrs["standard_name"] = "northward_wind"
    rotated = standard.rename(lon="rlon", lat="rlat").assign(pole=((), 0, ROTATED))
    for sources in (
        [model.rename(u10="10u", v10="10v")],
        [model.rename(u10="U10", v10="V10")],
        [model.v10, model[["u10"]]],
        [standard],
        [rotated.assign({n: rotated[n].assign_attrs(grid_mapping="pole") for n in "ab"})],
    ):
        assert [by_hour(part) for part in read_winds(sources).values()] == [{0: 3}, {0: -3}]


def test_hours_between_are_interpolated_across_files_but_not_across_long_gaps():
    winds = read_winds([wind_model({3: 6, 10: 1}), wind_model({0: 0})])
    assert by_hour(winds["U10"]) == {0: 0, 1: 2, 2: 4, 3: 6, 10: 1}
    assert by_hour(read_winds([wind_model({0.5: 1, 1.5: 2})])["U10"]) == {1: 1.5}


def means(winds, hours):
    model = wind_model(winds)
    edges = np.c_[model.time, model.time + np.timedelta64(hours, "h")]
    model.time.attrs["bounds"] = "edges"
    return model.assign(edges=(("time", "ends"), edges))


def test_a_mean_holds_throughout_its_period():
    winds = read_winds([means({0: 1, 3: 5}, 3)])
    assert by_hour(winds["U10"]) == {0: 1, 1: 1, 2: 1, 3: 5, 4: 5, 5: 5}


def test_a_zip_may_hold_other_files(tmp_path):
    model = wind_model({0: 2})
    with ZipFile(tmp_path / "cds.zip", "w") as archive:
        for name, part in {"accum": model.rename(u10="tp", v10="ssr"), "instant": model}.items():
            part.to_netcdf(tmp_path / name)
            archive.write(tmp_path / name, f"{name}.nc")
    assert by_hour(read_winds([tmp_path / "cds.zip"])["V10"]) == {0: -2}


def along_the_grid(model):
    rotated = model.rename(lon="rlon", lat="rlat")
    return xr.Dataset(
        {n: v.assign_attrs(grid_mapping="pole") for n, v in rotated.items()}
        | {"pole": ((), 0, ROTATED)}
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.rename(u10="a", v10="b"), "no winds.* it has a, b"),
        (lambda m: m[["v10"]], "has V10 but no U10 .* 2024-03-01T00:00"),
        (lambda m: m.assign(U10=m.u10), "u10 and U10 could each be U10"),
        (lambda m: m.assign(u10=m.u10.drop_attrs()), "u10: has no attribute 'units'"),
        (lambda m: wind_model({0: 1}, "ms"), "u10: unknown unit 'ms'"),
        (lambda m: m.expand_dims(level=2), "2 entries along 'level'"),
        (lambda m: wind_model({0.5: 1}), "no wind for a whole hour"),
        (along_the_grid, "u10: on a projected or rotated grid"),
    ],
)
def test_faults_of_a_grid_name_the_file(tmp_path, change, message):
    change(wind_model({0: 1})).to_netcdf(tmp_path / "wind.nc")
    with ExitStack() as opened, pytest.raises(InputError, match=f"wind.nc.*{message}"):
        read_winds([tmp_path / "wind.nc"], opened)


def test_daily_means_are_refused():
    with pytest.raises(InputError, match="means over 1d"):
        read_winds([means({0: 1}, 24)])


def test_the_direction_is_where_the_wind_comes_from(saved):
    winds = saved(answer([36, 36, 36, 36, 0], [0, 90, 180, 270, None]))
    assert list(by_hour(winds["U10"]).values()) == [0, -10, 0, 10, 0]
    assert list(by_hour(winds["V10"]).values()) == [-10, 0, 10, 0, 0]


def test_nulls_are_gaps_and_the_offset_is_taken_off(saved):
    winds = saved(answer([36, None, 72, None], [270] * 4, utc_offset_seconds=3600))
    assert by_hour(winds["U10"]) == {-1: 10, 0: 15, 1: 20}


def test_unix_times_take_no_offset(saved):
    document = answer(utc_offset_seconds=3600)
    document["hourly"]["time"] = [to_epoch(hour(0))]
    assert by_hour(saved(document)["U10"]) == {0: 10}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_former_names(saved, encoding):
    text = json.dumps(answer(), ensure_ascii=False).replace("wind_", "wind")
    assert by_hour(saved(text, encoding)["U10"]) == {0: 10}


def test_points_that_lie_a_little_off_form_a_grid(saved):
    places = enumerate(product((12, 10, 11), (51, 50)))
    points = [
        answer([3.6 * (x + y)], longitude=x + n / 100, latitude=y - n / 100) for n, (x, y) in places
    ]
    (piece,) = saved(points)["U10"]
    assert [*piece.grid.x, *piece.grid.y] == pytest.approx([10, 11, 12, 50, 51], abs=0.05)
    assert piece.load() == pytest.approx(np.array([[60, 61, 62], [61, 62, 63]]))


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ("time,speed\n", "holds neither NetCDF nor"),
        ('{"hourly": {', "not valid JSON"),
        ([], "the list has no point"),
        ({"error": True, "reason": "Too many"}, "is an error from Open-Meteo: Too many"),
        (answer(hourly={"time": [], "ozone": []}), "has no list 'wind_speed_10m'"),
        (answer(hourly={"time": ["1.3.2024"]}), "hourly.time: '1.3.2024' is not"),
        (answer(hourly_units={}), "has no unit for 'wind_speed_10m'"),
        (answer(utc_offset_seconds=None), "needs 'utc_offset_seconds'"),
        (answer([1, 2], [90]), "hourly.wind_direction_10m: has 1 values for 2 times"),
        (answer([-3]), "hourly.wind_speed_10m: -3 at 2024-03-01T00:00 is impossible"),
        (answer([None]), "has no time with both"),
        ([answer(), answer(["calm"])], "point 2: hourly.wind_speed_10m: 'calm' is not a number"),
        ([answer(), answer(latitude=52, longitude=13)], "its 2 points, .* are no grid"),
    ],
)
def test_faults_of_an_answer_name_the_file(saved, document, message):
    with pytest.raises(InputError, match=f"wind.json: {message}"):
        saved(document)
