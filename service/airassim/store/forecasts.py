"""The newest forecast for each step after the latest analysis. No earlier one is kept."""

from collections.abc import Collection
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, Select, delete, insert, select

from airassim.core.errors import NotFoundError
from airassim.core.steps import HOUR, format_time
from airassim.core.track import Track
from airassim.store import grids, maps
from airassim.store.analyses import PublishedAnalysis, UnpublishedMap
from airassim.store.database import Connection
from airassim.store.tables import forecast_tiles, forecasts, in_period, in_track

MAPS = maps.TileTable(forecast_tiles.c.forecast)


@dataclass(frozen=True)
class PublishedForecast:
    """One step's stored forecast, without its map."""

    id: int
    domain: str
    species: str
    time: datetime
    issued: datetime
    """The step of the analysis that the forecast starts from."""
    issued_revision: int
    step: str
    method: str
    basis: str
    scale: str
    grid: str
    created: datetime
    software: str
    warning: str | None
    inputs: str
    """A digest of all that the forecast was made from."""

    @property
    def lead_hours(self) -> int:
        return (self.time - self.issued) // HOUR


def publish(
    connection: Connection,
    result: UnpublishedMap,
    issued: PublishedAnalysis,
    inputs: str,
    now: datetime,
) -> None:
    track = Track(issued.domain, issued.species)
    _drop(connection, track, forecasts.c.time == result.time)
    row = result.row(track, grids.save(connection, result.grid), now) | {
        "issued": issued.time,
        "issued_revision": issued.revision,
        "inputs": inputs,
    }
    key = connection.execute(insert(forecasts).returning(forecasts.c.id), row).scalar_one()
    MAPS.save(connection, key, maps.pack(result.grid, result.estimate))


def drop_up_to(connection: Connection, track: Track, time: datetime) -> None:
    _drop(connection, track, forecasts.c.time <= time)


def drop(connection: Connection, track: Track, times: Collection[datetime]) -> None:
    _drop(connection, track, forecasts.c.time.in_(times))


def _drop(connection: Connection, track: Track, chosen: ColumnElement[bool]) -> None:
    connection.execute(delete(forecasts).where(in_track(forecasts, track), chosen))


def _all() -> Select[*tuple[Any, ...]]:
    return select(*(forecasts.c[field.name] for field in fields(PublishedForecast)))


def listing(
    connection: Connection,
    domain: str,
    species: list[str],
    period: tuple[datetime | None, datetime | None] = (None, None),
    window: slice = slice(0, 10**6),
) -> list[PublishedForecast]:
    """List the forecasts in the order of time."""
    f = forecasts.c
    query = _all().where(f.domain == domain, f.species.in_(species), *in_period(f.time, *period))
    query = query.order_by(f.time, f.species).slice(window.start, window.stop)
    return [PublishedForecast(*row) for row in connection.execute(query)]


def furthest(connection: Connection, track: Track) -> PublishedForecast | None:
    query = _all().where(in_track(forecasts, track)).order_by(forecasts.c.time.desc()).limit(1)
    row = connection.execute(query).first()
    return PublishedForecast(*row) if row else None


def find(connection: Connection, track: Track, time: datetime | None) -> PublishedForecast:
    """Return the forecast for `time`, or else the one that reaches furthest."""
    if not (stored := listing(connection, track.domain, [track.species])):
        raise NotFoundError(
            f"{track} has no forecast; that takes an analysis, and a background for later steps"
        )
    if found := [forecast for forecast in stored if time in (None, forecast.time)]:
        return found[-1]
    first, last = (format_time(forecast.time) for forecast in (stored[0], stored[-1]))
    raise NotFoundError(f"{track} has no forecast for that step; they run from {first} to {last}")


def provenance(connection: Connection, forecast: PublishedForecast) -> dict[str, Any]:
    query = select(forecasts.c.provenance).where(forecasts.c.id == forecast.id)
    return dict(connection.execute(query).scalar_one())
