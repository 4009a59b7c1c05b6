"""Each day's summary of its analyses, from which the statistics of any period follow."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import UTC, date, datetime, time
from typing import Any

from numpy.typing import NDArray
from sqlalchemy import ColumnElement, delete, func, insert, select, update

from airassim.core.errors import NotFoundError
from airassim.core.grid import Grid, Window
from airassim.core.track import Track
from airassim.store import blobs, maps
from airassim.store.database import Connection
from airassim.store.tables import analyses, day_tiles, days, in_period, in_track

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class StoredDaySummary:
    """The row of one day's summary, without its details and tiles."""

    day: datetime
    """The date, as its midnight in UTC."""
    grid: str
    scale: str
    steps: int
    """The number of steps that have an analysis."""
    windows: int
    """The number of valid 8-hour means."""
    daylight: int
    """The number of analysed hours among those that count for AOT40."""
    with_stations: int
    """The number of steps whose analysis used any reading."""
    digest: str
    """A digest of the analyses that the summary was made from."""
    id: int = 0


def midnight(day: date) -> datetime:
    return datetime.combine(day, time(), UTC)


def _rows(track: Track, zone: str, first: date, last: date) -> ColumnElement[bool]:
    dates = days.c.day.between(midnight(first), midnight(last))
    return in_track(days, track) & (days.c.zone == zone) & dates


def drop(connection: Connection, track: Track, zone: str, day: date) -> None:
    connection.execute(delete(days).where(_rows(track, zone, day, day)))


def save(
    connection: Connection,
    track: Track,
    zone: str,
    day: StoredDaySummary,
    details: Arrays,
    packed: Mapping[str, maps.PackedTiles],
) -> None:
    row = track._asdict() | vars(day) | {"zone": zone, "details": blobs.pack_arrays(details)}
    del row["id"]
    key = connection.execute(insert(days).returning(days.c.id), row).scalar_one()
    tiles = [
        {"day": key, "series": series, "tile_row": i, "tile_column": j, "layers": blob}
        for series, tiled in packed.items()
        for (i, j), blob in tiled.items()
    ]
    connection.execute(insert(day_tiles), tiles)


def listing(
    connection: Connection, track: Track, zone: str, first: date, last: date
) -> list[StoredDaySummary]:
    query = select(*(days.c[field.name] for field in fields(StoredDaySummary))).order_by(days.c.day)
    return [
        StoredDaySummary(*row)
        for row in connection.execute(query.where(_rows(track, zone, first, last)))
    ]


def extent(connection: Connection, track: Track, zone: str) -> tuple[date, date] | None:
    conditions = in_track(days, track), days.c.zone == zone
    first, last = (
        connection.scalar(select(f(days.c.day)).where(*conditions)) for f in (func.min, func.max)
    )
    return (first.date(), last.date()) if first and last else None


def _in_order(chosen: Sequence[StoredDaySummary], found: Mapping[int, bytes]) -> list[bytes]:
    if len(found) < len(chosen):
        raise NotFoundError("a day of the period has just been revised; ask again")
    return [found[day.id] for day in chosen]


def details(connection: Connection, chosen: Sequence[StoredDaySummary]) -> list[Arrays]:
    """Return each day's arrays: its steps' times and revisions, and its values at the stations."""
    query = select(days.c.id, days.c.details).where(days.c.id.in_([day.id for day in chosen]))
    return list(map(blobs.unpack_arrays, _in_order(chosen, dict(connection.execute(query).all()))))


def tiles(
    connection: Connection,
    chosen: Sequence[StoredDaySummary],
    series: str,
    grid: Grid,
    window: Window,
) -> Iterator[tuple[Window, list[bytes]]]:
    """Yield each tile that the window touches, as its slices of the grid and one blob per day."""
    t, rows, columns = day_tiles.c, *window
    query = select(t.day, t.layers).where(t.day.in_([day.id for day in chosen]), t.series == series)
    for (i, j), down, across in maps.tile_slices(grid):
        if _overlap(rows, down) and _overlap(columns, across):
            found = connection.execute(query.where(t.tile_row == i, t.tile_column == j))
            yield (down, across), _in_order(chosen, dict(found.all()))


def _overlap(a: slice, b: slice) -> bool:
    return bool(a.start < b.stop and b.start < a.stop)


def first_stale(connection: Connection, track: Track) -> datetime | None:
    """Return the earliest step whose publication or withdrawal is not in its day's summary."""
    a = analyses.c
    query = select(func.min(a.time)).where(in_track(analyses, track), a.summarised.is_(None))
    found: datetime | None = connection.scalar(query)
    return found


def stale_within(
    connection: Connection, track: Track, zone: str, period: tuple[datetime, datetime]
) -> list[datetime]:
    """List the period's steps whose last change is not in a summary for this time zone."""
    a = analyses.c
    query = select(a.time).distinct().where(in_track(analyses, track))
    stale = a.summarised.is_distinct_from(zone), *in_period(a.time, *period)
    return list(connection.scalars(query.where(*stale)))


def set_summarised(
    connection: Connection, track: Track, zone: str, period: tuple[datetime, datetime]
) -> None:
    """Record that the summaries now include the period's analyses."""
    a = analyses.c
    stale = in_track(analyses, track), a.summarised.is_(None), *in_period(a.time, *period)
    connection.execute(update(analyses).where(*stale).values(summarised=zone))


def has_other_time_zones(connection: Connection, track: Track, zone: str) -> bool:
    """Check whether any analysis was summarised for another time zone."""
    query = select(analyses.c.id).where(in_track(analyses, track), analyses.c.summarised != zone)
    return connection.scalar(query.limit(1)) is not None


def switch_time_zone(connection: Connection, track: Track, zone: str) -> None:
    """Make stale every analysis that was summarised for another time zone."""
    others = in_track(analyses, track), analyses.c.summarised != zone
    connection.execute(update(analyses).where(*others).values(summarised=None))
