"""The series of one place, from the analyses or from the forecasts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Depends, Query, Response
from pydantic_core import to_json

from airassim.api import replies
from airassim.api.downloads import csv_reply
from airassim.api.parameters import (
    Latitude,
    Longitude,
    OneTrack,
    Paging,
    Period,
    TheService,
    Threshold,
    parsed,
)
from airassim.api.turns import take_turn
from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.core.estimate import USUAL_LAYERS
from airassim.core.grid import Grid
from airassim.core.limits import MOST_IN_A_PAGE, MOST_STEPS
from airassim.core.species import SPECIES
from airassim.store.database import Connection
from airassim.store.products import ANALYSES, FORECASTS, Product

router = APIRouter(
    prefix="/v1/domains/{domain}",
    responses={200: {"content": {"text/csv": {}}}},
    dependencies=[Depends(take_turn)],
)

_Columns = dict[str, list[Any]]
_Row = tuple[Any, ...]


@dataclass
class _Question:
    service: TheService
    track: OneTrack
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
        self,
        product: Product,
        step: type[replies.Reply],
        name: str,
        about_in_csv: Sequence[str] = (),
    ) -> Response:
        with self.service.database.reading() as connection:
            if self.format == "csv":
                asked = [] if self.threshold is None else ["probability"]
                header = "time", *USUAL_LAYERS, *asked, *about_in_csv
                rows = self._all(connection, product, header)
                return csv_reply("-".join((*self.track, name)), header, rows)
            found = self._steps(
                connection, product, self.period, self.paging.window, replies.as_stored
            )
        # Passing each step through its model would double the cost of a request.
        names = [name for name in step.model_fields if name in found]
        steps = [dict(zip(names, row, strict=True)) for row in _rows(found, names)]
        page, following = self.paging.split(steps)
        place = {"unit": SPECIES[self.track.species].unit, "lon": self.lon, "lat": self.lat}
        place |= {} if self.threshold is None else {"threshold": self.threshold}
        reply = {"next": following, **self.track._asdict(), **place, "product": product.name}
        content = to_json(reply | {"series": page}, inf_nan_mode="null")
        return Response(content, media_type="application/json")

    def _all(
        self, connection: Connection, product: Product, names: Sequence[str]
    ) -> Iterator[_Row]:
        """A page at a time, so that only the file's text grows with the period."""
        if self._steps(connection, product, self.period, slice(MOST_STEPS, MOST_STEPS + 1))["time"]:
            raise InputError(f"the limit of a CSV is {MOST_STEPS:,} steps; narrow from and to")
        (start, end), page = self.period, slice(0, MOST_IN_A_PAGE)
        while (found := self._steps(connection, product, (start, end), page))["time"]:
            yield from _rows(found, names)
            start = found["time"][-1] + timedelta(seconds=1)

    def _steps(
        self,
        connection: Connection,
        product: Product,
        period: Period,
        window: slice,
        numbers: Callable[[Floats], list[Any]] = np.ndarray.tolist,
    ) -> _Columns:
        domain, species = self.track
        chosen = product.briefly(connection, domain, [species], period, window)
        estimate = product.maps.read_point(connection, chosen, self.lon, self.lat, self.threshold)
        about = {n: [getattr(row, n) for row in chosen] for n in ("time", *product.about)}
        return about | {name: numbers(layer) for name, layer in estimate.layers().items()}


def _rows(columns: _Columns, names: Sequence[str]) -> Iterator[_Row]:
    return zip(*(columns[name] for name in names), strict=True)


Question = Annotated[_Question, Depends(parsed(_Question))]


@router.get("/series", response_model=replies.Series, tags=["domains"])
def get_series(asked: Question) -> Response:
    """The analyses of the cell that holds a point."""
    return asked.answer(ANALYSES, replies.SeriesStep, "series")


@router.get(
    "/forecasts/series",
    response_model=replies.ForecastSeries,
    tags=["forecasts"],
)
def get_forecast_series(asked: Question) -> Response:
    """The forecasts for the cell that holds a point."""
    return asked.answer(FORECASTS, replies.ForecastStep, "forecast-series", FORECASTS.about)
