"""The stored leave-one-out residuals of a period, in bulk."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, func, select

from airassim.analysis.quality import Flag
from airassim.core.arrays import Floats
from airassim.core.bounds import Bounds
from airassim.core.sites import Sites
from airassim.core.steps import Step, from_epoch, to_epoch
from airassim.core.track import Track
from airassim.store import stations as station_queries
from airassim.store.analyses import PublishedAnalysis, is_current
from airassim.store.database import Connection
from airassim.store.frames import frame, numbers
from airassim.store.observations import position_indices
from airassim.store.tables import analyses, in_period, residuals, seconds, stations

_ANYWHERE = Bounds(-360, -90, 360, 90)
"""Bounds that hold every station, since the domain may have had other bounds at the time."""
_ROWS_AT_ONCE = 200_000
"""The rows in one query, since PostgreSQL's driver holds a whole result in memory, as text."""
_COLUMNS: dict[str, type] = {"station": int, "flag": int} | dict.fromkeys(
    ("observed", "value", "lower", "upper", "background", "spread", "quantile", "crps"), float
)


def steps(
    connection: Connection,
    track: Track,
    period: tuple[datetime | None, datetime | None],
    window: slice = slice(None),
) -> pd.DataFrame:
    """List the `time, step, method, scale, readings` of current revisions that have readings.

    The rows are in the order of time.
    """
    a = analyses.c
    readings = a.stations_used + a.stations_rejected
    query = select(
        seconds(a.time).label("time"), a.step, a.method, a.scale, readings.label("readings")
    )
    query = query.where(is_current(track), readings > 0, *in_period(a.time, *period))
    return frame(connection, query.order_by(a.time).slice(window.start, window.stop))


def _in_steps(track: Track, chosen: pd.DataFrame) -> list[ColumnElement[bool]]:
    """Build the conditions that select the residuals of the `chosen` steps.

    `chosen` holds consecutive rows of the table from `steps`, all with the same step length.
    """
    a, (first, last) = analyses.c, map(from_epoch, chosen["time"].iloc[[0, -1]])
    run = a.step == chosen["step"].iloc[0], a.time.between(first, last)
    return [residuals.c.analysis == a.id, is_current(track), *run]


def positions_during(connection: Connection, track: Track, chosen: pd.DataFrame) -> pd.DataFrame:
    """Return the positions, during the `chosen` steps, of the stations with a reading in them."""
    s, middles = stations.c, _middles(chosen["time"], chosen)
    present = s.key.in_(select(residuals.c.station).where(*_in_steps(track, chosen)))
    keys = set(connection.scalars(select(func.coalesce(s.same_as, s.key)).where(present)))
    table = station_queries.position_history(connection, _ANYWHERE)
    since = table.groupby("key")["until"].shift()
    then = (table["until"] > middles.min()) & ~(since > middles.max())
    return table.iloc[np.flatnonzero(table["key"].isin(keys) & then)].reset_index(drop=True)


def rows(
    connection: Connection, track: Track, chosen: pd.DataFrame, places: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    """Yield the residuals of the `chosen` steps in batches, never splitting a step.

    Each row has its `time`, and as `place` its station's index in `places`, the table from
    `positions_during`. The residuals of a duplicate station count for the station that it was
    merged into.
    """
    s = stations.c
    twins = dict(connection.execute(select(s.key, s.same_as).where(s.same_as.is_not(None))).all())
    query = select(seconds(analyses.c.time), *(residuals.c[name] for name in _COLUMNS))
    for _, run in chosen.groupby(chosen["readings"].cumsum() // _ROWS_AT_ONCE):
        piece = numbers(connection, query.where(*_in_steps(track, run)), {"time": int, **_COLUMNS})
        keys = piece["station"].map(twins).fillna(piece["station"]).astype(int)
        readings = pd.DataFrame({"station": keys, "time": _middles(piece["time"], run)})
        yield piece.assign(place=position_indices(readings, places))


def used_readings(connection: Connection, analysis: PublishedAnalysis) -> tuple[Sites, Floats]:
    """Return the stations whose readings a revision used, and those readings.

    Stations that were merged as duplicates count once.
    """
    s, r = stations.c, residuals.c
    query = select(func.coalesce(s.same_as, s.key).label("station"), r.observed).where(
        r.analysis == analysis.id, r.flag == int(Flag.USED), r.station == s.key
    )
    found = numbers(connection, query.order_by(s.key), {"station": int, "observed": float})
    found = found.drop_duplicates("station", ignore_index=True)
    middle = to_epoch(analysis.time) + Step(analysis.step).seconds // 2
    table = station_queries.position_history(connection, _ANYWHERE)
    sites = Sites.from_table(table.iloc[position_indices(found.assign(time=middle), table)])
    return sites, found["observed"].to_numpy()


def of_station(
    connection: Connection,
    track: Track,
    key: int,
    period: tuple[datetime | None, datetime | None],
    window: slice,
) -> list[dict[str, Any]]:
    """List the residuals of a station and its duplicates in current revisions, in order of time.

    Each row has its flag's label as `status`.
    """
    a, s = analyses.c, stations.c
    keys = connection.scalars(select(s.key).where((s.key == key) | (s.same_as == key))).all()
    query = select(a.time, a.revision, s.station_id, residuals).where(
        is_current(track),
        *in_period(a.time, *period),
        residuals.c.analysis == a.id,
        residuals.c.station.in_(keys),
        residuals.c.station == s.key,
    )
    found = connection.execute(query.order_by(a.time, s.key).slice(window.start, window.stop))
    return [{**row, "status": Flag(row["flag"]).label} for row in found.mappings()]


def away_from_sources(connection: Connection, chosen: list[int]) -> tuple[list[str], Floats]:
    """Return the residuals of the stations that are not traffic, industrial or low-cost.

    The result holds the ids of those that have a leave-one-out estimate, and their `observed,
    background, value, sd, spread` in the analyses with the `chosen` ids, as (5, analyses,
    stations).
    """
    r, s, names = residuals.c, stations.c, ("observed", "background", "value", "sd", "spread")
    away = func.coalesce(s.type, "").not_in(["traffic", "industrial", "low-cost"])
    named = dict(connection.execute(select(s.key, s.station_id).where(away)).all())
    query = select(r.analysis, r.station, *(r[name] for name in names))
    query = query.where(r.analysis.in_(chosen), r.value.is_not(None))
    found = numbers(
        connection, query, {"analysis": int, "station": int} | dict.fromkeys(names, float)
    )
    found = found[found["station"].isin(named)]
    columns, ids = pd.factorize(found["station"].map(named), sort=True)
    table = np.full((len(names), len(chosen), len(ids)), np.nan)
    rows = pd.Index(chosen).get_indexer(pd.Index(found["analysis"]))
    table[:, rows, columns] = found[list(names)].to_numpy().T
    return ids.tolist(), table


def _middles(times: pd.Series, chosen: pd.DataFrame) -> pd.Series:
    """Return the middle of each step.

    For a station that moved during a step, its position at the middle counts.
    """
    return times + Step(chosen["step"].iloc[0]).seconds // 2
