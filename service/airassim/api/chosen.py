"""The one map that an address names, found without reading its cells."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Query

from airassim.api.parameters import ChosenStep, TheService
from airassim.store import analyses, forecasts
from airassim.store.products import ANALYSES, FORECASTS, Entry, Product

Revision = Annotated[int | None, Query(ge=1, le=10**9, description="By default the newest.")]


@dataclass(frozen=True)
class ChosenMap:
    product: Product
    entry: Entry
    pinned: bool
    """Whether the address will always name this same map."""


def chosen_analysis(service: TheService, step: ChosenStep, revision: Revision = None) -> ChosenMap:
    with service.database.reading() as connection:
        found = analyses.find(connection, *step, revision)
    return ChosenMap(ANALYSES, found, pinned=bool(step[1] and revision))


def chosen_forecast(service: TheService, step: ChosenStep) -> ChosenMap:
    with service.database.reading() as connection:
        return ChosenMap(FORECASTS, forecasts.find(connection, *step), pinned=False)
