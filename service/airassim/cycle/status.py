"""The state of the service at one moment."""

from dataclasses import dataclass
from datetime import datetime

from airassim.cycle.service import Service
from airassim.store import summary


@dataclass(frozen=True)
class Status:
    now: datetime
    stations: int
    readings: dict[str, tuple[int, datetime]]
    tracks: list[summary.TrackSummary]


def read_status(service: Service, now: datetime) -> Status:
    with service.database.reading() as connection:
        return Status(
            now,
            summary.station_count(connection),
            summary.newest_readings(connection),
            [
                summary.of_track(connection, track, now - d.step.length)
                for track, d in service.tracks()
            ],
        )
