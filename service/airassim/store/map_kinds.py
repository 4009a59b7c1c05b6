"""One interface to stored analyses and forecasts, for code that serves both alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from airassim.store import analyses, forecasts
from airassim.store.analyses import OpenPeriod
from airassim.store.database import Connection
from airassim.store.maps import TileTable

T = TypeVar("T")

MapEntry = analyses.PublishedAnalysis | forecasts.PublishedForecast
"""One step's stored map. Its `id` is never used again, and its content never changes."""
_Listing = Callable[[Connection, str, list[str], OpenPeriod, slice], Sequence[T]]


@dataclass(frozen=True)
class MapKind:
    """The queries for one kind of stored map: analyses or forecasts."""

    name: str
    listing: _Listing[MapEntry]
    brief_listing: _Listing[analyses.AnalysisBrief | MapEntry]
    """A listing with only what a series needs, which may be faster."""
    maps: TileTable
    version_fields: tuple[str, ...]
    """The attributes of a `MapEntry` that distinguish it from other maps of the same step."""


ANALYSES = MapKind(
    "analysis", analyses.listing, analyses.brief_listing, analyses.MAPS, ("revision",)
)
FORECASTS = MapKind(
    "forecast", forecasts.listing, forecasts.listing, forecasts.MAPS, ("issued", "lead_hours")
)


def identity(entry: MapEntry) -> str:
    """Return a text that identifies the map's content, for caches and ETags.

    The id is not enough, since a database that is restored or built anew gives it to another map.
    """
    content = entry.digest if isinstance(entry, analyses.PublishedAnalysis) else entry.inputs
    return f"{entry.id} {entry.created} {content}"
