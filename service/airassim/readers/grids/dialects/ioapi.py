"""The dialect of CMAQ's IOAPI, which keeps its grid in attributes and its times in `TFLAG`."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import xarray as xr

from airassim.core.errors import InputError
from airassim.core.projection import to_projection
from airassim.core.size_limits import MAX_FILE_TIMES, check_limit
from airassim.core.steps import VALID_YEARS, to_epoch
from airassim.readers.grids.cf_time import PERIOD_ATTRIBUTE
from airassim.readers.grids.container import load_whole, text_attribute
from airassim.readers.grids.dialects.dialect import (
    Dialect,
    as_instants,
    with_levels_upwards,
    with_run,
)
from airassim.readers.grids.projections import on_model_sphere, with_grid_mapping

_DEGREES = 1
_PROJECTIONS = {
    2: "+proj=lcc +lat_1={P_ALP} +lat_2={P_BET} +lon_0={P_GAM} +lat_0={YCENT}",
    6: "+proj=stere +lat_0={pole} +lat_ts={P_BET} +lon_0={P_GAM}",
    7: "+proj=merc +lat_ts={P_ALP} +lon_0={P_GAM}",
}
_HEIGHT_ABOVE_GROUND = 6
_WRITERS_OF_INSTANTS = ("WR_CONC", "OPCONC", "WR_CGRID", "METCRO")
_DAILY_MAXIMA = ("O3_8HRMAX", "O3_MDA8", "MDA8O3", "O3_1HRMAX")


def _recognises(dataset: xr.Dataset) -> bool:
    return "GDTYP" in dataset.attrs and {"ROW", "COL"} <= set(dataset.dims)


def _to_cf(dataset: xr.Dataset) -> xr.Dataset:
    dataset = _with_grid(_with_levels(_with_times(dataset)))
    maxima = {
        name: dataset[name].assign_attrs(cell_methods="time: maximum")
        for name in _DAILY_MAXIMA
        if name in dataset
    }
    return dataset.assign(maxima)


def _numeric_attribute(dataset: xr.Dataset, name: str) -> float:
    if name not in dataset.attrs:
        raise InputError(f"lacks IOAPI's attribute {name}")
    return float(dataset.attrs[name])


def _with_grid(dataset: xr.Dataset) -> xr.Dataset:
    axes = []
    for axis, dim, stated in (("X", "COL", "NCOLS"), ("Y", "ROW", "NROWS")):
        if (count := dataset.sizes[dim]) != dataset.attrs.get(stated, count):
            raise InputError(
                f"has {count} entries along {dim} but {stated} = {dataset.attrs[stated]}, so it "
                f"was cropped and {axis}ORIG no longer places it; crop with m3wndw"
            )
        corner, size = (
            _numeric_attribute(dataset, f"{axis}ORIG"),
            _numeric_attribute(dataset, f"{axis}CELL"),
        )
        axes.append(corner + (np.arange(count) + 0.5) * size)
    x, y = axes
    if (kind := int(_numeric_attribute(dataset, "GDTYP"))) == _DEGREES:
        return dataset.assign_coords(
            COL=("COL", x, {"units": "degrees_east"}), ROW=("ROW", y, {"units": "degrees_north"})
        )
    if kind not in _PROJECTIONS:
        raise InputError(
            f"its GDTYP is {kind}; known: 1 (degrees), 2 (Lambert), 6 (polar) and 7 (Mercator)"
        )
    parameters = {
        name: _numeric_attribute(dataset, name)
        for name in ("P_ALP", "P_BET", "P_GAM", "XCENT", "YCENT")
    }
    crs = on_model_sphere(
        _PROJECTIONS[kind].format(**parameters, pole=90 * np.sign(parameters["P_ALP"]))
    )
    # The origin need not lie on the central meridian.
    x0, y0 = to_projection(crs, np.full(2, parameters["XCENT"]), np.full(2, parameters["YCENT"]))
    coordinates: dict[str, Any] = {
        "COL": ("COL", x + x0[0].round(3), {"standard_name": "projection_x_coordinate"}),
        "ROW": ("ROW", y + y0[0].round(3), {"standard_name": "projection_y_coordinate"}),
    }
    for name in {"LON", "LAT"} & set(dataset.data_vars):
        first = dict.fromkeys(set(dataset[name].dims) - {"ROW", "COL"}, 0)
        coordinates[name] = dataset[name].variable.isel(first)
    return with_grid_mapping(dataset.assign_coords(coordinates), crs)


def _with_levels(dataset: xr.Dataset) -> xr.Dataset:
    edges = np.atleast_1d(dataset.attrs.get("VGLVLS", ())).astype(float)
    if "LAY" in dataset.dims and len(edges) == dataset.sizes["LAY"] + 1:
        middles = (edges[1:] + edges[:-1]) / 2
        if dataset.attrs.get("VGTYP") == _HEIGHT_ABOVE_GROUND:
            return dataset.assign_coords(LAY=("LAY", middles, {"units": "m", "positive": "up"}))
        # A single layer from 1 to 0 is a placeholder.
        if edges[0] <= 1 and (np.diff(edges) < 0).all() and edges[1] > 0:
            sigma = {"standard_name": "atmosphere_sigma_coordinate"}
            return dataset.assign_coords(LAY=("LAY", middles, sigma))
    return with_levels_upwards(dataset, "LAY", len(edges) - 1)


def _with_times(dataset: xr.Dataset) -> xr.Dataset:
    step = _hhmmss_to_seconds(int(_numeric_attribute(dataset, "TSTEP")))
    if not step:
        return dataset.drop_vars("TFLAG", errors="ignore")
    if "TFLAG" not in dataset:
        raise InputError("has no TFLAG, which gives its times; keep it when taking out variables")
    check_limit(MAX_FILE_TIMES, len(dataset["TFLAG"]), "times")
    flags = load_whole(dataset["TFLAG"])
    if (unequal := (flags != flags[:, :1]).any(axis=(1, 2))).any():
        raise InputError(f"step {unequal.argmax() + 1} was not written for every variable")
    times = [_parse_tflag(int(date), int(clock)) for date, clock in flags[:, 0]]
    # The description of ACONC says that stamps are at the beginning even where they are not.
    attributes = {PERIOD_ATTRIBUTE: step}
    stamps = np.array([to_epoch(time) for time in times], "M8[s]")
    dataset = dataset.drop_vars("TFLAG").assign_coords(TSTEP=("TSTEP", stamps, attributes))
    if text_attribute(dataset, "UPNAM") in _WRITERS_OF_INSTANTS:
        dataset = as_instants(dataset)
    return with_run(dataset, min(times)) if times else dataset


def _hhmmss_to_seconds(clock: int) -> int:
    return clock // 10_000 * 3600 + clock // 100 % 100 * 60 + clock % 100


def _parse_tflag(date: int, clock: int) -> datetime:
    year, day = divmod(date, 1000)
    if year in VALID_YEARS and 0 <= clock <= 240_000 and clock // 100 % 100 < 60:
        midnight = datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)
        if midnight.year == year:
            return midnight + timedelta(seconds=_hhmmss_to_seconds(clock))
    raise InputError(f"TFLAG has {date}, {clock}, which is no time as YYYYDDD, HHMMSS")


IOAPI = Dialect(
    "CMAQ (IOAPI)",
    _recognises,
    _to_cf,
    {"O3": _DAILY_MAXIMA, "PM2.5": ("PM25_TOT",), "T2M": ("TEMP2",), "elevation": ("HT",)},
)
