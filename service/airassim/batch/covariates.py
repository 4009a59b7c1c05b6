"""A request's covariates, as records of their own."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from airassim.batch.means import record_of, step_means
from airassim.batch.request import Request
from airassim.core.covariates import Wanted, by_key, covariate
from airassim.core.errors import InputError, unknown
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.steps import Step
from airassim.readers.tables.reader import read_stations
from airassim.readers.tables.readings import Readings
from airassim.readers.tables.stations import StationList


def of_use(wanted: Iterable[Wanted], stations: StationList) -> list[Wanted]:
    has_sensors = (stations.rows["type"] == "low-cost").any()
    return [each for each in wanted if has_sensors or not each.optional]


def with_covariates(
    record: Record,
    wanted: Sequence[Wanted],
    request: Request,
    readings: Readings,
    stations: StationList,
    notes: list[str],
) -> Record:
    """The record is lengthened to hold those from before its first reading and after its last."""
    by_keys = {
        key: _record(each, record.step, request, readings, stations, notes)
        for key, each in by_key(wanted).items()
    }
    filled = [part for part in (record, *by_keys.values()) if len(part.values)] or [record]
    period = min(part.start for part in filled), max(part.end for part in filled)
    whole = replace(record, covariates={each.name: by_keys[each.key] for each in wanted})
    return whole.between(*period) if wanted else record


def _record(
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
