"""Readings, kept as they came: in their own period, and whatever the checks make of them."""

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


def known_periods(connection: Connection) -> pd.Series:
    """The period of each series' newest reading, by station key and species."""
    table = frame(connection, select(latest.c.station, latest.c.species, latest.c.period))
    return table.set_index(["station", "species"])["period"]


def periods_within(
    connection: Connection, key: int, species: str, period: tuple[datetime, datetime]
) -> set[int]:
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
    """Whole numbers that change with the period's readings, and not with the order of adding."""
    o = observations.c
    bounded = case((o.value.between(-1e6, 1e6), o.value), else_=0)
    query = select(func.count(o.value), func.sum(cast(bounded * 100, BigInteger))).where(
        *_chosen(connection, species, bounds, start, end)
    )
    count, total = connection.execute(query).one()
    return count, int(total or 0)


def counts(
    connection: Connection, species: str, bounds: Bounds, start: datetime, end: datetime
) -> tuple[int, int]:
    """Of the period's readings, and of the verified ones among them. Sensors' do not count."""
    o = observations.c
    query = select(func.count(o.value), func.count(case((o.verified, o.value))))
    query = query.where(o.station.not_in(stations.SENSORS))
    count, verified = connection.execute(
        query.where(*_chosen(connection, species, bounds, start, end))
    ).one()
    return count, verified


def _chosen(
    connection: Connection, species: str, bounds: Bounds, start: datetime, end: datetime
) -> list[ColumnElement[bool]]:
    o, inside = observations.c, stations.ever_within(connection, bounds)
    return [o.species == species, o.station.in_(inside), *in_period(o.time, start, end)]


def stamps(connection: Connection, source: Table, species: str, bounds: Bounds) -> pd.DataFrame:
    """The distinct `time` and `period` in `observations` or `arrivals`, within the bounds."""
    inside = source.c.station.in_(stations.ever_within(connection, bounds))
    query = select(seconds(source.c.time).label("time"), source.c.period).distinct()
    return frame(connection, query.where(source.c.species == species, inside))


def stamps_of_station(
    connection: Connection, key: int, species: str, start: datetime | None, end: datetime | None
) -> pd.DataFrame:
    """The same for one station, from the step that holds `start` to the one that holds `end`."""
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
    """A station that has moved has a column for each of its places."""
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
    rows, places = numbers(connection, query, kinds), stations.places(connection, bounds)
    rows["station_id"] = place_of(rows, places)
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
    """The readings that `record` leaves out, each with its `place` among the sites."""
    o = observations.c
    query = select(o.station, seconds(o.time), o.period, o.value).where(
        *_chosen(connection, species, bounds, start - _LONGEST_SAMPLE, end),
        o.period > step.seconds,
        o.value.is_not(None),
        seconds(o.time) + o.period > to_epoch(start),
    )
    kinds = {"station": int, "time": int, "period": int, "value": float}
    rows, places = (
        numbers(connection, query.order_by(o.time), kinds),
        stations.places(connection, bounds),
    )
    rows["place"] = place_of(rows, places)
    return rows[places["inside"].to_numpy(bool)[rows["place"]]], Sites.from_table(places)


def place_of(rows: pd.DataFrame, places: pd.DataFrame) -> Integers:
    """For each reading, the row of `places` where its station stood at the time."""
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
    o = observations.c
    query = select(observations).where(
        o.station == key, is_species(o.species), o.value.is_not(None), *in_period(o.time, *period)
    )
    if species:
        query = query.where(o.species == species)
    query = query.order_by(o.species, o.time, o.period).slice(window.start, window.stop)
    return connection.execute(query).mappings().all()
