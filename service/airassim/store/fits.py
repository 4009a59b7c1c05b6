"""What the methods learnt for each day."""

from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import select

from airassim.analysis.analyser import FitKey
from airassim.analysis.method import Fit, Method
from airassim.store import blobs
from airassim.store.database import Database, upsert
from airassim.store.tables import fits
from airassim.store.track import Track


@dataclass
class StoredFits:
    """One track's fits. Once stored, a fit stands: late data revise only their own step."""

    database: Database
    track: Track
    method: Method[Any]
    _seen: dict[FitKey, Fit] = field(default_factory=dict)

    def _kind(self, key: FitKey) -> str:
        return f"{self.method.name} {'with' if key[1] else 'without'} background"

    def get(self, key: FitKey) -> Fit | None:
        if key not in self._seen:
            same = self.track.rows_of(fits), fits.c.day == key[0], fits.c.kind == self._kind(key)
            with self.database.reading() as connection:
                blob = connection.scalar(select(fits.c.fit).where(*same))
            if blob is None:
                return None
            self._seen[key] = self.method.fit_type.model_validate_json(blobs.unpack_text(blob))
        return self._seen[key]

    def __setitem__(self, key: FitKey, fit: Fit) -> None:
        row = {
            "day": key[0],
            "kind": self._kind(key),
            "fit": blobs.pack_text(fit.model_dump_json()),
        }
        with self.database.writing() as connection:
            connection.execute(
                upsert(connection, fits).on_conflict_do_nothing(), self.track._asdict() | row
            )
        self._seen[key] = fit
