"""A request's covariates, as records of their own."""

from collections.abc import Sequence

import pandas as pd

from airassim.batch.means import record_of, step_means
from airassim.batch.request import Request
from airassim.core.covariates import Wanted, covariate, select_in_use
from airassim.core.errors import InputError, unknown
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.steps import Step
from airassim.readers.tables.reader import read_stations
from airassim.readers.tables.readings import Readings
from airassim.readers.tables.stations import StationList


def covariates_in_use(wanted: Sequence[Wanted], stations: StationList) -> list[Wanted]:
    return select_in_use(wanted, lambda: bool((stations.rows["type"] == "low-cost").any()))


def with_covariates(
    record: Record,
    wanted: Sequence[Wanted],
    request: Request,
    readings: Readings,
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
    wanted: Wanted,
    step: Step,
    request: Request,
    readings: Readings,
    stations: StationList,
    notes: list[str],
) -> Record:
    quantity, given = covariate(wanted.name), readings.covariates.get(wanted.key)
    means, places = pd.DataFrame(columns=["station_id", "time", "value"]), stations.rows
    if given is None and not wanted.optional:
        raise InputError(f"{readings.name}: {unknown('covariate', wanted.name, readings.offered)}")
    if given is not None:
        if request.at is not None and not wanted.optional:
            sites = read_stations(request.at, "at", request.conventions).rows
            places = pd.concat([places, sites]).drop_duplicates("station_id")
        ids = stations.aliases | {name: name for name in places["station_id"]}
        try:
            given = given.of_stations(ids, stations.name, needed=not wanted.optional)
            rows = given.rows
            rows["station_id"] = rows["station_id"].map(ids)
            means = step_means(given.account, rows, quantity, step)
        except InputError as error:
            if not wanted.optional:
                raise
            given.account.give_up(error)
        if means.empty and not wanted.optional:
            raise InputError("; ".join([f"{given.name}: has no values", *given.account.notes]))
        notes += given.account.notes
    return record_of(quantity, step, Sites.from_table(places.sort_values("station_id")), means)
