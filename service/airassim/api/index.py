"""The European Air Quality Index of an hour, from the maps of the pollutants that a domain has."""

from collections import Counter
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Depends, Query
from pydantic import Field

from airassim.api import replies
from airassim.api.chosen import ChosenMap
from airassim.api.derived import add_derived
from airassim.api.parameters import ChosenTime, DomainName, OptionalPoint, TheService
from airassim.assessment import index
from airassim.core.arrays import Floats
from airassim.core.errors import NotFoundError
from airassim.core.grid import Window
from airassim.core.steps import HOUR, Step, format_time
from airassim.runtime.service import Service
from airassim.store import analyses
from airassim.store.database import Connection
from airassim.store.products import ANALYSES, FORECASTS, identity
from airassim.store.track import Track
from airassim.writers.figures.scales import CLEAN_TO_FOUL, Scale, along
from airassim.writers.maps.csv_output import as_text
from airassim.writers.maps.derived import DerivedLayer, DerivedMap

router = APIRouter(prefix="/v1/domains/{domain}", tags=["index"])

_PATIENCE = 3 * HOUR
"""How far `latest` stays behind the newest analysis to have more pollutants."""
_ALL = slice(0, 100)
_BREAKS = 1.0, 2.0, 3.0, 4.0, 5.0
_SCALES = {"eea": Scale(_BREAKS, index.COLOURS), "ramp": along(CLEAN_TO_FOUL, _BREAKS)}
_POLLUTANTS = Scale(_BREAKS[:-1], ("#cc79a7", "#e69f00", "#56b4e9", "#0072b2", "#f0e442"))
"""Okabe and Ito's colours."""


class Level(replies.Reply):
    level: int
    name: str
    colour: str


class IndexPart(replies.Reply):
    species: str
    product: Literal["analysis", "forecast"]
    basis: str
    warning: replies.Caution
    revision: int | None = Field(default=None, description="Of an analysis.")
    issued: replies.Start | None = None
    lead_hours: int | None = Field(default=None, description="Of a forecast.")
    bands: list[float] = Field(description="The upper bounds of the first five levels, in µg/m³.")
    value: replies.Number = Field(default=None, description="At the point.")
    level: int | None = Field(default=None, description="At the point.")


class IndexPoint(replies.Reply):
    lon: float
    lat: float
    index: int | None
    name: str | None
    pollutant: str | None = Field(description="The one that decides.")


class Index(replies.Reply):
    domain: str
    time: replies.Start
    description: str
    forecast: bool = Field(description="Whether any of the pollutants is a forecast.")
    lacking: list[str]
    lower_bound: bool = Field(description="A pollutant is lacking, so the index may be worse.")
    complete: bool = Field(description="Whether it has NO2, O3 and a PM fraction.")
    pollutants: list[IndexPart]
    levels: list[Level]
    source: str = index.SOURCE
    point: IndexPoint | None


@dataclass(frozen=True)
class _Hour:
    service: Service
    parts: dict[str, ChosenMap]
    scale: Scale

    @property
    def lacking(self) -> list[str]:
        return [name for name in index.BANDS if name not in self.parts]

    @property
    def forecast(self) -> bool:
        return any(part.product is FORECASTS for part in self.parts.values())

    @property
    def caveats(self) -> str:
        bound = f", a lower bound since it lacks {', '.join(self.lacking)}" if self.lacking else ""
        return ", forecast" * self.forecast + bound

    @property
    def description(self) -> str:
        return f"European Air Quality Index{self.caveats}"

    def _values(self, window: Window) -> dict[str, Floats]:
        return {name: part.read(self.service, window).value for name, part in self.parts.items()}

    def _read(self, window: Window) -> dict[str, Floats]:
        level, pollutant = index.index_of(self._values(window))
        return {"index": level, "pollutant": pollutant}

    def map(self) -> DerivedMap:
        deciding = f"Pollutant that decides the {self.description}"
        layers = {
            "index": DerivedLayer(self.description, "1", self.scale, index.LEVELS),
            "pollutant": DerivedLayer(deciding, "1", _POLLUTANTS, list(index.BANDS)),
        }
        base = next(iter(self.parts.values())).derive(layers, self._read)
        time, marks = (
            base.period[0],
            "-forecast" * self.forecast + "-lower-bound" * bool(self.lacking),
        )
        about = {
            "product": "forecast" if self.forecast else "analysis",
            "lower_bound": bool(self.lacking),
            "lacking": " ".join(self.lacking),
            "complete": index.is_complete(self.parts),
        }
        warned = ((name, part.entry.warning) for name, part in self.parts.items())
        made_of = {"bands": index.SOURCE, "made_of": " ".join(p.name for p in self.parts.values())}
        return replace(
            base,
            name=f"{base.domain}-index-{time:%Y%m%dT%H%MZ}{marks}",
            identity=[identity(part.entry) for part in self.parts.values()],
            title=f"{base.domain} {self.description}",
            attributes={name: as_text(value) for name, value in about.items()} | made_of,
            warning="; ".join(f"for {name}, {text}" for name, text in warned if text) or None,
            columns=about,
            pinned={"time": format_time(time)},
        )

    def described(self, point: tuple[float, float] | None) -> Index:
        derived = self.map()
        values = self._values(derived.grid.window_at(*point)) if point else {}
        pollutants = []
        for name, part in self.parts.items():
            own = vars(part.entry) | part.about | {"product": part.product.name}
            if point:
                own |= {
                    "value": values[name][0],
                    "level": _whole(index.level_of(name, values[name])),
                }
            pollutants.append(IndexPart.model_validate(own | {"bands": index.BANDS[name]}))
        return Index(
            domain=derived.domain,
            time=derived.period[0],
            description=self.description,
            forecast=self.forecast,
            lacking=self.lacking,
            lower_bound=bool(self.lacking),
            complete=index.is_complete(self.parts),
            pollutants=pollutants,
            levels=[
                Level(level=number + 1, name=name, colour=self.scale.colours[number])
                for number, name in enumerate(index.LEVELS)
            ],
            point=_at(*point, values) if point else None,
        )


def _whole(cell: Floats) -> int | None:
    return None if np.isnan(cell[0]) else int(cell[0])


def _at(lon: float, lat: float, values: dict[str, Floats]) -> IndexPoint:
    level, code = map(_whole, index.index_of(values))
    name = index.LEVELS[level - 1] if level else None
    pollutant = list(index.BANDS)[code - 1] if code else None
    return IndexPoint(lon=lon, lat=lat, index=level, name=name, pollutant=pollutant)


def _latest(connection: Connection, domain: str, species: list[str]) -> datetime:
    """Of the last hours, the newest of those that have the most pollutants analysed."""
    newest = [
        last.time for name in species if (last := analyses.newest(connection, Track(domain, name)))
    ]
    if not newest:
        raise NotFoundError(f"{domain} has no analysis of {', '.join(species)} yet")
    recent = analyses.listing(connection, domain, species, (max(newest) - _PATIENCE, None), _ALL)
    counts = Counter(analysis.time for analysis in recent)
    return max(counts, key=lambda time: (counts[time], time))


def _parts(
    connection: Connection, domain: str, species: list[str], time: datetime
) -> dict[str, ChosenMap]:
    """Each pollutant's analysis or else its forecast. Only maps on one grid can be combined."""
    found = {
        entry.species: ChosenMap.of(connection, product, entry)
        for product in (FORECASTS, ANALYSES)
        for entry in product.listing(connection, domain, species, (time, time + HOUR), _ALL)
        if entry.time == time and Step(entry.step) is Step.HOURLY
    }
    if not found:
        raise NotFoundError(
            f"{domain} has no hourly analysis or forecast of {', '.join(species)} "
            f"for {format_time(time)}"
        )
    grid = max((part.entry for part in found.values()), key=lambda entry: entry.created).grid
    return {
        name: found[name] for name in species if name in found and found[name].entry.grid == grid
    }


def _hour(
    service: TheService,
    domain: DomainName,
    time: ChosenTime,
    colours: Annotated[
        Literal["eea", "ramp"], Query(description="The ramp suits colour-blind readers.")
    ] = "eea",
) -> _Hour:
    settings = service.config.domain(domain)
    if settings.step is not Step.HOURLY:
        raise NotFoundError(f"{domain} has daily steps, and the index is one of hourly means")
    if not (species := [name for name in index.BANDS if name in settings.species]):
        raise NotFoundError(f"{domain} has none of the index's {', '.join(index.BANDS)}")
    with service.database.reading() as connection:
        parts = _parts(connection, domain, species, time or _latest(connection, domain, species))
    return _Hour(service, parts, _SCALES[colours])


Hour = Annotated[_Hour, Depends(_hour)]


def _derive(hour: Hour) -> DerivedMap:
    return hour.map()


add_derived(router, "/index/{time}", _derive, "get_index")


@router.get("/index/{time}")
def get_index(hour: Hour, point: OptionalPoint) -> Index:
    """What the index rests on and what it lacks, and with `lon` and `lat` its value there."""
    return hour.described(point)
