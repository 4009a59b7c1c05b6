"""How each source's pulls have gone, and the bookmarks from which the next one goes on."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import delete, select

from airassim.store import blobs
from airassim.store.database import Connection, insert_or_update
from airassim.store.tables import bookmarks, sources


@dataclass(frozen=True)
class SourceState:
    """The outcome of a source's pulls so far."""

    name: str
    succeeded: datetime | None = None
    """The time of the last pull in which nothing failed."""
    newest: datetime | None = None
    """The end of the latest period that the source has delivered."""
    failures: int = 0
    """The number of pulls in a row in which something failed."""
    error: str | None = None
    not_before: datetime | None = None
    """The time until which the upstream service has asked for no requests."""


def state(connection: Connection, name: str) -> SourceState:
    row = connection.execute(select(sources).where(sources.c.name == name)).mappings().first()
    return SourceState(**row) if row else SourceState(name)


def save_state(connection: Connection, new: SourceState) -> None:
    row = asdict(new)
    connection.execute(insert_or_update(connection, sources, row), row)


def read_bookmarks(connection: Connection, name: str) -> dict[str, Any]:
    rows = connection.execute(select(bookmarks).where(bookmarks.c.source == name))
    return {row.key: json.loads(blobs.unpack_text(row.value)) for row in rows}


def save_bookmarks(connection: Connection, name: str, changed: Mapping[str, Any]) -> None:
    """Store the changed bookmarks, and delete those whose value is None."""
    b = bookmarks.c
    for key in (key for key, value in changed.items() if value is None):
        connection.execute(delete(bookmarks).where(b.source == name, b.key == key))
    rows = [
        {"source": name, "key": key, "value": blobs.pack_text(json.dumps(value))}
        for key, value in changed.items()
        if value is not None
    ]
    if rows:
        connection.execute(insert_or_update(connection, bookmarks, ["value"]), rows)
