"""Reading the covariates of a request's files into records of their own."""

from collections.abc import Sequence

import pandas as pd

from airassim.batch.means import record_from_means, step_means
from airassim.batch.request import AnalysisRequest
from airassim.core.covariates import CovariateRequest, covariate, select_in_use
from airassim.core.errors import InputError, unknown_name_message
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.steps import Step
from airassim.readers.table_loader import read_stations
from airassim.readers.tables.readings import LoadedReadings
from airassim.readers.tables.stations import StationList


def covariates_in_use(
    wanted: Sequence[CovariateRequest], stations: StationList
) -> list[CovariateRequest]:
    return select_in_use(wanted, lambda: bool((stations.rows["type"] == "low-cost").any()))


def with_covariates(
    record: Record,
    wanted: Sequence[CovariateRequest],
    request: AnalysisRequest,
    readings: LoadedReadings,
    stations: StationList,
    notes: list[str],
) -> Record:
    """Attach the covariates to the record, and lengthen it to hold all of their values."""
    if not wanted:
        return record
    whole = record.with_covariates(
        wanted,
        covariates_in_use(wanted, stations),
        lambda each: _covariate_record(each, record.step, request, readings, stations, notes),
    )
    filled = [part for part in (record, *whole.covariates.values()) if len(part.values)] or [record]
    return whole.between(min(part.start for part in filled), max(part.end for part in filled))


def _covariate_record(
    asked: CovariateRequest,
    step: Step,
    request: AnalysisRequest,
    readings: LoadedReadings,
    stations: StationList,
    notes: list[str],
) -> Record:
    """Build one covariate's record. Only a required covariate may raise an input error."""
    quantity, values = covariate(asked.name), readings.covariates.get(asked.key)
    means, station_rows = pd.DataFrame(columns=["station_id", "time", "value"]), stations.rows
    if values is None and not asked.optional:
        raise InputError(
            f"{readings.name}: "
            f"{unknown_name_message('covariate', asked.name, readings.covariate_candidates)}"
        )
    if values is not None:
        if request.at is not None and not asked.optional:
            sites = read_stations(request.at, "at", request.conventions).rows
            station_rows = pd.concat([station_rows, sites]).drop_duplicates("station_id")
        ids = stations.aliases | {name: name for name in station_rows["station_id"]}
        try:
            values = values.for_stations(ids, stations.name, needed=not asked.optional)
            rows = values.rows
            rows["station_id"] = rows["station_id"].map(ids)
            means = step_means(values.report, rows, quantity, step)
        except InputError as error:
            if not asked.optional:
                raise
            values.report.skip_all(error)
        if means.empty and not asked.optional:
            raise InputError("; ".join([f"{values.name}: has no values", *values.report.notes]))
        notes += values.report.notes
    return record_from_means(
        quantity, step, Sites.from_table(station_rows.sort_values("station_id")), means
    )
