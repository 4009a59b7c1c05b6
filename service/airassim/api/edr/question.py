"""What all data queries have in common, and the answers: series at points, or maps."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from fastapi import APIRouter, Depends, HTTPException, Request, Response

from airassim.api.caching import follow
from airassim.api.downloads import netcdf_reply
from airassim.api.edr.collection import NamedCollection
from airassim.api.edr.geometry import overlapped
from airassim.api.edr.negotiation import DATA_FORMATS, DataType
from airassim.api.edr.parameters import Layers, Steps, reference_systems
from airassim.api.parameters import TheService
from airassim.core.arrays import Booleans
from airassim.core.bounds import Bounds
from airassim.core.errors import NotFoundError
from airassim.core.limits import MOST_IN_A_COVERAGE, MOST_STEPS
from airassim.core.steps import Step
from airassim.products.extract import Extract
from airassim.store.products import FORECASTS, Entry, identity
from airassim.writers.maps import covjson

if TYPE_CHECKING:
    from shapely import Geometry

_NO_DATA = 204
_OF_AN_ANALYSIS = "revision", "basis", "method"
_OF_A_FORECAST = "issued", "issued_revision", "lead_hours", "basis", "method"


def data_router() -> APIRouter:
    content = {
        kind: {} if "netcdf" in kind else {"schema": {"type": "object"}} for kind in DATA_FORMATS
    }
    return APIRouter(
        prefix="/collections/{collectionId}",
        dependencies=[Depends(reference_systems)],
        default_response_class=Response,
        responses={
            200: {"content": content},
            _NO_DATA: {"description": "There is no map for that place and time."},
        },
    )


@dataclass
class _Question:
    request: Request
    service: TheService
    collection: NamedCollection
    period: Steps
    layers: Layers
    media_type: DataType

    @property
    def for_netcdf(self) -> bool:
        return "netcdf" in self.media_type

    def at_point(self, lon: float, lat: float, **labels: object) -> Response:
        """`labels` become members of the coverage."""
        if self.for_netcdf:
            return self._cell_as_netcdf(lon, lat)
        series = self._series([(lon, lat)])
        return self._as_covjson(series[0] | labels) if series else Response(status_code=_NO_DATA)

    def at_points(self, points: Sequence[tuple[float, float]]) -> Response:
        series = self._series(points)
        if not series:
            return Response(status_code=_NO_DATA)
        return self._as_covjson(covjson.collection(series))

    def over(self, box: Bounds, area: "Geometry | None" = None) -> Response:
        """The cells that the box overlaps. Of those, only the area's have values."""
        if not (extract := self._extract(box)):
            return Response(status_code=_NO_DATA)
        shape = len(extract.entries), *extract.grid.shape
        if not self.for_netcdf:
            self._check_size(int(np.prod(shape)))
        mask = None if area is None else overlapped(extract.grid, area)
        if mask is not None and not mask.any():
            return Response(status_code=_NO_DATA)
        self._follow(extract.entries)
        if self.for_netcdf:
            return self._as_netcdf(extract, mask)
        layers = {name: np.full(shape, np.nan, np.float32) for name in self.layers}
        for step, frame in enumerate(extract.frames()):
            for name, layer in layers.items():
                values = getattr(frame.estimate, name).reshape(extract.grid.shape)
                np.copyto(layer[step], values, where=True if mask is None else mask)
        coverage = covjson.maps(extract.grid, _periods(extract.entries), layers)
        return self._as_covjson(coverage | self._provenance(extract.entries))

    def _series(self, points: Sequence[tuple[float, float]]) -> list[covjson.Json]:
        """One for each point, or none at all if none of them has data."""
        collection = self.collection
        with self.service.database.reading() as connection:
            entries = collection.entries(connection, self.period, MOST_STEPS + 1)
            if not (entries and any(collection.grid.cell_of(*point) for point in points)):
                return []
            if len(points) * len(entries) > MOST_STEPS:
                advice = "narrow datetime, or ask for fewer points"
                raise HTTPException(413, f"the limit is {MOST_STEPS:,} points x steps; {advice}")
            self._follow(entries, points)
            read = [collection.product.maps.read_point(connection, entries, *p) for p in points]
        periods, provenance = _periods(entries), self._provenance(entries)
        return [
            covjson.point_series(*point, periods, {n: getattr(estimate, n) for n in self.layers})
            | provenance
            for point, estimate in zip(points, read, strict=True)
        ]

    def _cell_as_netcdf(self, lon: float, lat: float) -> Response:
        whole = self._extract(None)
        if not (whole and (cell := whole.grid.cell_of(lon, lat))):
            return Response(status_code=_NO_DATA)
        window = slice(cell[0], cell[0] + 1), slice(cell[1], cell[1] + 1)
        self._follow(whole.entries, cell)
        return self._as_netcdf(replace(whole, grid=whole.grid.part(window), window=window))

    def _extract(self, box: Bounds | None) -> Extract | None:
        product, track = self.collection.product, self.collection.track
        with suppress(NotFoundError):
            return Extract.choose(self.service, product, track, self.period, box)
        return None

    def _check_size(self, per_layer: int) -> None:
        if (count := per_layer * len(self.layers)) > MOST_IN_A_COVERAGE:
            raise HTTPException(
                413,
                f"that is {count:,} values, and the limit of CoverageJSON is "
                f"{MOST_IN_A_COVERAGE:,}; use f=NetCDF, or narrow datetime or parameter-name",
            )

    def _follow(self, entries: Sequence[Entry], *more: object) -> None:
        follow(self.request, self.media_type, list(map(identity, entries)), more, varies="Accept")

    def _provenance(self, entries: Sequence[Entry]) -> dict[str, Any]:
        """Lists along the time axis."""
        names = _OF_A_FORECAST if self.collection.product is FORECASTS else _OF_AN_ANALYSIS
        return {f"airassim:{name}": [getattr(entry, name) for entry in entries] for name in names}

    def _as_covjson(self, document: covjson.Json) -> Response:
        species, product = self.collection.species, self.collection.product.name
        about = {
            "title": covjson.english(self.collection.title),
            "airassim:product": product,
            "parameters": {name: covjson.parameter(species, product, name) for name in self.layers},
        }
        return Response(covjson.render(about | document), media_type=self.media_type)

    def _as_netcdf(self, extract: Extract, mask: Booleans | None = None) -> Response:
        reply = netcdf_reply(extract, self.layers, mask)
        reply.headers["Content-Type"] = self.media_type
        return reply


def _periods(entries: Sequence[Entry]) -> list[tuple[datetime, datetime]]:
    return [(entry.time, entry.time + Step(entry.step).length) for entry in entries]


Question = Annotated[_Question, Depends()]
