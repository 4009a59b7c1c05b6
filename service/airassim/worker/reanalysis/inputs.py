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
from airassim.runtime.coupled_tracks import whole_track
from airassim.runtime.records import read_record
from airassim.runtime.service import domain_method
from airassim.store import analyses, backgrounds, blobs
from airassim.store.database import Connection
from airassim.worker.reanalysis.chunks import Chunk


@dataclass(frozen=True)
class ChunkInputs:
    """The readings of a chunk and its history, and the digests of the model's fields for them."""

    readings: Record
    fields: list[pd.DataFrame]
    """Tables of `time, period, digest`: one for the backgrounds, one for each wind component.

    A species that another caps, as PM10 caps PM2.5, has one more table: the `time, revision` of
    that other's analyses, from the chunk's first step on. The fields themselves are fetched only
    when they are used.
    """

    @classmethod
    def read(
        cls,
        connection: Connection,
        chunk: Chunk,
        domain: DomainConfig,
        start: datetime,
        end: datetime,
    ) -> Self:
        name, species = chunk.track
        quantities = species, *(WINDS if domain_method(domain).uses_winds(domain.step) else ())
        fields = [backgrounds.stamps(connection, Track(name, q), start, end) for q in quantities]
        if whole := whole_track(chunk.track, domain):
            period = max(start, chunk.first), end
            ceilings = analyses.listing(connection, name, [whole.species], period, slice(None))
            rows = [(to_epoch(each.time), each.revision) for each in ceilings]
            fields.append(pd.DataFrame(rows, columns=["time", "revision"]))
        return cls(read_record(connection, domain, species, start, end), fields)

    def digest(self, start: datetime, end: datetime) -> str:
        """Digest the inputs from `start` up to `end`, whatever longer period was read."""
        readings = self.readings.between(start, end)
        records = [each.reporting() for each in (readings, *readings.covariates.values())]
        times = to_epoch(start), to_epoch(end) - 1
        fields = [f[f["time"].between(*times)].to_numpy().tolist() for f in self.fields]
        stations = [each.stations.digest if len(each.stations) else "" for each in records]
        values = (each.values.tobytes() for each in records)
        return blobs.digest(repr([stations, fields]).encode(), *values)
