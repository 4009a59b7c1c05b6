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


ANALYSES = Product("analysis", analyses.listing, analyses.MAPS)
FORECASTS = Product("forecast", forecasts.listing, forecasts.MAPS)
