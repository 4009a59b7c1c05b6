"""The stored configuration of each track, by which a worker notices that it has changed."""

from datetime import datetime
from typing import NamedTuple

from sqlalchemy import select

from airassim.core.exclusion import Exclusion
from airassim.core.steps import format_time, parse_time
from airassim.core.track import Track
from airassim.store.database import Connection, insert_or_update
from airassim.store.tables import in_track, tracks


class TrackSetup(NamedTuple):
    """The part of a track's configuration that decides which steps must be analysed anew."""

    step: str
    extent: str
    """The domain's bounds and start, as text."""
    exclusions: frozenset[Exclusion]


def setup(connection: Connection, track: Track) -> TrackSetup | None:
    row = connection.execute(select(tracks).where(in_track(tracks, track))).first()
    if row is None:
        return None
    exclusions = (
        Exclusion(station, start and parse_time(start), end and parse_time(end))
        for station, start, end in row.exclusions
    )
    return TrackSetup(row.step, row.extent, frozenset(exclusions))


def save_setup(connection: Connection, track: Track, new: TrackSetup) -> None:
    exclusions = [
        (station, start and format_time(start), end and format_time(end))
        for station, start, end in new.exclusions
    ]
    values = new._asdict() | {"exclusions": sorted(exclusions, key=str)}
    connection.execute(insert_or_update(connection, tracks, values), track._asdict() | values)


def closed_before(connection: Connection, track: Track) -> datetime | None:
    """Return the time before which inputs have expired, so that analyses must stay as they are."""
    time: datetime | None = connection.scalar(
        select(tracks.c.closed_before).where(in_track(tracks, track))
    )
    return time
