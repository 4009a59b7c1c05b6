"""The one map that an address names, found without reading its cells."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Self

from fastapi import Query

from airassim.api.parameters import ChosenStep, TheService
from airassim.core.arrays import Floats
from airassim.core.estimate import Estimate
from airassim.core.grid import Grid, Window
from airassim.core.steps import Step, format_time
from airassim.runtime.service import Service
from airassim.store import analyses, forecasts, grids
from airassim.store.database import Connection
from airassim.store.forecasts import Forecast
from airassim.store.products import ANALYSES, FORECASTS, Entry, Product, identity
from airassim.writers.maps.derived import DerivedLayer, DerivedMap

Revision = Annotated[int | None, Query(ge=1, le=10**9, description="By default the newest.")]


@dataclass(frozen=True)
class ChosenMap:
    product: Product
    entry: Entry
    grid: Grid
    pinned: bool
    """Whether the address will always name this same map."""

    @classmethod
    def of(
        cls, connection: Connection, product: Product, entry: Entry, pinned: bool = False
    ) -> Self:
        return cls(product, entry, grids.load(connection, entry.grid), pinned)

    @property
    def name(self) -> str:
        entry = self.entry
        which = (
            f"forecast-{entry.lead_hours}h" if isinstance(entry, Forecast) else f"r{entry.revision}"
        )
        return f"{entry.domain}-{entry.species}-{entry.time:%Y%m%dT%H%MZ}-{which}"

    @property
    def about(self) -> dict[str, object]:
        return {name: getattr(self.entry, name) for name in self.product.about}

    def read(self, service: Service, window: Window) -> Estimate:
        with service.database.glancing() as connection:
            return self.product.maps.read(connection, self.entry, window)[1]

    def derive(
        self,
        layers: Mapping[str, DerivedLayer],
        read: Callable[[Window], Mapping[str, Floats]],
    ) -> DerivedMap:
        """A map with this one's place, time and identity."""
        entry = self.entry
        pinned = {"species": entry.species, "time": format_time(entry.time)}
        return DerivedMap(
            name=self.name,
            identity=identity(entry),
            domain=entry.domain,
            grid=self.grid,
            period=(entry.time, entry.time + Step(entry.step).length),
            title=f"{entry.domain} {entry.species}",
            layers=layers,
            read=read,
            warning=entry.warning,
            pinned=pinned
            if isinstance(entry, Forecast)
            else pinned | {"revision": str(entry.revision)},
            lasting=self.pinned,
        )


def chosen_analysis(service: TheService, step: ChosenStep, revision: Revision = None) -> ChosenMap:
    with service.database.glancing() as connection:
        found = analyses.find(connection, *step, revision)
        return ChosenMap.of(connection, ANALYSES, found, pinned=bool(step[1] and revision))


def chosen_forecast(service: TheService, step: ChosenStep) -> ChosenMap:
    with service.database.glancing() as connection:
        return ChosenMap.of(connection, FORECASTS, forecasts.find(connection, *step))
