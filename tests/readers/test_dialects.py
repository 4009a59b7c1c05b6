"""Each model's form, on simulated files."""

import json
import sys
from contextlib import ExitStack
from itertools import product
from zipfile import ZipFile

import numpy as np
import pyproj
import pytest
import xarray as xr

from airassim.analysis.background import GridBackground
from airassim.core.errors import InputError
from airassim.core.steps import Step
from airassim.readers.conventions import NO_CONVENTIONS
from airassim.readers.grid_description import describe_grids
from airassim.readers.grids.winds import read_winds
from tests import models
from tests.models import LAMBERT, LAT, LON, PER_PPB, assert_true, grib, plain, read, saved, truth
from tests.support import hour
from tests.winds import answer

SPHERE = " +R=6370000"
CELLS = models.centres(LAMBERT)


def test_cams_europe_in_a_zip_with_a_file_for_each_species(tmp_path):
    ozone = models.cams_europe().rename(no2_conc="o3_conc")
    with ZipFile(tmp_path / "download", "w") as archive, ExitStack() as opened:
        for name, part in {"a": models.cams_europe(), "b": ozone, "c": b"Licence"}.items():
            archive.write(saved(tmp_path, part, name, format="NETCDF3_CLASSIC"), name)
        archive.close()
        assert_true(slices := read(tmp_path / "download", opened=opened))
        assert slices[0].run == hour(0)
        lines = describe_grids(tmp_path / "download", NO_CONVENTIONS, opened)
    assert lines[0].endswith("download: a: CAMS Europe, as NetCDF-3")
    assert lines[-1].endswith("download: c: ignored, as it is no gridded file")


def test_daily_runs_of_cams_europe_in_one_file():
    model = models.cams_europe([24, 47, 48], FORECAST="Europe, 20240301-20240302+[24H_47H]")
    assert [piece.run for piece in read(model)] == [hour(0), hour(0), hour(24)]


@pytest.mark.parametrize(
    "layout",
    [{}, {"lat": LAT}, {"lon": LON[::-1]}, {"jPointsAreConsecutive": 1}],
    ids=["as CAMS", "northwards", "westwards", "by column"],
)
def test_grib_across_greenwich(tmp_path, layout):
    aloft = {"typeOfFirstFixedSurface": 103, "level": 500}
    others = [
        grib(0, np.zeros((8, 10)), **keys, **layout) for keys in (aloft, {"constituentType": 0})
    ]
    path = saved(tmp_path, b"".join(others + [grib(h, **layout) for h in (3, 1, 0, 2)]))
    assert_true(slices := read(path))
    assert slices[3].run == hour(0)
    assert list(tmp_path.iterdir()) == [path]


def test_grib_particles_and_missing_cells(tmp_path):
    field = np.full((8, 10), 2e-8)
    field[0, 1] = np.nan
    path = saved(
        tmp_path, grib(0, field, constituentType=40008) + grib(0, field / 2, constituentType=40009)
    )
    for species, expected in {"PM10": 20, "PM2.5": 10}.items():
        values = read(path, species=species)[0].load()
        assert np.argwhere(np.isnan(values)).tolist() == [[7, 1]]
        assert np.nanmean(values) == pytest.approx(expected)


def test_grib_of_cams_global(tmp_path):
    def messages(h):
        yield grib(h, truth(h, *np.meshgrid(LON, LAT[::-1])) / 1.1149e9, paramId=210121)
        yield grib(h, np.full((8, 10), 80_000.0), paramId=134)
        yield grib(h, np.full((8, 10), 250.0), paramId=167)

    assert_true(read(saved(tmp_path, b"".join([*messages(0), *messages(3)]))))


def test_grib_means_and_the_first_edition(tmp_path):
    mean = {
        "productDefinitionTemplateNumber": 42,
        "typeOfStatisticalProcessing": 0,
        "stepRange": "3-6",
    }
    assert_true(read(saved(tmp_path, grib(3, **mean))), [3], 3 * 3600)
    winds = [grib(2, np.full((8, 10), 4.0), paramId=code, edition=1) for code in (165, 166)]
    (piece,) = read_winds([saved(tmp_path, bytes(7).join(winds))])["V10"]
    assert (models.hours_of([piece]), piece.load().mean(), piece.grid.x[0]) == ([2], 4, -2)


def test_grib_of_two_models_or_without_the_extra(tmp_path, monkeypatch):
    path = saved(tmp_path, grib(0) + grib(0, subCentre=200))
    with pytest.raises(InputError, match="has no2 of several models"):
        read(path)
    monkeypatch.setitem(sys.modules, "eccodes", None)
    with pytest.raises(InputError, match=r"model: is GRIB, which needs .*\[grib\]"):
        read(path)


@pytest.mark.parametrize("change", [lambda d: d, lambda d: d.drop_vars("valid_time").transpose()])
def test_the_newest_run_within_a_file_counts(tmp_path, change):
    model = change(models.cams_global(runs=(12, 0), leads=range(0, 25, 3)))
    background = GridBackground(read(saved(tmp_path, model), species="PM10"), Step.HOURLY)
    excess = [background.mean(hour(h)) - truth(h, LON.mean(), LAT.mean()) for h in range(37)]
    assert excess == pytest.approx([0] * 12 + [12] * 25, abs=1e-3)


def test_a_mass_ratio_takes_the_density_of_the_air(tmp_path):
    def gas(density):
        model = models.cams_global(name="go3", unit="kg kg**-1", per_unit=1e9 * density)
        model["go3"] = models.layered(model.go3, "model_level", 2, lowest=1)
        return model.assign_coords(model_level=[136, 137])

    notes = []
    assert_true(read(gas(1.2044), species="O3", notes=notes))
    assert "at 293 K and 101.3 kPa" in notes.pop()
    like = models.cams_global().pm10 * 0
    air = {"sp": (like + 8e4).assign_attrs(units="Pa"), "t2m": (like + 250).assign_attrs(units="K")}
    assert_true(read(gas(1.1148).assign(air), species="O3", notes=notes))
    assert notes.pop().endswith("from sp and t2m")
    with ZipFile(tmp_path / "ads.zip", "w") as archive:
        archive.write(saved(tmp_path, gas(1.1148)), "data_mlev.nc")
        archive.write(saved(tmp_path, xr.Dataset(air)), "data_sfc.nc")
    with ExitStack() as opened:
        assert_true(read(tmp_path / "ads.zip", species="O3", opened=opened))
    with pytest.raises(InputError, match="= 120, is not the one at the ground, which is 137"):
        read(gas(1).assign_coords(model_level=[100, 120]), species="O3")


def cmaq(projection, kind, alpha, beta, gamma, origin, **more):
    proj = pyproj.Proj(projection + SPHERE)
    corner = np.subtract(proj(0, 50), proj(*origin)) - 10_000
    names = ("GDTYP", "P_ALP", "P_BET", "P_GAM", "XCENT", "YCENT", "XORIG", "YORIG")
    grid = dict(zip(names, (kind, alpha, beta, gamma, *origin, *corner), strict=True))
    cells = models.centres(projection + SPHERE)
    return models.ioapi(*cells, **grid, XCELL=20_000.0, YCELL=20_000.0, **more), cells


CONE = ("+proj=lcc +lat_1=40 +lat_2=60 +lon_0=12", 2, 40, 60, 12, (5, 45))


@pytest.mark.parametrize(
    "grid",
    [
        CONE,
        ("+proj=stere +lat_0=90 +lat_ts=45 +lon_0=-98", 6, 1, 45, -98, (-98, 90)),
        ("+proj=stere +lat_0=90 +lat_ts=60 +lon_0=10", 6, 1, 60, 10, (3, 55)),
        ("+proj=merc +lat_ts=30 +lon_0=5", 7, 30, 0, 5, (2, 40)),
    ],
)
def test_ioapi_projections(tmp_path, grid):
    model, (lon, lat) = cmaq(*grid)
    assert_true(slices := read(saved(tmp_path, model, format="NETCDF3_64BIT")))
    cells = slices[0].grid.cells
    np.testing.assert_allclose([cells.lon, cells.lat], [lon.ravel(), lat.ravel()], atol=1e-6)


def test_ioapi_in_degrees():
    grid = {"GDTYP": 1, "XORIG": -2.25, "YORIG": 47.75, "XCELL": 0.5, "YCELL": 0.5}
    assert_true(read(models.ioapi(*np.meshgrid(LON, LAT), **grid)))


def test_the_last_step_of_a_day_gives_way_to_the_next_day():
    days = [cmaq(*CONE, hours=range(h, h + 25), UPNAM="WR_CONC")[0] for h in (0, 24)]
    for order in (days, days[::-1]):
        background = GridBackground(read(*order), Step.HOURLY)
        assert [background.slices(hour(h))[0].run for h in (23, 24)] == [hour(0), hour(24)]


def test_stamps_at_the_end_of_aconc_need_the_option_and_instants_ignore_it():
    model, notes = cmaq(*CONE, hours=range(1, 25))[0], []
    assert models.hours_of(read(model, notes=notes))[0] == 1
    assert "give --model-stamp end" in notes.pop()
    assert models.hours_of(read(model.isel(TSTEP=[0]), model_stamp="end")) == [0]
    instants = read(model.assign_attrs(UPNAM="WR_CONC"), notes=notes, model_stamp="end")
    assert_true(instants, range(1, 25))
    assert "--model-stamp was not applied" in notes.pop()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.isel(COL=slice(2, None)), "NCOLS = 9, so it was cropped"),
        (lambda d: d.drop_vars("TFLAG"), "has no TFLAG"),
        (lambda d: d.assign(TFLAG=d.TFLAG * 0), "TFLAG has 0, 0, which is no time"),
        (lambda d: d.assign_attrs(GDTYP=5), "its GDTYP is 5"),
        (lambda d: d.assign_attrs(VGLVLS=[0.9, 0.8, 0.7]), "too high to stand for the ground"),
    ],
)
def test_faults_of_ioapi(change, message):
    with pytest.raises(InputError, match=message):
        read(change(cmaq(*CONE)[0]))


@pytest.mark.parametrize(
    ("projection", "kind"),
    [
        (LAMBERT, 1),
        ("+proj=stere +lat_0=90 +lat_ts=40 +lon_0=12" + SPHERE, 2),
        ("+proj=merc +lat_ts=40" + SPHERE, 3),
        ("+proj=lcc +lat_1=55 +lat_2=55 +lon_0=-20" + SPHERE, 1),
    ],
    ids=["Lambert", "polar", "Mercator", "with wrong attributes"],
)
def test_wrf_chem(tmp_path, projection, kind):
    lon, lat = models.centres(projection)
    model = models.wrf(lon, lat, MAP_PROJ=kind, TRUELAT1=40.0, TRUELAT2=60.0, STAND_LON=12.0)
    assert_true(slices := read(saved(tmp_path, model)))
    cells = slices[0].grid.cells
    np.testing.assert_allclose([cells.lon, cells.lat], [lon.ravel(), lat.ravel()], atol=1e-4)
    assert slices[0].run == hour(-12)


def test_a_moving_nest_is_refused():
    model = models.wrf(*CELLS)
    with pytest.raises(InputError, match="moving nest"):
        read(model.assign(XLAT=model.XLAT + xr.DataArray([0, 0, 0, 0.1], dims="Time")))


def emep(name, unit, per_unit, where, hours=range(4), period=1):
    model = plain(hours, name, unit, per_unit)
    days = 45_350 + (np.array(hours) + period * {"end": 1, "middle": 0.5}[where]) / 24
    about = {"units": "days since 1900-1-1 0:0:0", "long_name": f"time at {where} of period"}
    return model.assign_coords(time=("time", days, about))


@pytest.mark.parametrize(
    ("species", "model"),
    [
        ("NO2", emep("SURF_ug_NO2", "ug/m3", 1, "middle")),
        ("NO2", emep("SURF_ugN_NO2", "ugN/m3", 46 / 14, "end")),
        ("SO2", emep("SURF_ugS_SO2", "ug/m3", 64.06 / 32.06, "end")),
        ("O3", emep("SURF_ppb_O3", "ppb", PER_PPB["O3"], "middle")),
        (
            "PM2.5",
            emep("SURF_ug_PM25_rh50", "ug/m3", 1, "end").assign(
                SURF_ug_PM25=lambda d: d.SURF_ug_PM25_rh50 / 2
            ),
        ),
        ("NO2", plain(name="cnc_NO2_gas", unit="mole/m3", per_unit=46.0e6)),
        ("PM2.5", plain(name="cnc_PM2_5", unit="kg/m3", per_unit=1e9)),
        ("O3", plain(name="o3", unit="mole mole-1", per_unit=PER_PPB["O3"] * 1e9)),
        (
            "PM10",
            plain(name="tpm10", unit="kg m-3", per_unit=1e9).map(models.layered, args=("level", 2)),
        ),
    ],
)
def test_emep_silam_and_lotos_euros(species, model):
    assert_true(read(model, species=species))


def test_the_period_of_emep_must_be_known():
    days = emep("SURF_ug_NO2", "ug/m3", 1, "middle", hours=[0, 24], period=24)
    assert_true(read(days), [0, 24], 86_400)
    assert_true(read(days.isel(time=[1]).assign_attrs(period_type="daily")), [24], 86_400)
    with pytest.raises(InputError, match="mark the middle of each period, but are too few"):
        read(days.isel(time=[1]))


def test_both_forms_of_chimere(tmp_path):
    model = models.on_cells(*CELLS, name="NO2", unit="ppb vol", per_unit=PER_PPB["NO2"])
    model["NO2"] = models.layered(model.NO2, "bottom_top", 2)
    newer = model.rename(time="time_counter", lon="nav_lon", lat="nav_lat", i="x", j="y")
    for form in (models.with_text_times(model), newer):
        assert_true(slices := read(saved(tmp_path, form)))
        assert slices[0].grid.shape == (7, 9)


def test_points_of_open_meteo_that_form_a_grid(tmp_path):
    def point(lon, lat):
        hourly = {"time": ["2024-03-01T00:00"], "ozone": [float(truth(0, lon, lat))]}
        return answer(longitude=lon, latitude=lat, hourly=hourly, hourly_units={"ozone": "μg/m³"})

    points = [point(*place) for place in product((1, 2), (51, 50))]
    assert_true(read(saved(tmp_path, json.dumps(points).encode()), species="O3"), [0])
