"""Queries on the stored readings, which keep their own period and are not quality-controlled."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
from sqlalchemy import BigInteger, ColumnElement, RowMapping, Table, case, cast, func, select

from airassim.core.arrays import Integers
from airassim.core.bounds import Bounds
from airassim.core.periods import average_to_steps
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.core.steps import DAY, Step, to_epoch
from airassim.store import stations
from airassim.store.database import Connection
from airassim.store.frames import frame, numbers
from airassim.store.tables import in_period, is_species, latest, observations, seconds

_LONGEST_SAMPLE = 62 * DAY
"""How far back to look for a sampler's reading that reaches into a period."""


def known_periods(connection: Connection) -> pd.Series:
    """Return the period of each series' newest reading, by station key and species."""
    table = frame(connection, select(latest.c.station, latest.c.species, latest.c.period))
    return table.set_index(["station", "species"])["period"]


def periods_within(
    connection: Connection, key: int, species: str, period: tuple[datetime, datetime]
) -> set[int]:
    """Return the averaging periods of the readings that a station has within `period`."""
    o = observations.c
    query = select(o.period).where(o.station == key, o.species == species)
    return set(connection.scalars(query.where(*in_period(o.time, *period)).distinct()))


def first_time(connection: Connection, species: str) -> datetime | None:
    query = select(func.min(observations.c.time)).where(observations.c.species == species)
    time: datetime | None = connection.scalar(query)
    return time


def checksum(
    connection: Connection, species: str, bounds: Bounds, start: datetime, end: datetime
) -> tuple[int, int]:
    """Return the number of readings that overlap the period, and the sum of their hashes.

    The sum changes with any reading's station, time, period, value or verification, but for a
    chance of about 1 in 2³¹. It does not depend on the order in which the rows were stored.
    """
    overlapping = _overlapping(connection, species, bounds, start, end)
    # The offset keeps the planner from inlining the subquery, and so computing `n` three times.
    n = select(_row_as_number().label("n")).where(*overlapping).offset(0).subquery().c.n
    # SQLite has no hash function. A linear one would give the same sum for two swapped values,
    # so this one multiplies `n` by itself modulo two primes.
    hashed = n * n % 2_147_483_629 * n % 2_147_483_587
    count, total = connection.execute(select(func.count(), func.sum(hashed))).one()
    return count, int(total or 0)


def _row_as_number() -> ColumnElement[int]:
    """Combine a reading's columns into a number below 2³¹, without overflowing 64 bits.

    The value is taken in multiples of 2⁻⁴². Beyond ±10⁶, where quality control rejects it anyway,
    it is clipped.
    """
    o = observations.c
    clipped = case((o.value > 1e6, 1e6), (o.value < -1e6, -1e6), else_=o.value)
    return (
        seconds(o.time) * 48_271
        + cast(o.station, BigInteger) * 1_583_458_089
        + cast(o.period, BigInteger) * 742_938_285
        + case((o.verified, 950_706_376), else_=0)
        + cast(clipped * 2.0**42, BigInteger)
    ) % 2_147_483_647


def counts(
    connection: Connection, species: str, bounds: Bounds, start: datetime, end: datetime
) -> tuple[int, int]:
    """Count the period's readings, and the verified ones among them, without low-cost sensors."""
    o = observations.c
    query = select(func.count(o.value), func.count(case((o.verified, o.value))))
    query = query.where(o.station.not_in(stations.SENSORS))
    count, verified = connection.execute(
        query.where(*_starting_within(connection, species, bounds, start, end))
    ).one()
    return count, verified


def _starting_within(
    connection: Connection, species: str, bounds: Bounds, start: datetime, end: datetime
) -> list[ColumnElement[bool]]:
    o, inside = observations.c, stations.ever_within(connection, bounds)
    return [o.species == species, o.station.in_(inside), *in_period(o.time, start, end)]


def _overlapping(
    connection: Connection, species: str, bounds: Bounds, start: datetime, end: datetime
) -> list[ColumnElement[bool]]:
    """Select the readings with a value that overlap the period, even if they begin before it."""
    o = observations.c
    return [
        seconds(o.time) + o.period > to_epoch(start),
        o.value.is_not(None),
        *_starting_within(connection, species, bounds, start - _LONGEST_SAMPLE, end),
    ]


def stamps(connection: Connection, source: Table, species: str, bounds: Bounds) -> pd.DataFrame:
    """Return the distinct pairs of `time` and `period` among the readings in the bounds.

    `source` is the table to search: `observations` or `arrivals`.
    """
    inside = source.c.station.in_(stations.ever_within(connection, bounds))
    query = select(seconds(source.c.time).label("time"), source.c.period).distinct()
    return frame(connection, query.where(source.c.species == species, inside))


def stamps_of_station(
    connection: Connection, key: int, species: str, start: datetime | None, end: datetime | None
) -> pd.DataFrame:
    """Return the `time` and `period` of a station's readings from `start` to `end`.

    A day is added on either side, so as to cover the whole of the steps that hold those times.
    """
    o = observations.c
    query = select(seconds(o.time).label("time"), o.period).where(
        o.station == key,
        o.species == species,
        *in_period(o.time, start and start - DAY, end and end + DAY),
    )
    return frame(connection, query)


def record(
    connection: Connection,
    species: Species,
    step: Step,
    bounds: Bounds,
    start: datetime,
    end: datetime,
) -> Record:
    """Read the record of the stations in the bounds, averaged to the step.

    A station that has moved has a column for each of its positions.
    """
    o = observations.c
    query = (
        select(o.station, seconds(o.time).label("time"), o.period, o.value, o.verified)
        .where(o.species == species.name, o.period <= step.seconds, o.value.is_not(None))
        # A period that begins a little early still belongs to the step that holds its middle.
        .where(*in_period(o.time, start - step.length / 2, end))
        .where(o.station.in_(stations.ever_within(connection, bounds)))
        .order_by(o.time, o.station, o.period)
    )
    kinds = {"station": int, "time": int, "period": int, "value": float, "verified": bool}
    rows, places = numbers(connection, query, kinds), stations.position_history(connection, bounds)
    rows["station_id"] = position_indices(rows, places)
    means = average_to_steps(rows, step, species)
    if places["key"].duplicated().any():
        means["station"] = places["key"].to_numpy()[means["station_id"]]
        means = means.drop_duplicates(["station", "time"], keep="last")
    sites = Sites.from_table(places[places["inside"].astype(bool)])
    numbered = replace(sites, ids=np.flatnonzero(places["inside"]).astype(object))
    whole = Record.from_means(species, step, (start, end), numbered, means)
    return replace(whole, stations=sites).reporting()


def longer_than(
    connection: Connection, species: str, step: Step, bounds: Bounds, start: datetime, end: datetime
) -> tuple[pd.DataFrame, Sites]:
    """Return the readings whose period is longer than the step, and the stations' positions.

    These are the readings that `record` leaves out. A row's `place` is the index of its station's
    position in the returned sites.
    """
    o = observations.c
    query = select(o.station, seconds(o.time), o.period, o.value).where(
        o.period > step.seconds, *_overlapping(connection, species, bounds, start, end)
    )
    kinds = {"station": int, "time": int, "period": int, "value": float}
    rows, places = (
        numbers(connection, query.order_by(o.time), kinds),
        stations.position_history(connection, bounds),
    )
    rows["place"] = position_indices(rows, places)
    return rows[places["inside"].to_numpy(bool)[rows["place"]]], Sites.from_table(places)


def position_indices(rows: pd.DataFrame, places: pd.DataFrame) -> Integers:
    """Find for each reading the row of `position_history` where its station stood at the time."""
    first = places.drop_duplicates("key")
    place: Integers = first.index.to_numpy()[
        pd.Index(first["key"]).get_indexer(pd.Index(rows["station"]))
    ]
    until, times = places["until"].to_numpy(np.int64), rows["time"].to_numpy()
    while (left := times >= until[place]).any():
        place = place + left
    return place


def of_station(
    connection: Connection,
    key: int,
    species: str | None,
    period: tuple[datetime | None, datetime | None],
    window: slice,
) -> Sequence[RowMapping]:
    """Return one page of a station's readings, without covariates and withdrawn readings."""
    o = observations.c
    query = select(observations).where(
        o.station == key, is_species(o.species), o.value.is_not(None), *in_period(o.time, *period)
    )
    if species:
        query = query.where(o.species == species)
    query = query.order_by(o.species, o.time, o.period).slice(window.start, window.stop)
    return connection.execute(query).mappings().all()
