"""Looking up stations: where they are and were, and the newest reading of each."""

from collections import defaultdict
from datetime import datetime
from typing import Any

import pandas as pd
from sqlalchemy import (
    ColumnElement,
    CompoundSelect,
    Table,
    and_,
    exists,
    func,
    literal_column,
    or_,
    select,
    union,
)

from airassim.core.bounds import Bounds
from airassim.core.errors import NotFoundError
from airassim.store.database import Connection, is_postgresql
from airassim.store.frames import frame
from airassim.store.tables import (
    POSITION_COLUMNS,
    aliases,
    is_species,
    latest,
    positions,
    seconds,
    stations,
)

FOREVER = 2**62
"""The `until` of a station's present position, which is later than any time."""
_PRINCIPAL = func.coalesce(stations.c.same_as, stations.c.key)
"""The key that holds a station's readings: its own, or that of the station it duplicates."""


def _within(connection: Connection, table: Table, bounds: Bounds) -> ColumnElement[bool]:
    if is_postgresql(connection):
        box = func.ST_MakeEnvelope(*map(float, bounds), 4326)
        return func.ST_Intersects(literal_column(f"{table.name}.geom"), box)
    return and_(
        table.c.lon.between(bounds.west, bounds.east),
        table.c.lat.between(bounds.south, bounds.north),
    )


SENSORS = select(stations.c.key).where(stations.c.type == "low-cost")


def ever_within(connection: Connection, bounds: Bounds) -> CompoundSelect[int]:
    """Select the keys of the stations that are or once were in the bounds."""
    return union(
        select(stations.c.key).where(_within(connection, stations, bounds)),
        select(positions.c.station).where(_within(connection, positions, bounds)),
    )


def position_history(connection: Connection, bounds: Bounds) -> pd.DataFrame:
    """List every position of the stations that are or once were in the bounds.

    Each row has the time `until` which it holds, and whether it is `inside` the bounds. The rows
    are in the order of ids and times, whatever the order of their arrival.
    """
    identity = stations.c.key, stations.c.station_id

    def rows(table: Table, until: ColumnElement[int]) -> Any:
        inside = _within(connection, table, bounds).label("inside")
        query = select(
            *identity, *(table.c[name] for name in POSITION_COLUMNS), until.label("until"), inside
        )
        return query.where(stations.c.key.in_(ever_within(connection, bounds)))

    former = rows(positions, seconds(positions.c.until)).where(
        positions.c.station == stations.c.key
    )
    table = frame(connection, former.union_all(rows(stations, literal_column(str(FOREVER)))))
    return table.sort_values(["station_id", "until"], ignore_index=True)


def count_measuring(connection: Connection, species: str, bounds: Bounds, since: datetime) -> int:
    """Count the stations in the bounds that have a reading at or after `since`."""
    inside = latest.c.station.in_(ever_within(connection, bounds))
    query = select(func.count()).where(latest.c.species == species, latest.c.time >= since, inside)
    return connection.execute(query).scalar_one()


def any_low_cost(connection: Connection, bounds: Bounds) -> bool:
    """Check whether any low-cost sensor is or once was in the bounds."""
    places = (
        exists().where(table.c.type == "low-cost", _within(connection, table, bounds))
        for table in (stations, positions)
    )
    return connection.execute(select(or_(*places))).scalar_one()


def keys(connection: Connection) -> dict[str, int]:
    """Map each station id and alias to the database key under which its readings are kept.

    A duplicate of another station (a twin) maps to that other station's key.
    """
    by_alias = select(aliases.c.alias, _PRINCIPAL).where(aliases.c.station == stations.c.key)
    by_id = select(stations.c.station_id, _PRINCIPAL)
    return dict([*connection.execute(by_alias).all(), *connection.execute(by_id).all()])


def principal_ids(connection: Connection, ids: list[str]) -> dict[str, str]:
    """Map each of `ids` that is known to the id under which its readings are kept."""
    principal = stations.alias()
    query = select(stations.c.station_id, principal.c.station_id).where(
        principal.c.key == _PRINCIPAL, stations.c.station_id.in_(ids)
    )
    return dict(connection.execute(query).all())


def find_key(connection: Connection, station_id: str) -> int:
    """Return the key under which a station's readings are kept, or raise `NotFoundError`."""
    query = select(_PRINCIPAL).where(stations.c.station_id == station_id)
    key: int | None = connection.scalar(query) if station_id.isprintable() else None
    if key is None:
        raise NotFoundError(f"unknown station {station_id!r}")
    return key


def listing(
    connection: Connection,
    *,
    key: int | None = None,
    bounds: Bounds | None = None,
    species: str | None = None,
    window: slice = slice(0, 1),
) -> list[dict[str, Any]]:
    """List stations, each with its `latest` reading by species and its `former_positions`."""
    query = select(stations).where(stations.c.same_as.is_(None)).order_by(stations.c.key)
    if key is not None:
        query = query.where(stations.c.key == key)
    if bounds:
        query = query.where(_within(connection, stations, bounds))
    if species:
        query = query.where(
            exists().where(latest.c.station == stations.c.key, latest.c.species == species)
        )
    query = query.slice(window.start, window.stop)

    def by_station(
        table: Table, order: str, *among: ColumnElement[bool]
    ) -> dict[int, list[dict[str, Any]]]:
        rows = select(table).where(table.c.station.in_(select(query.subquery().c.key)), *among)
        grouped = defaultdict(list)
        for row in sorted(connection.execute(rows).mappings(), key=lambda row: row[order]):
            grouped[row["station"]].append(dict(row))
        return grouped

    newest = by_station(latest, "species", is_species(latest.c.species))
    former = by_station(positions, "until")
    return [
        {**row, "latest": newest[row["key"]], "former_positions": former[row["key"]]}
        for row in connection.execute(query).mappings()
    ]
