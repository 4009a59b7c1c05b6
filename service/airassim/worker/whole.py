"""The published maps of a species (the whole, PM10) that caps another (its part, PM2.5)."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from airassim.core.estimate import COMMON_LAYERS, Estimate
from airassim.core.grid import Grid
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.core.track import Track
from airassim.core.zone_points import ZonePoints
from airassim.runtime.service import Service
from airassim.store import analyses, forecasts, observations
from airassim.store.analyses import PublishedAnalysis
from airassim.store.database import Connection
from airassim.store.forecasts import PublishedForecast


@dataclass(frozen=True)
class StoredWholeMap:
    """A published map, which gives each site exactly the stored values of its cell."""

    grid: Grid
    cells: Estimate
    provenance: dict[str, Any]

    def estimate(self, sites: Sites) -> Estimate:
        grid = self.grid
        column, row = (
            np.searchsorted(edges[1:-1], coordinates)
            for edges, coordinates in zip(grid.edges, grid.project(sites), strict=True)
        )
        index, inside = row * len(grid.x) + column, grid.contains(sites)
        layers: list[Any] = [getattr(self.cells, name)[index] for name in COMMON_LAYERS]
        layers = [np.where(inside, layer.astype(float), np.nan) for layer in layers]
        return Estimate(*layers)

    def zone_means(self, areas: ZonePoints) -> Estimate:
        means = pd.DataFrame(self.provenance.get("zones"), columns=["zone", *COMMON_LAYERS])
        return Estimate(*means.set_index("zone").reindex(areas.ids).to_numpy(float).T)


@dataclass(frozen=True)
class StoredWholeAnalysis(StoredWholeMap):
    """A published analysis, with its stations' results."""

    readings: Record
    stations: pd.DataFrame


@dataclass(frozen=True)
class PublishedWhole:
    """The current maps of the whole, such as PM10, each read in one transaction."""

    service: Service
    track: Track

    def analysis(self, time: datetime) -> StoredWholeAnalysis | None:
        domain, species = self.service.config.domain(self.track.domain), self.track.species
        period = time, time + domain.step.length
        with self.service.database.reading() as connection:
            if not (found := self._analyses(connection, *period)):
                return None
            return StoredWholeAnalysis(
                *analyses.MAPS.read(connection, found[0]),
                analyses.provenance(connection, found[0]),
                observations.record(
                    connection, SPECIES[species], domain.step, domain.bounds_with_margin, *period
                ),
                pd.DataFrame(
                    analyses.station_results(connection, found[0]),
                    columns=["station_id", "flag", "observed", "value", "upper"],
                ),
            )

    def forecast(self, issued: datetime, time: datetime) -> StoredWholeMap | None:
        """Return the step's analysis if it has one, and else its forecast, whenever issued."""
        if analysed := self.analysis(time):
            return analysed
        with self.service.database.reading() as connection:
            if not (found := [f for f in self._forecasts(connection) if f.time == time]):
                return None
            return StoredWholeMap(
                *forecasts.MAPS.read(connection, found[0]),
                forecasts.provenance(connection, found[0]),
            )

    def digests(
        self, connection: Connection, start: datetime, end: datetime
    ) -> dict[datetime, str]:
        """Return, by step, a digest of the map that `forecast` gives from `start` up to `end`."""
        ahead = {found.time: found.inputs for found in self._forecasts(connection)}
        return ahead | {each.time: each.digest for each in self._analyses(connection, start, end)}

    def _analyses(
        self, connection: Connection, start: datetime, end: datetime
    ) -> list[PublishedAnalysis]:
        name, species = self.track
        return analyses.listing(connection, name, [species], (start, end), slice(None))

    def _forecasts(self, connection: Connection) -> list[PublishedForecast]:
        return forecasts.listing(connection, self.track.domain, [self.track.species])
