"""One interface to stored analyses and forecasts, for code that serves both alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from airassim.store import analyses, forecasts
from airassim.store.analyses import Period
from airassim.store.database import Connection
from airassim.store.maps import Maps

T = TypeVar("T")

Entry = analyses.Published | forecasts.Forecast
"""One step's stored map. Its `id` is never used again, and its content never changes."""
_Listing = Callable[[Connection, str, list[str], Period, slice], Sequence[T]]


@dataclass(frozen=True)
class Product:
    """The queries for one kind of stored map: analyses or forecasts."""

    name: str
    listing: _Listing[Entry]
    briefly: _Listing[analyses.Brief | Entry]
    """A listing with only what a series needs, which may be faster."""
    maps: Maps
    about: tuple[str, ...]
    """The attributes of an entry that distinguish it from others for the same step."""


ANALYSES = Product("analysis", analyses.listing, analyses.briefly, analyses.MAPS, ("revision",))
FORECASTS = Product(
    "forecast", forecasts.listing, forecasts.listing, forecasts.MAPS, ("issued", "lead_hours")
)


def identity(entry: Entry) -> str:
    """Return a text that identifies the map's content, for caches and ETags.

    The id is not enough, since a database that is restored or built anew gives it to another map.
    """
    content = entry.digest if isinstance(entry, analyses.Published) else entry.inputs
    return f"{entry.id} {entry.created} {content}"
