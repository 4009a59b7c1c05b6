"""The parameters that all data queries share, and their replies: series at points, or maps."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from fastapi import APIRouter, Depends, HTTPException, Request, Response

from airassim.api.caching import check_etag
from airassim.api.downloads import netcdf_reply
from airassim.api.edr.negotiation import DATA_FORMATS, DataType
from airassim.api.edr.parameters import (
    DatetimeRange,
    RequestedCollection,
    SelectedLayers,
    check_reference_systems,
)
from airassim.api.parameters import ServiceDependency
from airassim.core.arrays import Booleans
from airassim.core.bounds import Bounds
from airassim.core.errors import NotFoundError
from airassim.core.size_limits import MAX_COVERAGE_VALUES, MAX_STEPS
from airassim.core.steps import Step
from airassim.products.extract import MapExtract, overlapped_cells
from airassim.products.maps import FORECASTS, MapEntry, map_identity
from airassim.products.series import read_at_points
from airassim.writers.maps import covjson

if TYPE_CHECKING:
    from shapely import Geometry

_NO_DATA = 204
_ANALYSIS_PROVENANCE = "revision", "basis", "method"
_FORECAST_PROVENANCE = "issued", "issued_revision", "lead_hours", "basis", "method"


def data_router() -> APIRouter:
    """Return a router whose routes declare the media types and statuses of a data query."""
    content = {
        kind: {} if "netcdf" in kind else {"schema": {"type": "object"}} for kind in DATA_FORMATS
    }
    return APIRouter(
        prefix="/collections/{collectionId}",
        dependencies=[Depends(check_reference_systems)],
        default_response_class=Response,
        responses={
            200: {"content": content},
            _NO_DATA: {"description": "There is no map for that place and time."},
        },
    )


@dataclass
class _DataQuery:
    request: Request
    service: ServiceDependency
    collection: RequestedCollection
    period: DatetimeRange
    layers: SelectedLayers
    media_type: DataType

    @property
    def for_netcdf(self) -> bool:
        return "netcdf" in self.media_type

    def at_point(self, lon: float, lat: float, **labels: object) -> Response:
        """Reply with one point's series. `labels` are added to the CoverageJSON as further keys."""
        if self.for_netcdf:
            return self._cell_as_netcdf(lon, lat)
        series = self._series([(lon, lat)])
        return self._as_covjson(series[0] | labels) if series else Response(status_code=_NO_DATA)

    def at_points(self, points: Sequence[tuple[float, float]]) -> Response:
        series = self._series(points)
        if not series:
            return Response(status_code=_NO_DATA)
        return self._as_covjson(covjson.collection(series))

    def in_box(self, box: Bounds, area: "Geometry | None" = None) -> Response:
        """Reply with the cells that a box overlaps. With `area`, only its cells have values."""
        if not (extract := self._extract(box)):
            return Response(status_code=_NO_DATA)
        shape = len(extract.entries), *extract.grid.shape
        if not self.for_netcdf:
            self._check_size(int(np.prod(shape)))
        mask = None if area is None else overlapped_cells(extract.grid, area)
        if mask is not None and not mask.any():
            return Response(status_code=_NO_DATA)
        self._check_etag(extract.entries)
        if self.for_netcdf:
            return self._as_netcdf(extract, mask)
        grid, periods = extract.grid, _periods(extract.entries)
        layers = extract.stack(self.layers, mask)
        if grid.crs:
            import shapely

            chosen = overlapped_cells(grid, shapely.box(*box)) if mask is None else mask
            if not chosen.any():
                return Response(status_code=_NO_DATA)
            coverage = covjson.cell_series(grid, chosen, periods, layers)
        else:
            coverage = covjson.grid_coverage(grid, periods, layers)
        return self._as_covjson(coverage | self._provenance(extract.entries))

    def _series(self, points: Sequence[tuple[float, float]]) -> list[covjson.Json]:
        """Return a coverage for each point, or none at all if no point has data."""

        def check(entries: Sequence[MapEntry]) -> None:
            if len(points) * len(entries) > MAX_STEPS:
                advice = "narrow datetime, or ask for fewer points"
                raise HTTPException(413, f"the limit is {MAX_STEPS:,} points x steps; {advice}")
            self._check_etag(entries, points)

        series = read_at_points(
            self.service, self.collection, points, self.period, MAX_STEPS + 1, before_read=check
        )
        if not series:
            return []
        periods, provenance = _periods(series.entries), self._provenance(series.entries)
        return [
            covjson.point_series(*point, periods, {n: getattr(estimate, n) for n in self.layers})
            | provenance
            for point, estimate in zip(points, series.estimates, strict=True)
        ]

    def _cell_as_netcdf(self, lon: float, lat: float) -> Response:
        whole = self._extract(None)
        if not (whole and (cell := whole.grid.cell_at(lon, lat))):
            return Response(status_code=_NO_DATA)
        self._check_etag(whole.entries, cell)
        return self._as_netcdf(whole.single_cell(cell))

    def _extract(self, box: Bounds | None) -> MapExtract | None:
        """List the period's maps within a box, or return None if there are none."""
        product, track = self.collection.product, self.collection.track
        with suppress(NotFoundError):
            return MapExtract.choose(self.service, product, track, self.period, box)
        return None

    def _check_size(self, per_layer: int) -> None:
        if (count := per_layer * len(self.layers)) > MAX_COVERAGE_VALUES:
            raise HTTPException(
                413,
                f"that is {count:,} values, and the limit of CoverageJSON is "
                f"{MAX_COVERAGE_VALUES:,}; use f=NetCDF, or narrow datetime or parameter-name",
            )

    def _check_etag(self, entries: Sequence[MapEntry], *more: object) -> None:
        check_etag(
            self.request, self.media_type, list(map(map_identity, entries)), more, varies="Accept"
        )

    def _provenance(self, entries: Sequence[MapEntry]) -> dict[str, Any]:
        """Return the maps' provenance as keys for CoverageJSON, each with a value for each map."""
        names = (
            _FORECAST_PROVENANCE if self.collection.product is FORECASTS else _ANALYSIS_PROVENANCE
        )
        return {f"airassim:{name}": [getattr(entry, name) for entry in entries] for name in names}

    def _as_covjson(self, document: covjson.Json) -> Response:
        species, product = self.collection.species, self.collection.product.name
        about = {
            "title": covjson.english(self.collection.title),
            "airassim:product": product,
            "parameters": {name: covjson.parameter(species, product, name) for name in self.layers},
        }
        return Response(covjson.render(about | document), media_type=self.media_type)

    def _as_netcdf(self, extract: MapExtract, mask: Booleans | None = None) -> Response:
        reply = netcdf_reply(extract, self.layers, mask)
        reply.headers["Content-Type"] = self.media_type
        return reply


def _periods(entries: Sequence[MapEntry]) -> list[tuple[datetime, datetime]]:
    return [(entry.time, entry.time + Step(entry.step).length) for entry in entries]


DataQuery = Annotated[_DataQuery, Depends()]
