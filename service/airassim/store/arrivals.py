"""Storing readings in bulk, by the rules of which reading replaces which."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import pandas as pd
from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Integer,
    MetaData,
    Table,
    Text,
    and_,
    delete,
    exists,
    func,
    insert,
    or_,
    select,
    true,
    tuple_,
)

from airassim.store import frames
from airassim.store.database import Connection, replacing
from airassim.store.tables import latest, observations, seconds

_KEY = ["species", "time", "station", "period"]
_CONTENT = ("value", "verified", "rank")

arrivals = Table(
    "arrivals",
    MetaData(),
    Column("species", Text),
    Column("time", BigInteger),
    Column("station", Integer),
    Column("period", Integer),
    Column("value", Double),
    Column("verified", Boolean),
    Column("rank", Integer),
    prefixes=["TEMPORARY"],
)


def rounds(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """The rows in parts that each hold a reading once, to be saved one after the other.

    Withdrawals come first and then the best values, so that the later parts rarely change anything.
    """
    if not rows.duplicated(_KEY).any():
        return [rows]
    rows = rows.drop_duplicates([*_KEY, "verified", "rank"], keep="last")
    ordered = rows.assign(withdrawn=rows["value"].isna()).sort_values(
        ["verified", "withdrawn", "rank"], ascending=False
    )
    return [part for _, part in ordered.groupby(ordered.groupby(_KEY).cumcount().to_numpy())]


@contextmanager
def saving(connection: Connection, rows: pd.DataFrame) -> Iterator[int]:
    """Store rows with the columns of `arrivals`, and give the number that changed anything.

    Inside the block, `arrivals` holds just those. A row without a value withdraws a reading.
    """
    arrivals.create(connection)
    frames.load(connection, arrivals, rows)
    _drop_losers(connection)
    statement = replacing(connection, observations, _CONTENT)
    connection.execute(statement.from_select(arrivals.c.keys(), select(arrivals).where(true())))
    _refresh_latest(connection)
    yield connection.scalar(select(func.count()).select_from(arrivals)) or 0
    arrivals.drop(connection)


def _drop_losers(connection: Connection) -> None:
    """Verified beats provisional. Among equals a source revises its own, and fills or outranks."""
    new, old = arrivals.c, observations.c
    same_reading = and_(*(old[name] == new[name] for name in _KEY))
    among_equals = or_(
        and_(new.rank == old.rank, new.value.is_distinct_from(old.value)),
        and_(new.value.is_not(None), or_(old.value.is_(None), new.rank > old.rank)),
    )
    wins = or_(and_(new.verified, ~old.verified), and_(new.verified == old.verified, among_equals))
    connection.execute(delete(arrivals).where(exists().where(same_reading, ~wins)))
    # A verified withdrawal is kept even so, to bar a provisional value that comes after it.
    connection.execute(
        delete(arrivals).where(new.value.is_(None), ~new.verified, ~exists().where(same_reading))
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


def hand_over(connection: Connection, twins: Mapping[int, int]) -> pd.DataFrame:
    """Take the twins' readings out, and give them as rows to save for their principals."""
    o = observations.c
    columns = (seconds(c).label("time") if c is o.time else c for c in o)
    rows = frames.frame(connection, select(*columns).where(o.station.in_(twins)))
    for table in (observations, latest):
        connection.execute(delete(table).where(table.c.station.in_(twins)))
    return rows.assign(station=rows["station"].map(twins)).astype({"value": float})
