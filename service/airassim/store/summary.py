"""Counts and extents, for status reports and for monitoring the service."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import func, select

from airassim.core.track import Track
from airassim.store.analyses import PublishedAnalysis, is_current, newest
from airassim.store.database import Connection
from airassim.store.forecasts import PublishedForecast, furthest
from airassim.store.tables import (
    analyses,
    backgrounds,
    in_track,
    is_species,
    latest,
    pending,
    stations,
)


@dataclass(frozen=True)
class TrackSummary:
    """The state of one track's analyses, forecasts and marks."""

    track: Track
    analyses: int
    first: datetime | None
    latest: PublishedAnalysis | None
    background_until: datetime | None
    forecast: PublishedForecast | None
    """The forecast that reaches furthest."""
    due: int
    """The number of marked steps that have ended."""
    failing: int
    """The number of due steps whose last analysis failed."""
    error: str | None


def extent(connection: Connection, track: Track) -> tuple[datetime | None, datetime | None]:
    """Return the first and the latest step that have an analysis."""
    first, last = (
        connection.scalar(select(end(analyses.c.time)).where(is_current(track)))
        for end in (func.min, func.max)
    )
    return first, last


def last_measured(connection: Connection, track: Track) -> datetime | None:
    """Return the latest step whose analysis used any reading."""
    query = select(analyses.c.time).where(is_current(track), analyses.c.stations_used > 0)
    time: datetime | None = connection.scalar(query.order_by(analyses.c.time.desc()).limit(1))
    return time


def of_track(connection: Connection, track: Track, last_ended: datetime) -> TrackSummary:
    marks = select(func.count(), func.count(pending.c.error), func.max(pending.c.error))
    due, failing, error = connection.execute(
        marks.where(in_track(pending, track), pending.c.time <= last_ended)
    ).one()
    return TrackSummary(
        track,
        connection.execute(select(func.count()).where(is_current(track))).scalar_one(),
        extent(connection, track)[0],
        newest(connection, track),
        connection.scalar(select(func.max(backgrounds.c.time)).where(in_track(backgrounds, track))),
        furthest(connection, track),
        due,
        failing,
        error,
    )


def station_count(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(stations.c.same_as.is_(None))).scalar_one()


def newest_readings(connection: Connection) -> dict[str, tuple[int, datetime]]:
    """Return, by species, how many stations have measured it and its newest reading's time."""
    query = select(latest.c.species, func.count(), func.max(latest.c.time))
    query = query.where(is_species(latest.c.species)).group_by(latest.c.species)
    return {
        species: (count, time)
        for species, count, time in connection.execute(query.order_by(latest.c.species))
    }
