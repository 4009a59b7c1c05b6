"""Readings, stored as they came: in their own period, and whatever the checks make of them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime

import pandas as pd
from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    Integer,
    MetaData,
    RowMapping,
    Table,
    Text,
    and_,
    delete,
    exists,
    func,
    insert,
    select,
    true,
    tuple_,
)

from airassim.core.bounds import Bounds
from airassim.core.periods import average_to_steps
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.core.steps import Step
from airassim.store import stations as station_queries
from airassim.store.database import Connection, upsert
from airassim.store.frames import frame, numbers
from airassim.store.tables import in_period, latest, observations, seconds, stations

_KEY = ("species", "time", "station", "period")
_ROWS_AT_ONCE = 100_000

arrivals = Table(
    "arrivals",
    MetaData(),
    Column("species", Text),
    Column("time", BigInteger),
    Column("station", Integer),
    Column("period", Integer),
    Column("value", Double),
    prefixes=["TEMPORARY"],
)


@contextmanager
def saving(connection: Connection, rows: pd.DataFrame) -> Iterator[int]:
    """Store rows with the columns of `arrivals`, and give the number that changed anything.

    Inside the block, `arrivals` holds just those.
    """
    arrivals.create(connection)
    _load(connection, rows[list(arrivals.c.keys())])
    same = and_(*(observations.c[name] == arrivals.c[name] for name in (*_KEY, "value")))
    connection.execute(delete(arrivals).where(exists().where(same)))

    statement = upsert(connection, observations).from_select(
        arrivals.c.keys(), select(arrivals).where(true())
    )
    connection.execute(
        statement.on_conflict_do_update(
            index_elements=_KEY, set_={"value": statement.excluded.value}
        )
    )
    _refresh_latest(connection)
    yield connection.scalar(select(func.count()).select_from(arrivals)) or 0
    arrivals.drop(connection)


def _load(connection: Connection, rows: pd.DataFrame) -> None:
    statement = str(insert(arrivals).compile(connection))
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        part = rows.iloc[first : first + _ROWS_AT_ONCE]
        connection.exec_driver_sql(
            statement, list(zip(*(part[name].tolist() for name in part), strict=True))
        )


def _refresh_latest(connection: Connection) -> None:
    touched = select(arrivals.c.station, arrivals.c.species).distinct()
    connection.execute(
        delete(latest).where(tuple_(latest.c.station, latest.c.species).in_(touched))
    )
    series, other = touched.subquery(), observations.alias()
    newest = (
        select(other.c.time, other.c.period)
        .where(other.c.station == series.c.station, other.c.species == series.c.species)
        .where(other.c.value.is_not(None))
        .order_by(other.c.time.desc(), other.c.period.desc())
        .limit(1)
    )
    keys = select(
        series.c.species,
        newest.with_only_columns(other.c.time).scalar_subquery(),
        series.c.station,
        newest.with_only_columns(other.c.period).scalar_subquery(),
    )
    rows = select(*(observations.c[name] for name in latest.c.keys())).where(  # noqa: SIM118
        tuple_(*(observations.c[name] for name in _KEY)).in_(keys)
    )
    connection.execute(insert(latest).from_select(latest.c.keys(), rows))


def known_periods(connection: Connection) -> pd.Series:
    """The period of each series' newest reading, by station key and species."""
    table = frame(connection, select(latest.c.station, latest.c.species, latest.c.period))
    return table.set_index(["station", "species"])["period"]


def stamps(connection: Connection, source: Table, species: str, bounds: Bounds) -> pd.DataFrame:
    """The distinct `time` and `period` in `observations` or `arrivals`, within the bounds."""
    inside = select(stations.c.key).where(station_queries.within(connection, bounds))
    query = select(seconds(source.c.time).label("time"), source.c.period).distinct()
    return frame(connection, query.where(source.c.species == species, source.c.station.in_(inside)))


def record(
    connection: Connection,
    species: Species,
    step: Step,
    bounds: Bounds,
    start: datetime,
    end: datetime,
) -> Record:
    network = station_queries.table_within(connection, bounds)
    o = observations.c
    query = (
        select(o.station, seconds(o.time).label("time"), o.period, o.value)
        .where(o.species == species.name, o.period <= step.seconds, o.value.is_not(None))
        # A period that begins a little early still belongs to the step that holds its middle.
        .where(*in_period(o.time, start - step.length / 2, end))
        .where(
            o.station.in_(select(stations.c.key).where(station_queries.within(connection, bounds)))
        )
        .order_by(o.time, o.station, o.period)
    )
    rows = numbers(connection, query, {"station": int, "time": int, "period": int, "value": float})
    codes = pd.Index(network["key"]).get_indexer(pd.Index(rows["station"]))
    rows["station_id"] = pd.Categorical.from_codes(codes, pd.Index(network["station_id"]))
    means = average_to_steps(rows, step, species)
    return Record.from_means(
        species, step, (start, end), Sites.from_table(network), means
    ).reporting()


def of_station(
    connection: Connection,
    key: int,
    species: str | None,
    period: tuple[datetime | None, datetime | None],
    window: slice,
) -> Sequence[RowMapping]:
    o = observations.c
    query = select(observations).where(
        o.station == key, o.value.is_not(None), *in_period(o.time, *period)
    )
    if species:
        query = query.where(o.species == species)
    query = query.order_by(o.species, o.time, o.period).slice(window.start, window.stop)
    return connection.execute(query).mappings().all()
