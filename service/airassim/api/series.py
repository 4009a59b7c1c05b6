"""The series of one place, from the analyses or from the forecasts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Response

from airassim.api import replies
from airassim.api.downloads import csv_reply
from airassim.api.parameters import (
    Latitude,
    Longitude,
    NamedTrack,
    Paging,
    Period,
    TheService,
    Threshold,
)
from airassim.core.errors import InputError
from airassim.core.estimate import USUAL_LAYERS
from airassim.core.grid import Grid
from airassim.core.limits import MOST_IN_A_PAGE, MOST_STEPS
from airassim.core.species import SPECIES
from airassim.store.database import Connection
from airassim.store.products import ANALYSES, FORECASTS, Product

router = APIRouter(prefix="/v1/domains/{domain}", responses={200: {"content": {"text/csv": {}}}})

Steps = list[dict[str, Any]]


@dataclass
class _Question:
    service: TheService
    track: NamedTrack
    lon: Longitude
    lat: Latitude
    period: Period
    paging: Paging
    format: Annotated[Literal["json", "csv"], Query(description="CSV is not paged.")] = "json"
    threshold: Threshold | None = None

    def __post_init__(self) -> None:
        """A point outside the domain is refused."""
        settings = self.service.config.domain(self.track.domain)
        Grid.covering(settings.bounds, settings.resolution).window_at(self.lon, self.lat)

    def answer(
        self, product: Product, name: str, about_in_csv: Sequence[str] = ()
    ) -> dict[str, Any] | Response:
        with self.service.database.reading() as connection:
            if self.format == "csv":
                asked = [] if self.threshold is None else ["probability"]
                header = "time", *USUAL_LAYERS, *asked, *about_in_csv
                rows = ([step[n] for n in header] for step in self._all(connection, product))
                return csv_reply("-".join((*self.track, name)), header, rows)
            steps = self._steps(connection, product, self.period, self.paging.window)
        page, following = self.paging.split(steps)
        place = {"unit": SPECIES[self.track.species].unit, "lon": self.lon, "lat": self.lat}
        place |= {} if self.threshold is None else {"threshold": self.threshold}
        return (
            self.track._asdict()
            | place
            | {"product": product.name, "series": page, "next": following}
        )

    def _all(self, connection: Connection, product: Product) -> Iterator[dict[str, Any]]:
        """A page at a time, so that only the file's text grows with the period."""
        if self._steps(connection, product, self.period, slice(MOST_STEPS, MOST_STEPS + 1)):
            raise InputError(f"the limit of a CSV is {MOST_STEPS:,} steps; narrow from and to")
        start, end = self.period
        while steps := self._steps(connection, product, (start, end), slice(0, MOST_IN_A_PAGE)):
            yield from steps
            start = steps[-1]["time"] + timedelta(seconds=1)

    def _steps(
        self, connection: Connection, product: Product, period: Period, window: slice
    ) -> Steps:
        domain, species = self.track
        chosen = product.listing(connection, domain, [species], period, window)
        layers = product.maps.read_point(
            connection, chosen, self.lon, self.lat, self.threshold
        ).layers()
        columns = {name: layer.tolist() for name, layer in layers.items()}
        columns |= {n: [getattr(row, n) for row in chosen] for n in ("time", *product.about)}
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


Question = Annotated[_Question, Depends()]


@router.get(
    "/series", response_model=replies.Series, response_model_exclude_unset=True, tags=["domains"]
)
def get_series(asked: Question) -> dict[str, Any] | Response:
    """The analyses of the cell that holds a point."""
    return asked.answer(ANALYSES, "series")


@router.get(
    "/forecasts/series",
    response_model=replies.ForecastSeries,
    response_model_exclude_unset=True,
    tags=["forecasts"],
)
def get_forecast_series(asked: Question) -> dict[str, Any] | Response:
    """The forecasts for the cell that holds a point."""
    return asked.answer(FORECASTS, "forecast-series", FORECASTS.about)
