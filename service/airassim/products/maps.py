"""The stored map of one step, whether an analysis or a forecast."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Self

from airassim.analysis.analyser import AnalysisBasis
from airassim.core.arrays import Floats
from airassim.core.estimate import Estimate
from airassim.core.grid import Grid, Window
from airassim.core.species import SPECIES
from airassim.core.steps import Step, format_time
from airassim.core.track import Track
from airassim.runtime.service import Service
from airassim.store import analyses, forecasts, grids, map_kinds
from airassim.store.database import Connection
from airassim.writers.maps.derived import DerivedLayer, DerivedMap
from airassim.writers.maps.description import (
    Frame,
    MapDescription,
    credits_attribute,
    settings_attribute,
)

# The store's plain values, for callers that may not import the store.
ANALYSES = map_kinds.ANALYSES
FORECASTS = map_kinds.FORECASTS
MapKind = map_kinds.MapKind
MapEntry = map_kinds.MapEntry
PublishedAnalysis = analyses.PublishedAnalysis
PublishedForecast = forecasts.PublishedForecast
map_identity = map_kinds.identity


@dataclass(frozen=True)
class StoredMap:
    """One analysis or forecast in the store. Its cells are read only on request."""

    service: Service
    product: MapKind
    entry: MapEntry
    grid: Grid
    immutable: bool
    """Whether the look-up named both time and revision, and so will always find this map."""

    @classmethod
    def from_entry(
        cls,
        service: Service,
        connection: Connection,
        product: MapKind,
        entry: MapEntry,
        immutable: bool = False,
    ) -> Self:
        return cls(service, product, entry, grids.load(connection, entry.grid), immutable)

    @property
    def name(self) -> str:
        """The name of the map's files, without an ending."""
        entry = self.entry
        version = (
            f"forecast-{entry.lead_hours}h"
            if isinstance(entry, PublishedForecast)
            else f"r{entry.revision}"
        )
        return f"{entry.domain}-{entry.species}-{entry.time:%Y%m%dT%H%MZ}-{version}"

    @property
    def identity(self) -> str:
        """A key that no other map has, for ETags and caches."""
        return map_identity(self.entry)

    @property
    def version_fields(self) -> dict[str, object]:
        """The revision of an analysis, or the issue time and lead of a forecast."""
        return {name: getattr(self.entry, name) for name in self.product.version_fields}

    @property
    def has_background(self) -> bool:
        return self.entry.basis != AnalysisBasis.STATIONS

    def read(self, window: Window) -> Estimate:
        """Read the cells in a window of the grid."""
        with self.service.database.without_transaction() as connection:
            return self.product.maps.read(connection, self.entry, window)[1]

    def read_for_file(self) -> tuple[MapDescription, Grid, Frame]:
        """Read the whole map with its metadata, in the form that the file writers take."""
        entry, attributes = self.entry, {"domain": self.entry.domain}
        attributes |= credits_attribute(self.service.credits(entry.domain))
        with self.service.database.reading() as connection:
            grid, estimate = self.product.maps.read(connection, entry)
            if not isinstance(entry, PublishedForecast):
                settings = analyses.provenance(connection, entry)["parameters"].get("settings")
                attributes |= {"revision": str(entry.revision)} | settings_attribute(settings)
        lead = entry.lead_hours if isinstance(entry, PublishedForecast) else 0
        description = MapDescription(
            SPECIES[entry.species], Step(entry.step), entry.method, attributes, entry.software, lead
        )
        return description, grid, Frame(entry.time, entry.basis, estimate, entry.warning)

    def derive(
        self,
        layers: Mapping[str, DerivedLayer],
        read: Callable[[Window], Mapping[str, Floats]],
    ) -> DerivedMap:
        """Return a map with the given layers, and with this map's grid, time and identity."""
        entry = self.entry
        pinned = {"species": entry.species, "time": format_time(entry.time)}
        if not isinstance(entry, PublishedForecast):
            pinned["revision"] = str(entry.revision)
        return DerivedMap(
            name=self.name,
            identity=self.identity,
            domain=entry.domain,
            grid=self.grid,
            period=(entry.time, entry.time + Step(entry.step).length),
            title=f"{entry.domain} {entry.species}",
            layers=layers,
            read=read,
            warning=entry.warning,
            pinning_parameters=pinned,
            immutable=self.immutable,
        )


def find_analysis(
    service: Service, track: Track, time: datetime | None, revision: int | None = None
) -> StoredMap:
    """Look up an analysis: by default the latest step, and the step's current revision."""
    with service.database.without_transaction() as connection:
        entry = analyses.find(connection, track, time, revision)
        return StoredMap.from_entry(service, connection, ANALYSES, entry, bool(time and revision))


def find_forecast(service: Service, track: Track, time: datetime | None) -> StoredMap:
    """Look up the forecast for a step: by default the one that reaches furthest ahead."""
    with service.database.without_transaction() as connection:
        entry = forecasts.find(connection, track, time)
        return StoredMap.from_entry(service, connection, FORECASTS, entry)
