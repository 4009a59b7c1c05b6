"""Registering stations: new ones, corrections, moves, and merging duplicates (twins)."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from sqlalchemy import delete, func, insert, select, update

from airassim.core.errors import prefix_errors
from airassim.core.rank import Rank
from airassim.core.sites import is_eoi_code, to_xyz_km
from airassim.core.size_limits import MAX_STATIONS, check_limit
from airassim.core.steps import from_epoch, to_epoch
from airassim.store.database import Connection, insert_or_update
from airassim.store.frames import frame, records
from airassim.store.tables import POSITION_COLUMNS, aliases, latest, positions, seconds, stations

SAME_PLACE_KM = 0.1
"""The largest change of position that is not a move, since networks round coordinates."""
_DETAILS = (*POSITION_COLUMNS, "name", "rank")


@dataclass
class StationChanges:
    """What storing a list of stations has changed."""

    count: int = 0
    """The number of stations that are new or changed."""
    moved: list[str] = field(default_factory=list)
    """The ids of stations whose earlier readings stay at their old position."""
    corrected: list[str] = field(default_factory=list)
    """The ids of stations whose stored position is replaced, since this source ranks higher."""
    overruled: list[str] = field(default_factory=list)
    """The ids of stations whose position in this source is ignored, since it ranks lower."""
    displaced: dict[int, datetime] = field(default_factory=dict)
    """By station key, the time from which readings may now belong to another position."""


def save(connection: Connection, rows: pd.DataFrame, rank: Rank, now: datetime) -> StationChanges:
    """Add or update stations.

    An empty cell erases nothing. A source that ranks below the station's own only fills in details
    that are missing.
    """
    stored = {row["station_id"]: row for row in connection.execute(select(stations)).mappings()}
    changes, changed = StationChanges(), []
    for row in records(rows):
        moved = row.pop("moved", None)
        row["rank"] = int(rank)
        if before := stored.get(row["station_id"]):
            if _positions_differ(before, row):
                _relocate(connection, before, rank, now, changes)
            first, second = (row, before) if rank >= before["rank"] else (before, row)
            row |= {n: second[n] if first[n] is None else first[n] for n in _DETAILS}
            if moved is not None:
                _date_last_move(connection, before["key"], from_epoch(moved), changes)
        if not before or any(row[name] != before[name] for name in _DETAILS):
            changed.append(row)
    with prefix_errors("the database"):
        check_limit(MAX_STATIONS, len(stored.keys() | set(rows["station_id"])), "stations")
    if changed:
        connection.execute(insert_or_update(connection, stations, _DETAILS, "station_id"), changed)
    changes.count = len(changed)
    return changes


def save_aliases(connection: Connection, ids: Mapping[str, str]) -> None:
    """Store aliases, given as a mapping from each alias to the id of a stored station."""
    if ids:
        keys = dict(connection.execute(select(stations.c.station_id, stations.c.key)).all())
        rows = [{"alias": alias, "station": keys[name]} for alias, name in ids.items()]
        connection.execute(insert_or_update(connection, aliases, ["station"]), rows)


def _positions_differ(a: Mapping[Any, Any], b: Mapping[Any, Any]) -> bool:
    if (a["lon"], a["lat"]) == (b["lon"], b["lat"]):
        return False
    ends = to_xyz_km(np.array([a["lon"], b["lon"]]), np.array([a["lat"], b["lat"]]))
    return bool(np.linalg.norm(ends[0] - ends[1]) > SAME_PLACE_KM)


def _relocate(
    connection: Connection,
    station: Mapping[Any, Any],
    rank: Rank,
    now: datetime,
    changes: StationChanges,
) -> None:
    """Record a station's new position as a move, or as a disagreement between sources.

    Only the station's own source and the operator can report a move.
    """
    if rank in (station["rank"], Rank.OWN):
        _save_former_position(connection, station, now, changes)
    else:
        disputed = changes.corrected if rank > station["rank"] else changes.overruled
        disputed.append(station["station_id"])


def _save_former_position(
    connection: Connection, station: Mapping[Any, Any], now: datetime, changes: StationChanges
) -> None:
    """Store a moved station's old position, so that its readings so far stay at that position."""
    key = station["key"]
    end = select(func.max(seconds(latest.c.time) + latest.c.period)).where(latest.c.station == key)
    arrived = select(func.max(seconds(positions.c.until))).where(positions.c.station == key)
    until, since = connection.scalar(end), connection.scalar(arrived)
    until = until and min(until, to_epoch(now))
    if until is not None and (since is None or until > since):
        place = {name: station[name] for name in POSITION_COLUMNS}
        connection.execute(insert(positions).values(station=key, until=from_epoch(until), **place))
        changes.moved.append(station["station_id"])


def _date_last_move(
    connection: Connection, key: int, moved: datetime, changes: StationChanges
) -> None:
    """Set the time of the station's last move, at which its former position ends."""
    p = positions.c
    ends = connection.scalars(select(p.until).where(p.station == key).order_by(p.until)).all()
    if not ends or ends[-1] == moved:
        return
    left = next((end for end in ends if end >= moved), ends[-1])
    connection.execute(delete(positions).where(p.station == key, p.until > left))
    connection.execute(
        update(positions).where(p.station == key, p.until == left).values(until=moved)
    )
    changes.displaced[key] = min(moved, left)


def join_twins(connection: Connection) -> dict[int, int]:
    """Link each duplicate station to the one it duplicates, and map its key to that one's key.

    A twin is a relayed station without an EoI code that stands where another station does. That
    other station is its principal, and keeps the readings of both. Low-cost sensors are left alone,
    since they are put beside monitors on purpose.
    """
    s = stations.c
    query = select(s.key, s.station_id, s.lon, s.lat, s.rank).where(
        s.same_as.is_(None), s.type.is_distinct_from("low-cost")
    )
    table = frame(connection, query.order_by(s.key))
    if not (relayed := table["rank"] == Rank.RELAYED).any():
        return {}
    uncoded = (relayed & ~table["station_id"].map(is_eoi_code)).to_numpy()
    keys, xyz = table["key"].tolist(), to_xyz_km(table["lon"].to_numpy(), table["lat"].to_numpy())
    tree, twins = KDTree(xyz), dict[int, int]()
    for index in np.flatnonzero(uncoded):
        candidates = [
            (uncoded[other], np.linalg.norm(xyz[other] - xyz[index]), keys[other])
            for other in tree.query_ball_point(xyz[index], SAME_PLACE_KM)
            if not uncoded[other] or (other < index and keys[other] not in twins)
        ]
        if candidates:
            twins[keys[index]] = min(candidates)[-1]
    for twin, principal in twins.items():
        same = (s.key == twin) | (s.same_as == twin)
        connection.execute(update(stations).where(same).values(same_as=principal))
    return twins
