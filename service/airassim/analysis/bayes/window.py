"""The window of the last few steps, which is the whole state that method `bayes` carries.

The window holds readings and not a filter's estimate. It therefore suits the next day's fit as
well, and a station can be left out together with its past. The arrays' names are a stored format.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airassim.analysis.method import MethodState, Snapshot
from airassim.core.arrays import Floats
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.steps import Step, to_epoch

BACKGROUND = ""
"""The key of the background among a window's covariates. No column can have this name."""


def phase(time: datetime, step: Step) -> int:
    """Return the index of a step within its day."""
    return to_epoch(time) // step.seconds % step.per_day


def away_from_sources(record: Record) -> Floats:
    """Return the values without traffic and industrial sites, except in steps with no others."""
    values = np.where(record.stations.near_source, np.nan, record.values)
    return np.where(np.isnan(values).all(axis=1, keepdims=True), record.values, values)


def extend_window(
    now: Snapshot, readings: Floats, background: Floats, columns: Sequence[str], reach: int
) -> Record:
    """Return the window of this step and up to `reach` steps before it.

    A step without readings keeps the whole of the previous window. The background at the stations
    is added as the covariate `BACKGROUND`.
    """
    current = Record(now.species, now.step, now.time, now.stations, readings[None])
    nothing = current.at(np.zeros(len(readings), bool))
    covariates = {name: now.covariates.get(name, nothing) for name in columns}
    current = replace(
        current, covariates={BACKGROUND: replace(current, values=background[None])} | covariates
    )
    if now.past is None:
        return Record.joined([current])
    past, *others = (
        _unpack_record(now, now.past, number) for number in range(len(current.covariates) + 1)
    )
    past = replace(past, covariates=dict(zip(current.covariates, others, strict=True)))
    start = now.time - reach * now.step.length if len(readings) else past.start
    return Record.joined([past.between(start, now.time), current])


def window_background(window: Record) -> Floats:
    """Return the background at a window's stations, in the shape of the window's values."""
    background = window.covariates[BACKGROUND]
    padded: Floats = np.c_[background.values, np.full(len(background.values), np.nan)]
    return padded[:, window.stations.index_in(background.stations.keys())]


def pack_state(window: Record, reach: int) -> MethodState:
    """Pack a window's last `reach` steps into the state for the next step."""
    window = window.between(window.end - reach * window.step.length, window.end)
    arrays: dict[str, NDArray[Any]] = {}
    for number, whole in enumerate([window, *window.covariates.values()]):
        record = whole.reporting()
        sites = record.stations
        arrays[f"ids{number}"] = sites.ids.astype(str)
        arrays[f"sites{number}"] = np.array(
            [sites.lon, sites.lat, sites.near_source, sites.low_cost]
        )
        arrays[f"values{number}"] = record.values
    return MethodState(window.end - window.step.length, arrays)


def _unpack_record(now: Snapshot, state: MethodState, number: int) -> Record:
    ids, table, values = (state.arrays[f"{name}{number}"] for name in ("ids", "sites", "values"))
    lon, lat, local, low_cost = table
    sites = Sites.at(lon, lat, ids=ids.astype(object), traffic=local > 0, low_cost=low_cost > 0)
    start = state.time - (len(values) - 1) * now.step.length
    return Record(now.species, now.step, start, sites, values)
