"""What the one shared reader makes of times, levels, values and positions."""

from itertools import permutations

import numpy as np
import pytest
import xarray as xr

from airassim.analysis.background import GridBackground
from airassim.core.errors import InputError
from airassim.core.grid import Field
from airassim.core.sites import Sites
from airassim.core.steps import Step
from airassim.core.track import Track
from airassim.ingest.deliveries import ingest_files
from airassim.readers.grids.winds import read_winds
from airassim.store import backgrounds
from tests import models
from tests.models import LAMBERT, PER_PPB, assert_true, hours_of, plain, read, saved, truth
from tests.support import GRID, Project, hour
from tests.winds import wind_model

UNITS = {"µg/m³": 1, "kg m**-3": 1e9, "ppbV": PER_PPB["NO2"], "mole/m3": 46.0055e6, "mg m-3": 1e3}


@pytest.mark.parametrize("seed", range(30))
def test_a_field_survives_any_way_of_writing_it(tmp_path, seed):
    random = np.random.default_rng(seed)

    def any_of(*choices):
        return choices[random.integers(len(choices))]

    lon = any_of(-3.0, -40.0, 15.0) + any_of(0.1, 0.75) * np.arange(random.integers(2, 40))
    lat = random.integers(35, 60) + 0.25 * np.arange(random.integers(2, 9))
    unit, hours = any_of(*UNITS), range(random.integers(2, 6))
    model = plain(hours, any_of("no2", "NO2_conc"), unit, UNITS[unit], lon, lat)
    (name,) = model.data_vars
    heights = random.permutation([10.0, 100, 500])
    model[name] = models.layered(model[name], "z", 3, heights.argmin())
    model = model.assign_coords(z=("z", heights, {"units": "m"}))
    model = model.assign_coords(lon=any_of(lon, lon % 360).astype(any_of("f4", "f8")))
    model = any_of(model, model.sortby("lon"))
    model = model.isel({dim: slice(None, None, any_of(1, -1)) for dim in model.dims})
    model = model.transpose(*random.permutation(list(model.dims)).tolist())
    most = float(model[name].max())
    packed = {"scale_factor": most / 60_000, "add_offset": most / 2, "_FillValue": -32_767}
    encoding = {name: any_of({}, {"dtype": "f4"}, {"dtype": "i2"} | packed)}
    kind = any_of("NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF3_64BIT_DATA")
    slices = read(saved(tmp_path, model, format=kind, encoding=encoding))
    assert_true(slices, hours)
    np.testing.assert_allclose(slices[0].grid.x, lon, atol=1e-4)


@pytest.mark.parametrize(
    ("stored", "marks", "missing"),
    [
        ("i2", {"valid_range": np.array([20, 30], "i2")}, [0, 3]),
        ("i2", {"valid_range": [3.0, 4.0]}, [0, 3]),
        ("i2", {"missing_value": np.int16(30)}, [2]),
        ("i2", {}, []),
        ("f4", {"valid_max": np.float32(30)}, [3]),
    ],
)
def test_marks_of_missing_values(tmp_path, stored, marks, missing):
    model = plain([0], lon=np.arange(5.0))
    never_written = -32_767 if stored == "i2" else 9.97e36
    row = np.array([10, 20, 30, 40, never_written], stored)
    packing = {"units": "ug m-3", "scale_factor": 0.1, "add_offset": 1.0}
    model["no2"] = (model.no2.dims, np.broadcast_to(row, model.no2.shape), packing | marks)
    model.no2.encoding["_FillValue"] = None
    values = read(saved(tmp_path, model), species="NO2")[0].load()[0]
    expected = np.array([2.0, 3, 4, 5, np.nan])
    expected[missing] = np.nan
    np.testing.assert_allclose(values, expected, rtol=1e-6)


def timed(numbers, units, dtype="f8", **more):
    return plain().assign_coords(time=("time", np.array(numbers, dtype), {"units": units} | more))


STEPS = np.arange(4)


@pytest.mark.parametrize(
    "model",
    [
        timed(STEPS, "hours since 2024-03-01 01:00:00 +01:00"),
        timed(STEPS, "Hours since 2024-2-29 18:00:00 -6:00"),
        timed(STEPS * 60, "minutes since 2024-03-01T00:00:00Z"),
        timed(STEPS * 3600, "seconds since 2024-03-01 00:00:00.0 0:00"),
        timed(45_350 + STEPS / 24, "days since 1900-01-01", "f4"),
        timed(738_947 + STEPS / 24, "days since 1-1-1 00:00:0.0"),
        timed(59 + STEPS / 24, "days since 2024-01-01", calendar="noleap"),
        timed(60 + STEPS / 24, "days since 2024-01-01", calendar="360_day"),
        xr.decode_cf(timed(59 + STEPS / 24, "days since 2024-01-01", calendar="noleap")),
    ],
    ids=lambda model: str(model.time.attrs),
)
def test_times(model):
    assert_true(read(model))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (timed(STEPS, "hours since 2024-03-01 00:00:00 CET"), "is not of the form"),
        (timed(STEPS, "months since 2024-03-01"), "is not of the form"),
        (timed(58 + STEPS, "days since 2024-01-01", calendar="360_day"), "2024-02-30.* not exist"),
        (timed(STEPS * 1e9, "days since 2024-01-01"), "beyond the years"),
        (timed([0, 1, np.nan, 3], "days since 2024-01-01"), "has a gap"),
    ],
)
def test_times_that_would_be_guesses(model, message):
    with pytest.raises(InputError, match=message):
        read(model)


def instants(hours):
    model = plain(hours)
    return model.assign(no2=model.no2.assign_attrs(cell_methods="time: point"))


def test_instants_are_interpolated_over_six_hours_at_most_and_means_never():
    notes = []
    assert_true(read(instants([0, 3]), instants([9, 21]), notes=notes), [*range(10), 21])
    assert ["interpolated" in notes[0], "its own hour only" in notes[1]] == [True, True]
    assert_true(read(instants([0.5, 1.5, 2.5])), [1, 2])
    assert GridBackground(read(instants(range(0, 120, 24))), Step.DAILY).times == []
    assert_true(read(plain(range(0, 24, 3))), range(0, 24, 3), 3 * 3600)


def test_stamps_are_moved_only_by_a_known_period():
    assert hours_of(read(plain([3, 6]), plain([9, 12]), model_stamp="end")) == [0, 3, 6, 9]
    for few in ([24], [3, 6]):
        with pytest.raises(InputError, match="too few or too uneven to tell its length"):
            read(plain(few), model_stamp="end")
    assert_true(read(plain(), stamp="end", timezone="Europe/Berlin", period="1d"))


def levelled(values, lowest, **attributes):
    model = plain()
    model["no2"] = models.layered(model.no2, "k", len(values), lowest)
    return model.assign_coords(k=("k", values, attributes))


SIGMA = "atmosphere_hybrid_sigma_pressure_coordinate"


@pytest.mark.parametrize(
    ("model", "note"),
    [
        (levelled([0.5, 0.01], 1, units="km", positive="up"), None),
        (levelled([0.8, 0.995], 1, standard_name=SIGMA, positive="down"), None),
        (levelled([0.995, 0.8], 0, standard_name=SIGMA, positive="up"), None),
        (levelled([2, 1], 1, positive="up"), None),
        (levelled([19, 20], 1, positive="down"), "does not say its height"),
        (levelled([500], 0, axis="Z"), "does not say its height"),
        (levelled([976.3, 995.5], 1, standard_name=SIGMA, units="hPa"), None),
        (levelled([1000, 850], 0, units="hPa"), "does not follow the terrain"),
        (levelled([100, 250], 0, units="m", axis="Z"), "lies about 100 m up"),
    ],
)
def test_the_lowest_level(model, note):
    notes = []
    assert_true(read(model, notes=notes))
    assert [note in given for given in notes] == [True] * bool(note)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (levelled([500], 0, units="m", positive="up"), "about 500 m up, too high"),
        (levelled([85_000, 50_000], 0, units="Pa").isel(k=0), "too high"),
        (levelled([1, 2], 0, axis="Z"), "2 entries along 'k'"),
    ],
)
def test_levels_that_are_not_known_to_be_the_ground(model, message):
    with pytest.raises(InputError, match=message):
        read(model)


def test_a_variable_or_a_sum_can_be_named():
    model = plain(name="fine", per_unit=4).merge(
        plain(name="coarse", unit="mg/m3", per_unit=4e3 / 3)
    )
    assert_true(read(model.assign(pm10=model.fine), species="PM10", variable="PM10=fine+coarse"))
    with pytest.raises(InputError, match="has no 'corse', a part of the sum"):
        read(model, species="PM10", variable="PM10=fine+corse")
    with pytest.raises(InputError, match="--variable says 'n02'"):
        read(plain(), variable="NO2=n02")


def test_a_unit_is_taken_from_the_option_only_where_there_is_none():
    bare, notes = plain(unit=" ", per_unit=1000), []
    with pytest.raises(InputError, match="say which with --unit"):
        read(bare)
    assert_true(read(bare, unit="mg/m3", notes=notes))
    assert notes == ["background: no2 has no unit, and is taken to be in mg/m3"]
    assert_true(read(plain(), unit="mg/m3"))


@pytest.mark.parametrize(
    ("measure", "unit", "per_unit"),
    [("mole", "1e-9", PER_PPB["NO2"]), ("mass", "1", 1.2044e9), ("mass", "ppb", 1.2044)],
)
def test_the_standard_name_says_what_a_ratio_is_of(measure, unit, per_unit):
    model = plain(name="c", unit=unit, per_unit=per_unit)
    model.c.attrs["standard_name"] = f"{measure}_fraction_of_nitrogen_dioxide_in_air"
    assert_true(read(model))


@pytest.mark.parametrize("per_unit", [1e9, 1e-3])
def test_an_impossible_level_is_noted(per_unit):
    read(plain(per_unit=per_unit), notes=(notes := []))
    assert notes[0].endswith("is its unit right?")


def test_a_rotated_pole():
    pole = {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    model = plain(lon=np.array([359.0, 360, 361]), lat=np.array([-1.0, 0, 1]))
    model = model.rename(lon="rlon", lat="rlat")
    model["pole"] = ((), 0, {"grid_mapping_name": "rotated_latitude_longitude"} | pole)
    model.no2[:] = np.arange(1, 10).reshape(3, 3)
    model.no2.attrs["grid_mapping"] = "pole"
    piece = read(model)[0]
    sites = Sites.at(np.array([10.0, 10.0]), np.array([50.0, 50.5]))
    assert Field(piece.grid, piece.load()).at(sites) == pytest.approx([5, 6.5], abs=1e-3)
    with pytest.raises(InputError, match="does not say whether it is rotated"):
        read(model.rename(rlon="lon", rlat="lat"))


@pytest.mark.parametrize(
    "cells",
    [
        np.meshgrid(models.LON, models.LAT),
        models.centres(LAMBERT),
        [part.T[::-1] for part in models.centres(LAMBERT, size=-30_000)],
        models.centres("+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-32 +R=6370000"),
        models.centres("+proj=stere +lat_0=90 +lon_0=-32 +R=6370000", -70, 70, 7e5),
    ],
    ids=["degrees", "Lambert", "turned", "polar", "around the pole"],
)
def test_a_projection_is_recovered_from_positions(cells):
    lon, lat = (part.astype("f4") for part in cells)
    assert_true(slices := read(models.on_cells(lon, lat), notes=(notes := [])), tolerance=0.005)
    assert (slices[0].load().size, notes) == (lon.size, [])


def bent():
    j, i = np.indices((12, 14))
    return 9 + 0.3 * i - 0.1 * j + 0.004 * j**2, 49 + 0.25 * j + 0.004 * i**2


def test_a_bent_grid_is_resampled_and_stored(tmp_path):
    (lon, lat), notes = bent(), []
    path = saved(tmp_path, models.on_cells(lon, lat))
    piece = read(path, notes=notes)[1]
    assert "resampled" in notes[0]
    assert np.diff(piece.grid.y).max() < 0.25
    with Project(tmp_path) as project:
        project.configure()
        ingest_files(project.service, None, [], [path])
        track = Track(next(iter(project.service.config.domains)), "NO2")
        (kept,) = backgrounds.slices(project.service.database, track, hour(1), hour(2))
        fields = [Field(each.grid, each.load()) for each in (piece, kept)]
    inner = Sites.at(lon[1:-1, 1:-1].ravel(), lat[1:-1, 1:-1].ravel())
    for field in fields:
        assert field.at(inner) == pytest.approx(truth(1, inner.lon, inner.lat), abs=0.02)
        assert np.isnan(field.at(Sites.at(np.array([8.5, 12.7]), np.array([49.1, 49.1])))).all()


def test_winds_on_a_resampled_grid_may_follow_its_axes():
    winds = models.on_cells(*bent(), name="u10", unit="km/h").assign(v10=lambda d: d.u10)
    with pytest.raises(InputError, match="winds usually follow the grid's axes"):
        read_winds([winds])


def test_positions_that_are_no_grid():
    lon, lat = bent()
    with pytest.raises(InputError, match="fold over"):
        read(models.on_cells(np.abs(lon - 11), lat))


def of_run(model, run):
    return model.assign_coords(
        forecast_reference_time=np.datetime64(hour(run).replace(tzinfo=None))
    )


def test_the_newest_run_wins_in_any_order_unless_its_field_is_empty(tmp_path):
    paths = []
    for run in (0, 1, 2):
        model = plain(range(run, 5), lon=GRID.x, lat=GRID.y)
        model.no2[:] = 10 + run
        model.no2[-1] = np.nan if run == 2 else 10 + run
        paths.append(saved(tmp_path, of_run(model, run), str(run)))
    for order in permutations(paths):
        background = GridBackground(read(*order), Step.HOURLY)
        assert [background.mean(hour(h)) for h in range(5)] == [10, 11, 12, 12, 11]
    with Project(tmp_path) as project:
        project.configure()
        ingest_files(project.service, None, [], [paths[2], paths[0]])
        ingest_files(project.service, None, [], [paths[1]])
        assert [piece.load().mean() for piece in project.fields().values()] == [10, 11, 12, 12, 11]


def test_the_newest_run_of_winds_wins():
    runs = [of_run(wind_model({3: speed}), run) for run, speed in ((2, 5), (0, 9))]
    assert read_winds(runs)["U10"][0].load().mean() == 5


def test_repeated_times_of_one_run_are_noted():
    read(plain(), plain([3, 4]), notes=(notes := []))
    assert "repeats times, such as 2024-03-01T03:00:00Z" in notes[0]
