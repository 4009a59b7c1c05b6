"""What the methods learnt for each day."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import delete, select

from airassim.analysis.analyser import FitKey
from airassim.analysis.method import Fit, Method
from airassim.store import blobs
from airassim.store.database import Connection, Database, upsert
from airassim.store.tables import fits
from airassim.store.track import Track


@dataclass
class StoredFits:
    """One track's fits. Once stored, a fit stands: late data revise only their own step."""

    database: Database
    track: Track
    method: Method[Any]
    _seen: dict[FitKey, Fit] = field(default_factory=dict)

    def get(self, key: FitKey) -> Fit | None:
        if key not in self._seen:
            kind = _kind(self.method, key)
            same = self.track.rows_of(fits), fits.c.day == key[0], fits.c.kind == kind
            with self.database.reading() as connection:
                blob = connection.scalar(select(fits.c.fit).where(*same))
            if blob is None:
                return None
            self._seen[key] = self.method.fit_type.model_validate_json(blobs.unpack_text(blob))
        return self._seen[key]

    def __setitem__(self, key: FitKey, fit: Fit) -> None:
        with self.database.writing() as connection:
            _add(connection, self.track, self.method, key, fit)
        self._seen[key] = fit


def replace(
    connection: Connection,
    track: Track,
    method: Method[Any],
    days: Collection[datetime],
    fresh: Mapping[FitKey, Fit],
) -> None:
    """For a reanalysis: of these days' fits, only those in `fresh` are left."""
    connection.execute(delete(fits).where(track.rows_of(fits), fits.c.day.in_(days)))
    for key, fit in fresh.items():
        if key[0] in days:
            _add(connection, track, method, key, fit)


def _add(connection: Connection, track: Track, method: Method[Any], key: FitKey, fit: Fit) -> None:
    row = {"day": key[0], "kind": _kind(method, key), "fit": blobs.pack_text(fit.model_dump_json())}
    connection.execute(upsert(connection, fits).on_conflict_do_nothing(), track._asdict() | row)


def _kind(method: Method[Any], key: FitKey) -> str:
    """A fit for other settings may be on another scale. A later release's new ones do not count."""
    settings = method.model_dump_json(exclude_defaults=True)
    return f"{method.name} {settings} {'with' if key[1] else 'without'} background"
