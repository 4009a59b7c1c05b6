"""The routes of a point's time series, from the analyses or from the forecasts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Depends, Query, Response
from pydantic_core import to_json

from airassim.api import replies
from airassim.api.concurrency import limit_concurrency
from airassim.api.downloads import csv_reply
from airassim.api.parameters import (
    Latitude,
    Longitude,
    Paging,
    Period,
    QueryTrack,
    ServiceDependency,
    Threshold,
    as_coroutine,
)
from airassim.core.arrays import Floats
from airassim.core.estimate import COMMON_LAYERS
from airassim.core.species import SPECIES
from airassim.products.catalogue import MapCollection
from airassim.products.maps import ANALYSES, FORECASTS, MapKind
from airassim.products.series import CellSeries, SeriesColumns

router = APIRouter(
    prefix="/v1/domains/{domain}",
    responses={200: {"content": {"text/csv": {}}}},
    dependencies=[Depends(limit_concurrency)],
)


@dataclass
class _SeriesQuery:
    service: ServiceDependency
    track: QueryTrack
    lon: Longitude
    lat: Latitude
    period: Period
    paging: Paging
    format: Annotated[Literal["json", "csv"], Query(description="CSV is not paged.")] = "json"
    threshold: Threshold | None = None

    def reply(
        self,
        product: MapKind,
        step_model: type[replies.ReplyModel],
        file_name: str,
        more_csv_columns: Sequence[str] = (),
    ) -> Response:
        domain = self.service.config.domain(self.track.domain)
        collection = MapCollection(self.track, product, domain)
        series = CellSeries(self.service, collection, self.lon, self.lat, self.threshold)
        if self.format == "csv":
            return self._as_csv(series, file_name, more_csv_columns)
        return self._as_json(series, step_model)

    def _as_csv(self, series: CellSeries, file_name: str, more_columns: Sequence[str]) -> Response:
        probability = [] if self.threshold is None else ["probability"]
        header = "time", *COMMON_LAYERS, *probability, *more_columns
        rows = (
            row
            for page in series.read_pages(self.period)
            for row in _rows(page, header, np.ndarray.tolist)
        )
        return csv_reply("-".join((*self.track, file_name)), header, rows)

    def _as_json(self, series: CellSeries, step_model: type[replies.ReplyModel]) -> Response:
        """Write the JSON directly: passing each step through its model would double the cost."""
        columns = series.read(self.period, self.paging.window)
        names = [n for n in step_model.model_fields if n in columns.steps or n in columns.layers]
        rows = _rows(columns, names, replies.round_numbers)
        page, next_url = self.paging.split([dict(zip(names, row, strict=True)) for row in rows])
        site = {"unit": SPECIES[self.track.species].unit, "lon": self.lon, "lat": self.lat}
        site |= {} if self.threshold is None else {"threshold": self.threshold}
        product = series.collection.product.name
        reply = {"next": next_url, **self.track._asdict(), **site, "product": product}
        content = to_json(reply | {"series": page}, inf_nan_mode="null")
        return Response(content, media_type="application/json")


def _rows(
    columns: SeriesColumns, names: Sequence[str], to_numbers: Callable[[Floats], list[Any]]
) -> Iterator[tuple[Any, ...]]:
    values = columns.steps | {name: to_numbers(layer) for name, layer in columns.layers.items()}
    return zip(*(values[name] for name in names), strict=True)


SeriesQuery = Annotated[_SeriesQuery, Depends(as_coroutine(_SeriesQuery))]


@router.get("/series", response_model=replies.Series, tags=["domains"])
def get_series(query: SeriesQuery) -> Response:
    """Get the series of analyses in the cell that holds a point."""
    return query.reply(ANALYSES, replies.SeriesStep, "series")


@router.get(
    "/forecasts/series",
    response_model=replies.ForecastSeries,
    tags=["forecasts"],
)
def get_forecast_series(query: SeriesQuery) -> Response:
    """Get the series of forecasts in the cell that holds a point."""
    return query.reply(FORECASTS, replies.ForecastStep, "forecast-series", FORECASTS.version_fields)
