"""The series of one place, from the analyses or from the forecasts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Response

from airassim.api import replies
from airassim.api.downloads import csv_reply
from airassim.api.parameters import DomainName, Paging, Period, TheService
from airassim.core.errors import InputError
from airassim.core.estimate import USUAL_LAYERS
from airassim.core.grid import Grid
from airassim.store import analyses, forecasts
from airassim.store.maps import Mapped, Maps

LONGEST_CSV = 100_000

router = APIRouter(prefix="/v1/domains/{domain}", responses={200: {"content": {"text/csv": {}}}})

Steps = list[dict[str, Any]]


@dataclass
class _Question:
    service: TheService
    domain: DomainName
    species: Annotated[str, Query(examples=["NO2"])]
    lon: Annotated[float, Query(ge=-180, le=180)]
    lat: Annotated[float, Query(ge=-90, le=90)]
    period: Period
    paging: Paging
    format: Annotated[Literal["json", "csv"], Query(description="CSV is not paged.")] = "json"

    def __post_init__(self) -> None:
        settings = self.service.config.domain(self.domain)
        self._species = settings.find_species(self.species)
        if Grid.covering(settings.bounds, settings.resolution).cell_of(self.lon, self.lat) is None:
            point = f"lon {self.lon:g}, lat {self.lat:g}"
            raise InputError(f"{point} is outside the domain's bounds {settings.bounds}")

    def steps(self, listing: Callable[..., Sequence[Mapped]], maps: Maps, *about: str) -> Steps:
        """For each step its time, the layers, and these attributes of its map."""
        window = self.paging.window if self.format == "json" else slice(0, LONGEST_CSV + 1)
        with self.service.database.reading() as connection:
            chosen = listing(connection, self.domain, [self._species.name], self.period, window)
            if len(chosen) > LONGEST_CSV:
                raise InputError(f"a CSV holds up to {LONGEST_CSV:,} steps; narrow from and to")
            layers = maps.read_point(connection, chosen, self.lon, self.lat).layers()
        columns = {name: layer.tolist() for name, layer in layers.items()}
        columns |= {name: [getattr(row, name) for row in chosen] for name in ("time", *about)}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def as_csv(self, steps: Steps, name: str, *about: str) -> Response:
        header = "time", *USUAL_LAYERS, *about
        rows = ((step[column] for column in header) for step in steps)
        return csv_reply(f"{self.domain}-{self._species.name}-{name}", header, rows)

    def as_page(self, steps: Steps) -> dict[str, Any]:
        page, following = self.paging.split(steps)
        place = {"domain": self.domain, "lon": self.lon, "lat": self.lat}
        what = {"species": self._species.name, "unit": self._species.unit}
        return place | what | {"series": page, "next": following}


Question = Annotated[_Question, Depends()]


@router.get("/series", response_model=replies.Series, tags=["domains"])
def get_series(asked: Question) -> dict[str, Any] | Response:
    """The analyses of the cell that holds a point."""
    steps = asked.steps(analyses.listing, analyses.MAPS, "revision")
    return asked.as_csv(steps, "series") if asked.format == "csv" else asked.as_page(steps)


@router.get("/forecasts/series", response_model=replies.ForecastSeries, tags=["forecasts"])
def get_forecast_series(asked: Question) -> dict[str, Any] | Response:
    """The forecasts for the cell that holds a point."""
    about = "issued", "lead_hours"
    steps = asked.steps(forecasts.listing, forecasts.MAPS, *about)
    if asked.format == "csv":
        return asked.as_csv(steps, "forecast-series", *about)
    return asked.as_page(steps)
