"""The state of the service at one moment."""

from dataclasses import dataclass
from datetime import datetime

from airassim.core.errors import InputError, UnavailableError
from airassim.core.track import Track
from airassim.products.unfinished_steps import abandoned_steps
from airassim.runtime.claims import TrackClaims
from airassim.runtime.heartbeat import ROLES
from airassim.runtime.service import Service
from airassim.store import heartbeats, reanalyses, schema, sources, stations, summary


@dataclass(frozen=True)
class ServiceStatus:
    """The state of the stations, sources, tracks, processes and reanalyses at one moment."""

    now: datetime
    stations: int
    readings: dict[str, tuple[int, datetime]]
    """By species, the number of stations that measure it and the time of its newest reading."""
    sources: list[sources.SourceState]
    tracks: list[summary.TrackSummary]
    heartbeats: dict[str, datetime | None]
    unknown_exclusions: list[str]
    """The excluded ids that no station has, which may be mistyped."""
    reanalyses: list[tuple[reanalyses.UnfinishedReanalysis, bool]]
    """The unfinished reanalyses, each with whether it is running."""
    abandoned_periods: dict[Track, list[tuple[datetime, datetime]]]
    """The periods that abandoned reanalyses have left undone."""


def read_status(service: Service, now: datetime) -> ServiceStatus:
    """Read the service's status in one transaction."""
    excluded = [entry.station for entry in service.config.exclude]
    with service.database.reading() as connection:
        unfinished = (reanalyses.unfinished_run(connection, t, d.step) for t, d in service.tracks())
        return ServiceStatus(
            now,
            summary.station_count(connection),
            summary.newest_readings(connection),
            [sources.state(connection, name) for name in service.sources],
            [
                summary.of_track(connection, track, now - domain.step.length)
                for track, domain in service.tracks()
            ],
            {role: heartbeats.last(connection, role) for role in ROLES},
            sorted(set(excluded) - set(stations.principal_ids(connection, excluded))),
            [
                (each, TrackClaims(service, each.track).reanalysis_is_running())
                for each in unfinished
                if each
            ],
            {t: d.step.spans(abandoned_steps(service, connection, t)) for t, d in service.tracks()},
        )


def check_ready(service: Service) -> None:
    """Raise UnavailableError unless the database answers and has this release's schema."""
    try:
        schema.check(service.database)
    except InputError as error:
        raise UnavailableError(str(error)) from None
