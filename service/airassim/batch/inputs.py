"""Reading a request's measurements and background, and bringing both to the step."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from os import PathLike
from typing import Any, cast

import numpy as np
import pandas as pd

from airassim.analysis.background import GridBackground, TableBackground
from airassim.analysis.method import Method
from airassim.analysis.winds import Winds
from airassim.batch.covariates import covariates_in_use, with_covariates
from airassim.batch.means import record_from_means, step_means
from airassim.batch.request import AnalysisRequest
from airassim.config import MARGIN_DEGREES
from airassim.core.covariates import CovariateRequest
from airassim.core.errors import InputError
from airassim.core.periods import explain_step_mismatch, natural_step
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import WINDS, Species
from airassim.core.steps import Step, format_time, from_epoch, parse_step
from airassim.readers.conventions import Conventions
from airassim.readers.grids.cf_grid import GridSource
from airassim.readers.grids.model_output import read_fields
from airassim.readers.grids.winds import read_winds
from airassim.readers.load_report import LoadReport
from airassim.readers.names import list_names
from airassim.readers.recognition import holds_grids
from airassim.readers.table_loader import read_observations, read_stations
from airassim.readers.tables.positions import screen_positions
from airassim.readers.tables.readings import LoadedReadings
from airassim.readers.tables.stations import StationList
from airassim.readers.tables.table import TableSource

Tables = tuple[StationList, LoadedReadings]


@dataclass(frozen=True)
class NamedBackground:
    """A background, with the name by which messages refer to its files."""

    name: str
    values: GridBackground | TableBackground


def read_tables(
    request: AnalysisRequest, species: Species, wanted: Sequence[CovariateRequest]
) -> Tables:
    """Read a request's stations, and its observations of every species."""
    if not request.observations:
        raise InputError("no observations were given")
    conventions = _conventions(request, species)
    stations = read_stations(request.stations, conventions=conventions)
    stations = screen_positions(
        stations, [request.grid.bounds.widened(MARGIN_DEGREES)] if request.grid else []
    )
    in_use = covariates_in_use(wanted, stations)
    return stations, read_observations(
        request.observations, conventions=conventions, covariates=in_use
    )


def load_record(
    request: AnalysisRequest,
    species: Species,
    notes: list[str],
    wanted: Sequence[CovariateRequest] = (),
    tables: Tables | None = None,
) -> tuple[LoadReport, Record]:
    """Return one species' load report and record, reading the `tables` unless they are given."""
    stations, readings = tables or read_tables(request, species, wanted)
    present = sorted(set(readings.series["species"]))
    if present and species.name not in present:
        message = (
            f"{readings.name}: has no readings of {species.name}, only of {', '.join(present)}"
        )
        if not request.background:
            raise InputError(message)
        notes.append(message)

    ids = stations.aliases | {name: name for name in stations.rows["station_id"]}
    readings = readings.for_species(species.name).for_stations(ids, stations.name)
    rows = readings.rows
    rows["station_id"] = rows["station_id"].map(ids)
    step = parse_step(request.step) if request.step else natural_step(rows["period"].to_numpy())
    means = step_means(readings.report, rows, species, step)
    notes += stations.report.notes + readings.report.notes
    sites = Sites.from_table(stations.rows.sort_values("station_id"))
    record = record_from_means(species, step, sites, means)
    return readings.report, with_covariates(record, wanted, request, readings, stations, notes)


def _conventions(request: AnalysisRequest, species: Species) -> Conventions:
    """Return the request's conventions, with `species` for tables that name none."""
    return request.conventions.model_copy(update={"species": species.name})


def load_background(
    request: AnalysisRequest, species: Species, step: Step, notes: list[str]
) -> NamedBackground | None:
    """Read the request's background from grids or from tables, if it has one."""
    if not (sources := request.background):
        return None
    conventions = _conventions(request, species)
    tabular = {
        not holds_grids(source)
        if isinstance(source, str | PathLike)
        else isinstance(source, pd.DataFrame)
        for source in sources
    }
    if tabular == {True}:
        table = read_observations(cast("Sequence[TableSource]", sources), "background", conventions)
        if (rows := table.for_species(species.name).rows).empty:
            raise InputError(f"{table.name}: has no values of {species.name}")
        if rows["ends"].any() and conventions.stamp == "end":
            table.report.add_note("by --stamp, its times too are taken as the end of their period")
        means = step_means(table.report, rows, species, step)
        notes += table.report.notes
        return NamedBackground(table.name, TableBackground(means))

    grids = cast("Sequence[GridSource]", sources)
    remarks: list[str] = []
    slices = read_fields(grids, [species], conventions=conventions, notes=remarks)[species]
    notes += remarks
    if not slices:
        raise InputError(f"{sources[0] if len(sources) == 1 else 'background'}: has no times")
    name = list_names(piece.origin for piece in slices)
    background = GridBackground(slices, step)
    if not background.times:
        periods = np.array([piece.period for piece in slices])
        hint = ["for daily maps, give --step 1d"] * bool(
            step.seconds < periods.min() == Step.DAILY.seconds
        )
        raise InputError(
            "; ".join([f"{name}: {explain_step_mismatch(periods, step)}", *hint, *remarks])
        )
    return NamedBackground(name, background)


def load_winds(
    request: AnalysisRequest,
    methods: Sequence[Method[Any]],
    step: Step,
    times: list[datetime],
    sites: Sites,
    notes: list[str],
) -> Winds | None:
    """Read the request's winds, if it has any, and check that they cover the sites and times."""
    if not request.winds:
        return None
    if not any(method.uses_winds(step) for method in methods):
        names = " or ".join(method.name for method in methods)
        raise InputError(f"--winds: method {names} uses no winds at the step {step}")
    fields = read_winds(request.winds, notes=notes)
    winds, pieces = Winds(fields), fields[WINDS[0]]
    if not any(grid.contains(sites).any() for grid in {piece.grid for piece in pieces}):
        raise InputError(f"{pieces[0].origin}: its winds cover only {pieces[0].grid.bounds}")
    wind_times = {from_epoch(piece.time) for piece in pieces}
    if lacking := sum(not winds.has(time) for time in times):
        message = (
            f"{pieces[0].origin}: has no usable winds for {lacking:,} of the {len(times):,} steps; "
            f"it runs from {format_time(min(wind_times))} to {format_time(max(wind_times))}"
        )
        if lacking == len(times):
            raise InputError(message)
        notes.append(message)
    return winds
