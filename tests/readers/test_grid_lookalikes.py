"""Grids that invite a misreading: of the time, the run or the level."""

import numpy as np
import pytest
import rasterio

from airassim.core.errors import InputError
from airassim.core.sites import Sites
from airassim.readers.grids.rasters import read_elevation_and_regimes
from tests.models import LAMBERT, assert_true, centres, geotiff, layered, plain, read, saved, wrf


def stamped(dataset, numbers, **attributes):
    return dataset.assign_coords(time=("time", numbers, dataset.time.attrs | attributes))


def test_stamps_off_the_hour_need_the_option(tmp_path):
    file = saved(tmp_path, stamped(plain(), np.arange(4) + 0.5))
    with pytest.raises(InputError, match="00:30; give --model-stamp"):
        read(file)
    assert_true(read(file, model_stamp="middle"))
    with pytest.raises(InputError, match="1d apart, but lie at 23:00"):
        read(plain([23, 47]))


def test_bounds_count_unlinked_and_are_missed_when_lost():
    ends = stamped(plain(), np.arange(1.0, 5))
    assert_true(read(ends.assign(time_bnds=(("time", "two"), np.c_[0:4, 1:5]))))
    read(stamped(ends, ends.time.data, bounds="gone"), notes=(notes := []))
    assert "lacks its time bounds 'gone'" in notes[0]


def test_cdos_absolute_times():
    assert_true(read(stamped(plain(), 20240301 + np.arange(4) / 24, units="day as %Y%m%d.%f")))


def test_wrfs_adaptive_steps_stay_hours():
    dataset = wrf(*centres(LAMBERT)[-2:])
    late = [f"2024-03-01_0{hour}:0{hour // 3}:{17 * hour:02}" for hour in range(4)]
    assert_true(read(dataset.assign(Times=("Time", np.array(late, "S19")))))


def test_each_run_has_its_own_spacing_and_may_name_itself_in_any_variable():
    def run(dataset, day):
        return dataset.assign(reftime=("reftime", [day], {"units": "days since 2024-02-01"}))

    slices = read(run(plain(np.arange(8) / 2), 27), run(plain(), 28))
    assert {(piece.run.day, piece.period) for piece in slices} == {(28, 1800), (29, 3600)}


@pytest.mark.parametrize(
    ("levels", "attributes"),
    [
        ([0.5, 0.9, 0.995], {"long_name": "eta level", "positive": "up"}),
        ([40, 20, 2], {"units": "m", "positive": "down"}),
    ],
)
def test_the_lowest_level_despite_the_attribute_positive(levels, attributes):
    dataset = plain().assign(no2=layered(plain().no2, "lev", 3, lowest=2))
    assert_true(read(dataset.assign_coords(lev=("lev", levels, attributes))))


@pytest.mark.parametrize("level", [{"alt": ((), 3000, {"units": "m"})}, {"isobaricInhPa": 500}])
def test_a_lone_level_aloft_is_refused(level):
    with pytest.raises(InputError, match="too high"):
        read(plain().assign_coords(level))


def test_a_geotiffs_undeclared_voids_and_its_classes(tmp_path):
    site = Sites.at(np.array([8.5]), np.array([52.5]))
    heights = geotiff(tmp_path / "h", np.array([[900, -32768], [900, 900]], "i2"), units="m a.s.l.")
    with rasterio.open(classes := geotiff(tmp_path / "c", np.full((2, 2), 7, "u1")), "r+") as file:
        file.update_tags(flag_values="3 7", flag_meanings="rural suburban")
    filled = read_elevation_and_regimes(heights, classes, site).complete(site)
    assert (filled.altitude[0], filled.urbanity[0]) == pytest.approx((900, 0.6))
