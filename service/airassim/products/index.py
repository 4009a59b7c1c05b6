"""The European Air Quality Index of an hour, from the maps of the pollutants that a domain has."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

import numpy as np

from airassim.assessment import index
from airassim.core.arrays import Floats
from airassim.core.errors import NotFoundError
from airassim.core.grid import Window
from airassim.core.steps import HOUR, Step, format_time
from airassim.core.track import Track
from airassim.products.maps import ANALYSES, FORECASTS, StoredMap
from airassim.runtime.service import Service
from airassim.store import analyses
from airassim.store.database import Connection
from airassim.writers.figures.scales import CLEAN_TO_POLLUTED, Scale, scale_from_ramp
from airassim.writers.maps.csv_output import as_text
from airassim.writers.maps.derived import DerivedLayer, DerivedMap

IndexPalette = Literal["eea", "ramp"]

_LONGEST_LAG = 3 * HOUR
"""How far the latest index may lag behind the newest analysis, to wait for other pollutants."""
_ALL = slice(0, 100)
_BREAKS = 1.0, 2.0, 3.0, 4.0, 5.0
_LEVEL_SCALES = {
    "eea": Scale(_BREAKS, index.COLOURS),
    "ramp": scale_from_ramp(CLEAN_TO_POLLUTED, _BREAKS),
}
_POLLUTANT_SCALE = Scale(_BREAKS[:-1], ("#cc79a7", "#e69f00", "#56b4e9", "#0072b2", "#f0e442"))
"""The colours of the deciding pollutants, from Okabe and Ito's palette."""


@dataclass(frozen=True)
class CellIndex:
    """The index in one cell. Levels run from 1 to 6, and are None where a map has no value."""

    level: int | None
    level_name: str | None
    deciding_pollutant: str | None
    concentrations: dict[str, float]
    pollutant_levels: dict[str, int | None]


@dataclass(frozen=True)
class HourlyIndex:
    """The index of one hour in one domain. No cell is read until a map or a point asks for it."""

    maps: dict[str, StoredMap]
    """The map of each pollutant that has one. All share a grid, and there is at least one."""
    scale: Scale

    @property
    def domain(self) -> str:
        return self._first_map.entry.domain

    @property
    def time(self) -> datetime:
        return self._first_map.entry.time

    @property
    def missing_pollutants(self) -> list[str]:
        """The index's pollutants without a map. If there are any, the index is a lower bound."""
        return [name for name in index.BANDS if name not in self.maps]

    @property
    def is_complete(self) -> bool:
        """Whether the maps include NO2, O3 and a PM fraction, as the EEA requires."""
        return index.is_complete(self.maps)

    @property
    def is_forecast(self) -> bool:
        """Whether any pollutant's map is a forecast."""
        return any(stored.product is FORECASTS for stored in self.maps.values())

    @property
    def description(self) -> str:
        missing = ", ".join(self.missing_pollutants)
        bound = f", a lower bound since it lacks {missing}" if missing else ""
        return "European Air Quality Index" + ", forecast" * self.is_forecast + bound

    def map(self) -> DerivedMap:
        """Return the map with the layers `index`, the level, and `pollutant`, which decides it."""
        deciding = f"Pollutant that decides the {self.description}"
        layers = {
            "index": DerivedLayer(self.description, "1", self.scale, index.LEVELS),
            "pollutant": DerivedLayer(deciding, "1", _POLLUTANT_SCALE, list(index.BANDS)),
        }
        missing, maps = self.missing_pollutants, self.maps.values()
        suffix = "-forecast" * self.is_forecast + "-lower-bound" * bool(missing)
        columns = {
            "product": "forecast" if self.is_forecast else "analysis",
            "lower_bound": bool(missing),
            "lacking": " ".join(missing),
            "complete": self.is_complete,
        }
        warnings = ((name, stored.entry.warning) for name, stored in self.maps.items())
        sources = {"bands": index.SOURCE, "made_of": " ".join(stored.name for stored in maps)}
        return replace(
            self._first_map.derive(layers, self._read_layers),
            name=f"{self.domain}-index-{self.time:%Y%m%dT%H%MZ}{suffix}",
            identity=[stored.identity for stored in maps],
            title=f"{self.domain} {self.description}",
            attributes={name: as_text(value) for name, value in columns.items()} | sources,
            warning="; ".join(f"for {name}, {text}" for name, text in warnings if text) or None,
            columns=columns,
            pinning_parameters={"time": format_time(self.time)},
        )

    def at(self, lon: float, lat: float) -> CellIndex:
        """Read the index in the cell that holds a point."""
        values = self._read_concentrations(self._first_map.grid.window_at(lon, lat))
        level, code = map(_integer_or_none, index.overall_index(values))
        return CellIndex(
            level,
            index.LEVELS[level - 1] if level else None,
            list(index.BANDS)[code - 1] if code else None,
            {name: float(cell[0]) for name, cell in values.items()},
            {
                name: _integer_or_none(index.pollutant_level(name, cell))
                for name, cell in values.items()
            },
        )

    @property
    def _first_map(self) -> StoredMap:
        return next(iter(self.maps.values()))

    def _read_concentrations(self, window: Window) -> dict[str, Floats]:
        return {name: stored.read(window).value for name, stored in self.maps.items()}

    def _read_layers(self, window: Window) -> dict[str, Floats]:
        level, pollutant = index.overall_index(self._read_concentrations(window))
        return {"index": level, "pollutant": pollutant}


def _integer_or_none(cell: Floats) -> int | None:
    return None if np.isnan(cell[0]) else int(cell[0])


def find_index(
    service: Service, domain: str, time: datetime | None, palette: IndexPalette = "eea"
) -> HourlyIndex:
    """Look up the maps behind an hour's index, in one transaction. No time means the latest."""
    settings = service.config.domain(domain)
    if settings.step is not Step.HOURLY:
        raise NotFoundError(f"{domain} has daily steps, and the index is one of hourly means")
    if not (species := [name for name in index.BANDS if name in settings.species]):
        raise NotFoundError(f"{domain} has none of the index's {', '.join(index.BANDS)}")
    with service.database.reading() as connection:
        time = time or _latest_hour(connection, domain, species)
        maps = _pollutant_maps(service, connection, domain, species, time)
    return HourlyIndex(maps, _LEVEL_SCALES[palette])


def leading_pollutant(latest: Mapping[str, datetime | None]) -> str | None:
    """Return the index's pollutant with the newest analysis, given each species' latest step."""
    times = {name: time for name in index.BANDS if (time := latest.get(name))}
    return max(times, key=times.__getitem__, default=None)


def _latest_hour(connection: Connection, domain: str, species: list[str]) -> datetime:
    """Return the recent hour with the most pollutants analysed. In a tie, the newest wins."""
    newest = [
        last.time for name in species if (last := analyses.newest(connection, Track(domain, name)))
    ]
    if not newest:
        raise NotFoundError(f"{domain} has no analysis of {', '.join(species)} yet")
    recent = analyses.listing(connection, domain, species, (max(newest) - _LONGEST_LAG, None), _ALL)
    counts = Counter(analysis.time for analysis in recent)
    return max(counts, key=lambda time: (counts[time], time))


def _pollutant_maps(
    service: Service, connection: Connection, domain: str, species: list[str], time: datetime
) -> dict[str, StoredMap]:
    """Find each pollutant's analysis, or else its forecast.

    Only maps on one grid can be combined, so any that are not on the newest map's grid are left
    out.
    """
    maps = {
        entry.species: StoredMap.from_entry(service, connection, product, entry)
        for product in (FORECASTS, ANALYSES)
        for entry in product.listing(connection, domain, species, (time, time + HOUR), _ALL)
        if entry.time == time and Step(entry.step) is Step.HOURLY
    }
    if not maps:
        raise NotFoundError(
            f"{domain} has no hourly analysis or forecast of {', '.join(species)} "
            f"for {format_time(time)}"
        )
    grid = max((stored.entry for stored in maps.values()), key=lambda entry: entry.created).grid
    return {name: maps[name] for name in species if name in maps and maps[name].entry.grid == grid}
