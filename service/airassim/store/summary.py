"""Counts and extents, for people and monitors who ask how the service is doing."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import func, select

from airassim.store.analyses import Published, newest, standing
from airassim.store.database import Connection
from airassim.store.forecasts import Forecast, furthest
from airassim.store.tables import analyses, backgrounds, is_species, latest, pending, stations
from airassim.store.track import Track


@dataclass(frozen=True)
class TrackSummary:
    track: Track
    analyses: int
    first: datetime | None
    latest: Published | None
    background_until: datetime | None
    forecast: Forecast | None
    """The one that reaches furthest."""
    due: int
    """Marked steps that have ended."""
    failing: int
    error: str | None


def extent(connection: Connection, track: Track) -> tuple[datetime | None, datetime | None]:
    """The first and the latest step that have an analysis."""
    first, last = (
        connection.scalar(select(end(analyses.c.time)).where(standing(track)))
        for end in (func.min, func.max)
    )
    return first, last


def last_measured(connection: Connection, track: Track) -> datetime | None:
    """The latest step whose analysis rests on any reading."""
    query = select(analyses.c.time).where(standing(track), analyses.c.stations_used > 0)
    time: datetime | None = connection.scalar(query.order_by(analyses.c.time.desc()).limit(1))
    return time


def of_track(connection: Connection, track: Track, last_ended: datetime) -> TrackSummary:
    marks = select(func.count(), func.count(pending.c.error), func.max(pending.c.error))
    due, failing, error = connection.execute(
        marks.where(track.rows_of(pending), pending.c.time <= last_ended)
    ).one()
    return TrackSummary(
        track,
        connection.execute(select(func.count()).where(standing(track))).scalar_one(),
        extent(connection, track)[0],
        newest(connection, track),
        connection.scalar(select(func.max(backgrounds.c.time)).where(track.rows_of(backgrounds))),
        furthest(connection, track),
        due,
        failing,
        error,
    )


def station_count(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(stations.c.same_as.is_(None))).scalar_one()


def newest_readings(connection: Connection) -> dict[str, tuple[int, datetime]]:
    """By species: how many stations have measured it, and the time of the newest reading."""
    query = select(latest.c.species, func.count(), func.max(latest.c.time))
    query = query.where(is_species(latest.c.species)).group_by(latest.c.species)
    return {
        species: (count, time)
        for species, count, time in connection.execute(query.order_by(latest.c.species))
    }
