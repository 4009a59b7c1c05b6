"""Analyses and forecasts behind one face, for whatever serves both alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime

from airassim.store import analyses, forecasts
from airassim.store.database import Connection
from airassim.store.maps import Maps

Entry = analyses.Published | forecasts.Forecast
"""One step's map. Its `id` is never used again, and what it names never changes."""
Period = tuple[datetime | None, datetime | None]


@dataclass(frozen=True)
class Product:
    name: str
    listing: Callable[[Connection, str, list[str], Period, slice], Sequence[Entry]]
    maps: Maps
    about: tuple[str, ...]
    """The attributes of an entry that tell it from others for the same step."""


ANALYSES = Product("analysis", analyses.listing, analyses.MAPS, ("revision",))
FORECASTS = Product("forecast", forecasts.listing, forecasts.MAPS, ("issued", "lead_hours"))


def identity(entry: Entry) -> str:
    """Not the id alone, which a database that is restored or built anew gives to another map."""
    content = entry.digest if isinstance(entry, analyses.Published) else entry.inputs
    return f"{entry.id} {entry.created} {content}"
