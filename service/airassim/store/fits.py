"""The stored fits: the parameters that each track's method has learnt for each day."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from sqlalchemy import delete, select

from airassim.analysis.analyser import FitKey
from airassim.analysis.landscape import Landscape
from airassim.analysis.method import Fit, Method
from airassim.core.track import Track
from airassim.store import blobs
from airassim.store.database import Connection, Database, upsert
from airassim.store.tables import fits, in_track


@dataclass
class StoredFits:
    """One track's stored fits.

    Late data do not renew a stored fit, so they do not revise all the steps that use that fit.
    """

    database: Database
    track: Track
    method: Method[Any]
    landscape: Landscape
    _seen: dict[FitKey, Fit] = field(default_factory=dict)

    def get(self, key: FitKey) -> Fit | None:
        if key not in self._seen:
            # Release 0.1.0 did not name the landscape. Its fits stay valid for their days.
            kinds = _kind(self.method, self.landscape, key), _kind(self.method, None, key)
            same = in_track(fits, self.track), fits.c.day == key[0], fits.c.kind.in_(kinds)
            with self.database.reading() as connection:
                blob = connection.scalar(select(fits.c.fit).where(*same))
            if blob is None:
                return None
            self._seen[key] = self.method.fit_type.model_validate_json(blobs.unpack_text(blob))
        return self._seen[key]

    def __setitem__(self, key: FitKey, fit: Fit) -> None:
        with self.database.writing() as connection:
            _add(connection, self.track, self.method, self.landscape, key, fit)
        self._seen[key] = fit


def replace(
    connection: Connection,
    track: Track,
    method: Method[Any],
    landscape: Landscape,
    days: Collection[datetime],
    fresh: Mapping[FitKey, Fit],
) -> None:
    """Replace all fits for these days with those in `fresh`, for a reanalysis."""
    connection.execute(delete(fits).where(in_track(fits, track), fits.c.day.in_(days)))
    for key, fit in fresh.items():
        if key[0] in days:
            _add(connection, track, method, landscape, key, fit)


def _add(
    connection: Connection,
    track: Track,
    method: Method[Any],
    landscape: Landscape,
    key: FitKey,
    fit: Fit,
) -> None:
    kind = _kind(method, landscape, key)
    row = {"day": key[0], "kind": kind, "fit": blobs.pack_text(fit.model_dump_json())}
    connection.execute(upsert(connection, fits).on_conflict_do_nothing(), track._asdict() | row)


def _kind(method: Method[Any], landscape: Landscape | None, key: FitKey) -> str:
    """Return the text that identifies a fit's method, settings and landscape.

    A fit is valid only for those. Settings at their default are left out, so that a later release
    can add new ones.
    """
    settings = method.model_dump_json(exclude_defaults=True)
    kind = f"{method.name} {settings} {'with' if key[1] else 'without'} background"
    return f"{kind} on {landscape.fit_digest}" if landscape else kind
