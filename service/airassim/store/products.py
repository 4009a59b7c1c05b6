"""Analyses and forecasts behind one face, for whatever serves both alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from airassim.store import analyses, forecasts
from airassim.store.analyses import Period
from airassim.store.database import Connection
from airassim.store.maps import Maps

T = TypeVar("T")

Entry = analyses.Published | forecasts.Forecast
"""One step's map. Its `id` is never used again, and what it names never changes."""
_Listing = Callable[[Connection, str, list[str], Period, slice], Sequence[T]]


@dataclass(frozen=True)
class Product:
    name: str
    listing: _Listing[Entry]
    briefly: _Listing[analyses.Brief | Entry]
    maps: Maps
    about: tuple[str, ...]
    """The attributes of an entry that tell it from others for the same step."""


ANALYSES = Product("analysis", analyses.listing, analyses.briefly, analyses.MAPS, ("revision",))
FORECASTS = Product(
    "forecast", forecasts.listing, forecasts.listing, forecasts.MAPS, ("issued", "lead_hours")
)


def identity(entry: Entry) -> str:
    """Not the id alone, which a database that is restored or built anew gives to another map."""
    content = entry.digest if isinstance(entry, analyses.Published) else entry.inputs
    return f"{entry.id} {entry.created} {content}"
