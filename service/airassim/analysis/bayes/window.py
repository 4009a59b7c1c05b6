"""The last few steps, which are all that an analysis hands on.

They are readings and not a filter's estimate. So they suit the next day's fit as well, and a
station can be withheld together with its past. The arrays' names are a stored format.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airassim.analysis.method import Snapshot, State
from airassim.core.arrays import Floats
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.steps import Step, to_epoch

BACKGROUND = ""
"""The background at the stations goes with the covariates, under a name that no column has."""


def phase(time: datetime, step: Step) -> int:
    """The step's number in its day."""
    return to_epoch(time) // step.seconds % step.per_day


def away_from_sources(record: Record) -> Floats:
    """The values without traffic and industrial sites, except in steps that have no others."""
    values = np.where(record.stations.local, np.nan, record.values)
    return np.where(np.isnan(values).all(axis=1, keepdims=True), record.values, values)


def up_to(
    now: Snapshot, readings: Floats, background: Floats, columns: Sequence[str], reach: int
) -> Record:
    """This step, and up to `reach` before it. One without readings keeps all that it is handed."""
    own = Record(now.species, now.step, now.time, now.stations, readings[None])
    nothing = own.at(np.zeros(len(readings), bool))
    covariates = {name: now.covariates.get(name, nothing) for name in columns}
    own = replace(own, covariates={BACKGROUND: replace(own, values=background[None])} | covariates)
    if now.past is None:
        return Record.joined([own])
    past, *others = (_unpacked(now, now.past, number) for number in range(len(own.covariates) + 1))
    past = replace(past, covariates=dict(zip(own.covariates, others, strict=True)))
    start = now.time - reach * now.step.length if len(readings) else past.start
    return Record.joined([past.between(start, now.time), own])


def background_of(window: Record) -> Floats:
    """Shaped like the window's values."""
    own = window.covariates[BACKGROUND]
    padded: Floats = np.c_[own.values, np.full(len(own.values), np.nan)]
    return padded[:, window.stations.index_in(own.stations.keys())]


def as_state(window: Record, reach: int) -> State:
    """What the next step needs."""
    window = window.between(window.end - reach * window.step.length, window.end)
    arrays: dict[str, NDArray[Any]] = {}
    for number, whole in enumerate([window, *window.covariates.values()]):
        record = whole.reporting()
        sites = record.stations
        arrays[f"ids{number}"] = sites.ids.astype(str)
        arrays[f"sites{number}"] = np.array([sites.lon, sites.lat, sites.local, sites.low_cost])
        arrays[f"values{number}"] = record.values
    return State(window.end - window.step.length, arrays)


def _unpacked(now: Snapshot, state: State, number: int) -> Record:
    ids, table, values = (state.arrays[f"{name}{number}"] for name in ("ids", "sites", "values"))
    lon, lat, local, low_cost = table
    sites = Sites.at(lon, lat, ids=ids.astype(object), traffic=local > 0, low_cost=low_cost > 0)
    start = state.time - (len(values) - 1) * now.step.length
    return Record(now.species, now.step, start, sites, values)
