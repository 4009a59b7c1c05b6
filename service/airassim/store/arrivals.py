"""Storing readings in bulk, by the rules of `core.precedence`."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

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
    tuple_,
)

from airassim.core.precedence import by_precedence
from airassim.store import frames
from airassim.store.database import Connection
from airassim.store.tables import latest, observations, seconds

_KEY = ["species", "time", "station", "period"]

arrivals = Table(
    "arrivals",
    MetaData(),
    Column("species", Text().with_variant(Text(collation="C"), "postgresql")),
    Column("time", BigInteger),
    Column("station", Integer),
    Column("period", Integer),
    Column("value", Double),
    Column("verified", Boolean),
    Column("rank", Integer),
    prefixes=["TEMPORARY"],
)
"""A temporary table of the rows that are being stored."""
_SAME_READING = and_(*(observations.c[name] == arrivals.c[name] for name in _KEY))


def split_into_rounds(batches: Iterable[pd.DataFrame]) -> Iterator[Iterable[pd.DataFrame]]:
    """Split the rows into rounds, to be saved in order, with no reading twice in one round.

    A row whose column `contested` is true may be for the same reading as a row of another batch.
    Among the rows for one reading, verified ones come before provisional ones. Within each of these
    two groups, withdrawals come before values and the best value before the others, so that the
    later rounds rarely change anything.
    """
    held: list[pd.DataFrame] = []

    def uncontested() -> Iterator[pd.DataFrame]:
        for rows in batches:
            contested = rows["contested"] | rows.duplicated(_KEY, keep=False)
            held.extend([rows[contested]] if contested.any() else [])
            yield rows[~contested]

    yield uncontested()
    if held:
        rows = by_precedence(pd.concat(held), _KEY)
        ordered = rows.assign(withdrawn=rows["value"].isna()).sort_values(
            ["verified", "withdrawn"], ascending=False, kind="stable"
        )
        round_numbers = ordered.groupby(_KEY).cumcount().to_numpy()
        yield from ([part] for _, part in ordered.groupby(round_numbers))


class ReadingChanges(NamedTuple):
    """The numbers of readings that storing has changed."""

    written: int
    """The number of values that are new or changed."""
    withdrawn: int


@contextmanager
def saving(connection: Connection, batches: Iterable[pd.DataFrame]) -> Iterator[ReadingChanges]:
    """Store rows that hold each reading only once, and yield the counts of changes.

    The rows have the columns of `arrivals`, and one without a value withdraws a reading. Inside the
    block, `arrivals` holds just the rows that changed anything.
    """
    new, old = arrivals.c, observations.c
    arrivals.create(connection)
    frames.load(connection, arrivals, batches)
    _drop_losers(connection)
    withdraws = and_(new.value.is_(None), exists().where(_SAME_READING, old.value.is_not(None)))
    counts = select(func.count(new.value), func.count().filter(withdraws))
    changes = ReadingChanges(*connection.execute(counts).one())
    # This is twice as fast as ON CONFLICT. In the key's order, each page is written once.
    keys = select(*(new[name] for name in _KEY))
    connection.execute(delete(observations).where(tuple_(*(old[name] for name in _KEY)).in_(keys)))
    ordered = select(arrivals).order_by(*keys.selected_columns)
    connection.execute(insert(observations).from_select(arrivals.c.keys(), ordered))
    _refresh_latest(connection)
    yield changes
    arrivals.drop(connection)


def _drop_losers(connection: Connection) -> None:
    """Delete the arrivals that do not replace the stored row: `core.precedence` in SQL.

    A verified row beats a provisional one. Where both are verified or both provisional, a source
    may revise or withdraw its own value, fill a gap, or replace a value of lower rank.
    """
    new, old = arrivals.c, observations.c
    among_equals = or_(
        and_(new.rank == old.rank, new.value.is_distinct_from(old.value)),
        and_(new.value.is_not(None), or_(old.value.is_(None), new.rank > old.rank)),
    )
    wins = or_(and_(new.verified, ~old.verified), and_(new.verified == old.verified, among_equals))
    connection.execute(delete(arrivals).where(exists().where(_SAME_READING, ~wins)))
    # A verified withdrawal is kept even so, to bar a provisional value that comes after it.
    connection.execute(
        delete(arrivals).where(new.value.is_(None), ~new.verified, ~exists().where(_SAME_READING))
    )


def _refresh_latest(connection: Connection) -> None:
    """Update the table `latest` for each series that has a row in `arrivals`."""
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


def take_twin_readings(connection: Connection, twins: Mapping[int, int]) -> pd.DataFrame:
    """Delete duplicate stations' readings, and return them as rows for the stations kept.

    `twins` maps each duplicate's key to the kept station's key, as `join_twins` returns it.
    """
    o = observations.c
    columns = (seconds(c).label("time") if c is o.time else c for c in o)
    rows = frames.frame(connection, select(*columns).where(o.station.in_(twins)))
    for table in (observations, latest):
        connection.execute(delete(table).where(table.c.station.in_(twins)))
    return rows.assign(station=rows["station"].map(twins), contested=False).astype({"value": float})
