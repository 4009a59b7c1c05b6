"""Registering stations: new ones, corrections, moves, and twins that prove to be one station."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from sqlalchemy import delete, func, insert, select, update

from airassim.core.errors import located
from airassim.core.limits import MOST_STATIONS, within
from airassim.core.rank import Rank
from airassim.core.sites import is_eoi_code, to_xyz_km
from airassim.core.steps import from_epoch, to_epoch
from airassim.store.database import Connection, replacing
from airassim.store.frames import frame, records
from airassim.store.tables import PLACE, aliases, latest, positions, seconds, stations

SAME_PLACE_KM = 0.1
"""Networks round their coordinates differently. Further than this, a station has moved."""
_DETAILS = (*PLACE, "name", "rank")


@dataclass
class Changes:
    count: int = 0
    moved: list[str] = field(default_factory=list)
    corrected: list[str] = field(default_factory=list)
    overruled: list[str] = field(default_factory=list)
    displaced: dict[int, datetime] = field(default_factory=dict)
    """By key, the time from which stored readings may now belong to another place."""


def save(connection: Connection, rows: pd.DataFrame, rank: Rank, now: datetime) -> Changes:
    """Add or update stations. An empty cell erases nothing, and a lower rank only fills blanks."""
    stored = {row["station_id"]: row for row in connection.execute(select(stations)).mappings()}
    changes, changed = Changes(), []
    for row in records(rows):
        moved = row.pop("moved", None)
        row["rank"] = int(rank)
        if before := stored.get(row["station_id"]):
            if _apart(before, row):
                _relocate(connection, before, rank, now, changes)
            first, second = (row, before) if rank >= before["rank"] else (before, row)
            row |= {n: second[n] if first[n] is None else first[n] for n in _DETAILS}
            if moved is not None:
                _date_last_move(connection, before["key"], from_epoch(moved), changes)
        if not before or any(row[name] != before[name] for name in _DETAILS):
            changed.append(row)
    with located("the database"):
        within(MOST_STATIONS, len(stored.keys() | set(rows["station_id"])), "stations")
    if changed:
        connection.execute(replacing(connection, stations, _DETAILS, "station_id"), changed)
    changes.count = len(changed)
    return changes


def save_aliases(connection: Connection, ids: Mapping[str, str]) -> None:
    """From the ids of stored stations, by alias."""
    if ids:
        keys = dict(connection.execute(select(stations.c.station_id, stations.c.key)).all())
        rows = [{"alias": alias, "station": keys[name]} for alias, name in ids.items()]
        connection.execute(replacing(connection, aliases, ["station"]), rows)


def _apart(a: Mapping[Any, Any], b: Mapping[Any, Any]) -> bool:
    if (a["lon"], a["lat"]) == (b["lon"], b["lat"]):
        return False
    ends = to_xyz_km(np.array([a["lon"], b["lon"]]), np.array([a["lat"], b["lat"]]))
    return bool(np.linalg.norm(ends[0] - ends[1]) > SAME_PLACE_KM)


def _relocate(
    connection: Connection, station: Mapping[Any, Any], rank: Rank, now: datetime, changes: Changes
) -> None:
    """Only the station's own source and the operator know of a move. Others merely disagree."""
    if rank in (station["rank"], Rank.OWN):
        _leave(connection, station, now, changes)
    else:
        disputed = changes.corrected if rank > station["rank"] else changes.overruled
        disputed.append(station["station_id"])


def _leave(
    connection: Connection, station: Mapping[Any, Any], now: datetime, changes: Changes
) -> None:
    """The readings stored so far stay at the station's old place."""
    key = station["key"]
    end = select(func.max(seconds(latest.c.time) + latest.c.period)).where(latest.c.station == key)
    arrived = select(func.max(seconds(positions.c.until))).where(positions.c.station == key)
    until, since = connection.scalar(end), connection.scalar(arrived)
    until = until and min(until, to_epoch(now))
    if until is not None and (since is None or until > since):
        place = {name: station[name] for name in PLACE}
        connection.execute(insert(positions).values(station=key, until=from_epoch(until), **place))
        changes.moved.append(station["station_id"])


def _date_last_move(connection: Connection, key: int, moved: datetime, changes: Changes) -> None:
    """The present place holds from `moved` on, and the one that it left up to then."""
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
    """Find relayed stations without a code that stand where another does, and give the pairs' keys.

    Low-cost sensors are left alone, since they are put beside monitors on purpose.
    """
    s = stations.c
    query = select(s.key, s.station_id, s.lon, s.lat, s.rank).where(
        s.same_as.is_(None), s.type.is_distinct_from("low-cost")
    )
    table = frame(connection, query.order_by(s.key))
    if not (relayed := table["rank"] == Rank.RELAYED).any():
        return {}
    nameless = (relayed & ~table["station_id"].map(is_eoi_code)).to_numpy()
    keys, xyz = table["key"].tolist(), to_xyz_km(table["lon"].to_numpy(), table["lat"].to_numpy())
    tree, twins = KDTree(xyz), dict[int, int]()
    for index in np.flatnonzero(nameless):
        candidates = [
            (nameless[other], np.linalg.norm(xyz[other] - xyz[index]), keys[other])
            for other in tree.query_ball_point(xyz[index], SAME_PLACE_KM)
            if not nameless[other] or (other < index and keys[other] not in twins)
        ]
        if candidates:
            twins[keys[index]] = min(candidates)[-1]
    for twin, principal in twins.items():
        same = (s.key == twin) | (s.same_as == twin)
        connection.execute(update(stations).where(same).values(same_as=principal))
    return twins
