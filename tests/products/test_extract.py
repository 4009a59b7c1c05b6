import numpy as np
import pytest
import xarray as xr

from airassim.core.bounds import Bounds
from airassim.core.errors import InputError
from airassim.products.extract import MapExtract
from airassim.store.map_kinds import ANALYSES, FORECASTS
from tests import stored
from tests.cli.test_analyse import assert_follows_cf
from tests.stored import FINE, TRACK, layers
from tests.support import GRID, Project, hour

USUAL = ["value", "sd", "lower", "upper", "background"]


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    with Project(tmp_path_factory.mktemp("archive")) as project:
        stored.analysis(project, -1, seed=0, grid=GRID)
        stored.analysis(project, 0)
        stored.analysis(project, 1, seed=100)
        stored.analysis(project, 1, basis="stations only")
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("airassim.store.analyses.__version__", "99.1")
            stored.analysis(project, 3, count=6, method="kriging")
        stored.forecast(project, 4, issued=3)
        stored.forecast(project, 5, issued=1)
        yield project


def write(project, folder, product=ANALYSES, period=(0, 9), box=None, **choices):
    extract = MapExtract.choose(project.service, product, TRACK, (*map(hour, period),), box)
    stream, path = extract.netcdf(**choices), folder / "period.nc"
    assert path.write_bytes(b"".join(stream.pieces(extract.frames()))) == stream.size
    return path


def hours(times):
    return ((times - np.datetime64("2024-03-01")) / np.timedelta64(1, "h")).values.tolist()


@pytest.mark.parametrize("engine", ["netcdf4", "scipy"])
def test_a_period_has_each_step_as_it_stands_and_says_what_made_it(archive, tmp_path, engine):
    file = xr.load_dataset(write(archive, tmp_path), engine=engine)
    assert hours(file.time) == [0, 1, 3]
    assert hours(file.time_bounds) == [[0, 1], [1, 2], [3, 4]]
    assert np.array_equal(file[USUAL].to_array(), np.stack([layers(h) for h in (0, 1, 3)], 1))
    assert file.revision.values.tolist() == [1, 2, 1]
    assert file.basis.values.tolist() == [0, 1, 0]
    assert file.attrs["method"] == "kalman, kriging"
    assert file.attrs["source"].endswith(", 99.1")
    assert (file["method"].flag_meanings, *file["method"].values) == ("kalman kriging", 0, 0, 1)
    assert file.software.values.tolist() == [0, 0, 1]


def test_forecasts_have_each_their_own_lead(archive, tmp_path):
    file = xr.load_dataset(write(archive, tmp_path, FORECASTS), decode_timedelta=False)
    assert (hours(file.time), hours(file.value.forecast_reference_time)) == ([4, 5], [3, 1])
    assert file.value.forecast_period.values.tolist() == [1, 4]
    assert (file.product, file.title) == ("forecast", "NO2, hourly mean, land, forecast")
    assert np.array_equal(file.sd, [layers(4)[1], layers(5)[1]])


@pytest.mark.parametrize(
    "choices",
    [{}, {"product": FORECASTS, "box": Bounds(9, 49, 9.01, 49.01), "layers": ["value"]}],
)
def test_the_file_follows_cf(archive, tmp_path, choices):
    assert_follows_cf(write(archive, tmp_path, **choices))


@pytest.mark.parametrize(
    ("box", "rows", "columns"),
    [
        ((10.51, 50.5, 12.3, 50.71), slice(30, 35), slice(30, 66)),
        ((12.96, 51.96, 20, 60), slice(59, 60), slice(79, 80)),
        ((0, 0, 9.05, 90), slice(0, 60), slice(0, 1)),
    ],
)
def test_a_box_gives_the_cells_that_it_overlaps(archive, tmp_path, box, rows, columns):
    file = xr.load_dataset(write(archive, tmp_path, box=Bounds(*box)))
    assert np.array_equal(file.upper[2], layers(3)[3, rows, columns])
    for axis, centres in (("lat", FINE.y[rows]), ("lon", FINE.x[columns])):
        assert np.array_equal(file[axis], centres)
        assert np.allclose(file[file[axis].bounds], centres[:, None] + [-0.025, 0.025])


def test_layers_can_be_chosen_and_cells_masked(archive, tmp_path):
    mask = layers(7)[0] > 50
    path = write(archive, tmp_path, layers=["value", "upper", "weight_of_mean"], mask=mask)
    file = xr.load_dataset(path)
    assert "sd" not in file
    assert file.value.ancillary_variables == "upper basis"
    assert np.array_equal(file.value[0], np.where(mask, layers(0)[0], np.nan), equal_nan=True)
    assert file.weight_of_mean.count(["lat", "lon"]).values.tolist() == [0, 0, mask.sum()]


@pytest.mark.parametrize("lost", [8, 30, 50, 20_000])
def test_a_step_that_is_cut_short_loses_its_time(archive, tmp_path, lost):
    path = write(archive, tmp_path)
    path.write_bytes(path.read_bytes()[:-lost])
    times = xr.load_dataset(path, engine="netcdf4").time
    assert times.dt.year.values.tolist() == [2024, 2024, 1970]


def test_two_grids_are_never_put_in_one_file(archive, tmp_path):
    with pytest.raises(InputError, match="the grid changes at 2024-03-01T00:00:00Z"):
        write(archive, tmp_path, period=(-1, 1))
