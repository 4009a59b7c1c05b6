"""The state of the service at one moment."""

from dataclasses import dataclass
from datetime import datetime

from airassim.products.unfinished_steps import given_up
from airassim.runtime.claims import Claims
from airassim.runtime.heartbeat import ROLES
from airassim.runtime.service import Service
from airassim.store import heartbeats, reanalyses, sources, stations, summary
from airassim.store.track import Track


@dataclass(frozen=True)
class Status:
    now: datetime
    stations: int
    readings: dict[str, tuple[int, datetime]]
    sources: list[sources.SourceState]
    tracks: list[summary.TrackSummary]
    heartbeats: dict[str, datetime | None]
    unknown_exclusions: list[str]
    """Excluded ids that no station has, and so perhaps mistyped."""
    reanalyses: list[tuple[reanalyses.Unfinished, bool]]
    """Each with whether it is running."""
    owed: dict[Track, list[tuple[datetime, datetime]]]
    """The periods that reanalyses which were given up have left undone."""


def read_status(service: Service, now: datetime) -> Status:
    excluded = [entry.station for entry in service.config.exclude]
    with service.database.reading() as connection:
        begun = (reanalyses.unfinished(connection, t, d.step) for t, d in service.tracks())
        return Status(
            now,
            summary.station_count(connection),
            summary.newest_readings(connection),
            [sources.state(connection, name) for name in service.sources],
            [
                summary.of_track(connection, track, now - domain.step.length)
                for track, domain in service.tracks()
            ],
            {role: heartbeats.last(connection, role) for role in ROLES},
            sorted(set(excluded) - set(stations.own_ids(connection, excluded))),
            [(each, Claims(service, each.track).is_reanalysed()) for each in begun if each],
            {t: d.step.spans(given_up(service, connection, t)) for t, d in service.tracks()},
        )
