"""Reading a request's measurements and background, and bringing both to the step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from os import PathLike
from typing import Any, cast

import numpy as np
import pandas as pd

from airassim.analysis.background import GridBackground, TableBackground
from airassim.analysis.method import Method
from airassim.analysis.winds import Winds
from airassim.batch.request import Request
from airassim.core.errors import InputError
from airassim.core.periods import average_to_steps, misfit_with_step, natural_step
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import WINDS, Species
from airassim.core.steps import Step, format_time, from_epoch, parse_step
from airassim.formats.grids.cf_grid import GridSource, is_netcdf
from airassim.formats.grids.model_output import read_fields
from airassim.formats.grids.winds import read_winds
from airassim.formats.tables.observations import read_observations
from airassim.formats.tables.stations import read_stations
from airassim.formats.tables.table import TableSource


@dataclass(frozen=True)
class NamedBackground:
    name: str
    values: GridBackground | TableBackground


def load_record(request: Request, species: Species, notes: list[str]) -> tuple[str, Record]:
    """The observations' name for messages, and the record from their first step to their last."""
    if not request.observations:
        raise InputError("no observations were given")
    stations, observations = (
        read_stations(request.stations),
        read_observations(request.observations),
    )
    notes += stations.notes + observations.notes
    name, rows = observations.name, observations.rows
    rows = rows[rows["species"] == species.name]
    if rows.empty and len(observations.rows):
        others = ", ".join(sorted(observations.rows["species"].unique()))
        message = f"{name}: has no readings of {species.name}, only of {others}"
        if not request.background:
            raise InputError(message)
        notes.append(message)

    rows = replace(observations, rows=rows).from_stations(
        stations.rows["station_id"].tolist(), stations.name, notes
    )
    step = parse_step(request.step) if request.step else natural_step(rows["period"].to_numpy())
    means = _means(name, rows, species, step, notes)
    first, last = (
        (means["time"].min(), means["time"].max() + step.seconds) if len(means) else (0, 0)
    )
    sites = Sites.from_table(stations.rows.sort_values("station_id"))
    period = from_epoch(first), from_epoch(last)
    return name, Record.from_means(species, step, period, sites, means).reporting()


def _means(
    name: str, rows: pd.DataFrame, species: Species, step: Step, notes: list[str]
) -> pd.DataFrame:
    rows = rows.dropna(subset="value")
    means, periods = average_to_steps(rows, step, species), rows["period"].to_numpy()
    if len(rows) and means.empty:
        raise InputError(f"{name}: {misfit_with_step(periods, step)}")
    if (coarse := periods > step.seconds).any():
        notes.append(
            f"{name}: {coarse.sum():,} rows were skipped, since they are spaced further apart than "
            f"the step of {step} (first: station {rows['station_id'][coarse].iloc[0]!r}); "
            "if they are means over less, say so in a column 'period'"
        )
    return means


def load_background(
    sources: Sequence[TableSource | GridSource], species: Species, step: Step, notes: list[str]
) -> NamedBackground | None:
    if not sources:
        return None
    tabular = {
        not is_netcdf(source)
        if isinstance(source, str | PathLike)
        else isinstance(source, pd.DataFrame)
        for source in sources
    }
    if tabular == {True}:
        table = read_observations(cast("Sequence[TableSource]", sources), "background")
        notes += table.notes
        rows = table.rows[table.rows["species"] == species.name]
        if rows.empty:
            raise InputError(f"{table.name}: has no values of {species.name}")
        return NamedBackground(
            table.name, TableBackground(_means(table.name, rows, species, step, notes))
        )

    slices = read_fields(cast("Sequence[GridSource]", sources), [species])[species]
    if not slices:
        raise InputError(f"{sources[0] if len(sources) == 1 else 'background'}: has no times")
    name = ", ".join(dict.fromkeys(piece.origin for piece in slices))
    background = GridBackground(slices, step)
    if not background.times:
        raise InputError(
            f"{name}: {misfit_with_step(np.array([piece.period for piece in slices]), step)}"
        )
    return NamedBackground(name, background)


def load_winds(
    request: Request,
    methods: Sequence[Method[Any]],
    step: Step,
    times: list[datetime],
    sites: Sites,
    notes: list[str],
) -> Winds | None:
    if not request.winds:
        return None
    if not any(method.uses_winds(step) for method in methods):
        names = " or ".join(method.name for method in methods)
        raise InputError(f"--winds: method {names} uses no winds at the step {step}")
    fields = read_winds(request.winds)
    winds, pieces = Winds(fields), fields[WINDS[0]]
    if not any(grid.contains(sites).any() for grid in {piece.grid for piece in pieces}):
        raise InputError(f"{pieces[0].origin}: its winds cover only {pieces[0].grid.bounds}")
    given = {from_epoch(piece.time) for piece in pieces}
    if lacking := sum(not winds.has(time) for time in times):
        message = (
            f"{pieces[0].origin}: has no usable winds for {lacking:,} of the {len(times):,} steps; "
            f"it runs from {format_time(min(given))} to {format_time(max(given))}"
        )
        if lacking == len(times):
            raise InputError(message)
        notes.append(message)
    return winds
