"""Storing readings in bulk, by the rules of which reading replaces which."""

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
_SAME = and_(*(observations.c[name] == arrivals.c[name] for name in _KEY))


def rounds(batches: Iterable[pd.DataFrame]) -> Iterator[Iterable[pd.DataFrame]]:
    """The rows in parts that each hold a reading once, to be saved one after the other.

    Rows that are `contested` may be for the same reading as another. Of those, withdrawals come
    first and then the best values, so that the later parts rarely change anything.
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
        turns = ordered.groupby(_KEY).cumcount().to_numpy()
        yield from ([part] for _, part in ordered.groupby(turns))


class Changes(NamedTuple):
    written: int
    """Values that are new or changed."""
    withdrawn: int


@contextmanager
def saving(connection: Connection, batches: Iterable[pd.DataFrame]) -> Iterator[Changes]:
    """Store rows with the columns of `arrivals`, which hold each reading once.

    Inside the block, `arrivals` holds just those that changed anything. A row without a value
    withdraws a reading.
    """
    new, old = arrivals.c, observations.c
    arrivals.create(connection)
    frames.load(connection, arrivals, batches)
    _drop_losers(connection)
    withdraws = and_(new.value.is_(None), exists().where(_SAME, old.value.is_not(None)))
    counts = select(func.count(new.value), func.count().filter(withdraws))
    changes = Changes(*connection.execute(counts).one())
    # This is twice as fast as ON CONFLICT. In the key's order, each page is written once.
    keys = select(*(new[name] for name in _KEY))
    connection.execute(delete(observations).where(tuple_(*(old[name] for name in _KEY)).in_(keys)))
    ordered = select(arrivals).order_by(*keys.selected_columns)
    connection.execute(insert(observations).from_select(arrivals.c.keys(), ordered))
    _refresh_latest(connection)
    yield changes
    arrivals.drop(connection)


def _drop_losers(connection: Connection) -> None:
    """Verified beats provisional. Among equals a source revises its own, and fills or outranks."""
    new, old = arrivals.c, observations.c
    among_equals = or_(
        and_(new.rank == old.rank, new.value.is_distinct_from(old.value)),
        and_(new.value.is_not(None), or_(old.value.is_(None), new.rank > old.rank)),
    )
    wins = or_(and_(new.verified, ~old.verified), and_(new.verified == old.verified, among_equals))
    connection.execute(delete(arrivals).where(exists().where(_SAME, ~wins)))
    # A verified withdrawal is kept even so, to bar a provisional value that comes after it.
    connection.execute(
        delete(arrivals).where(new.value.is_(None), ~new.verified, ~exists().where(_SAME))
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
    return rows.assign(station=rows["station"].map(twins), contested=False).astype({"value": float})
