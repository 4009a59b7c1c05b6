"""A chunk's inputs, read at one moment, so that any later change can be detected."""

from dataclasses import dataclass
from datetime import datetime
from typing import Self

import pandas as pd

from airassim.config import DomainConfig
from airassim.core.record import Record
from airassim.core.species import WINDS
from airassim.core.steps import to_epoch
from airassim.core.track import Track
from airassim.runtime.records import read_record
from airassim.runtime.service import domain_method
from airassim.store import backgrounds, blobs
from airassim.store.database import Connection


@dataclass(frozen=True)
class ChunkInputs:
    """The readings of a chunk and its history, and the digests of their fields."""

    readings: Record
    fields: list[pd.DataFrame]
    """The `time, period, digest` of the backgrounds and of each wind component.

    The fields themselves are fetched only when they are used.
    """

    @classmethod
    def read(
        cls,
        connection: Connection,
        track: Track,
        domain: DomainConfig,
        start: datetime,
        end: datetime,
    ) -> Self:
        name, species = track
        quantities = species, *(WINDS if domain_method(domain).uses_winds(domain.step) else ())
        return cls(
            read_record(connection, domain, species, start, end),
            [backgrounds.stamps(connection, Track(name, q), start, end) for q in quantities],
        )

    def digest(self, start: datetime, end: datetime) -> str:
        """Digest the inputs from `start` up to `end`, whatever longer period was read."""
        readings = self.readings.between(start, end)
        records = [each.reporting() for each in (readings, *readings.covariates.values())]
        times = to_epoch(start), to_epoch(end) - 1
        fields = [f[f["time"].between(*times)].to_numpy().tolist() for f in self.fields]
        stations = [each.stations.digest if len(each.stations) else "" for each in records]
        values = (each.values.tobytes() for each in records)
        return blobs.digest(repr([stations, fields]).encode(), *values)
