"""How an analysis or a forecast was made: its inputs, its fit and its residuals."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from airassim.core.curves import NO_CURVES, Curves
from airassim.core.errors import NotFoundError
from airassim.core.result_cache import ResultCache
from airassim.core.track import Track
from airassim.products.maps import PublishedAnalysis, PublishedForecast, map_identity
from airassim.products.residuals import StationResidual
from airassim.runtime.service import Service
from airassim.store import analyses, forecasts
from airassim.store.database import Connection

_RESIDUALS = ResultCache[Sequence[StationResidual]](16)
"""The residuals of recently requested revisions.

Most clients ask for the latest revision, and a revision's residuals never change.
"""


@dataclass(frozen=True)
class AnalysisDetails:
    """An analysis's stored provenance, and its residuals in the order of the stations' ids."""

    entry: PublishedAnalysis
    provenance: dict[str, Any]
    residuals: Sequence[StationResidual]
    cache_key: Hashable
    """A key that no other revision has, in this database or another."""


@dataclass(frozen=True)
class ForecastDetails:
    entry: PublishedForecast
    provenance: dict[str, Any]


def analysis_details(
    service: Service, track: Track, time: datetime | None, revision: int | None = None
) -> AnalysisDetails:
    """Read how an analysis was made: by default the latest step, in its current revision."""
    with service.database.reading() as connection:
        entry = analyses.find(connection, track, time, revision)
        provenance = analyses.provenance(connection, entry)
        key = service.database.name, map_identity(entry)
        residuals = _RESIDUALS.get(key, lambda: _read_residuals(connection, entry))
    return AnalysisDetails(entry, provenance, residuals, key)


def _read_residuals(connection: Connection, entry: PublishedAnalysis) -> Sequence[StationResidual]:
    step = {"time": entry.time, "revision": entry.revision}
    return tuple(
        StationResidual.from_row(row | step | {"status": row["flag"].label})
        for row in analyses.station_results(connection, entry)
    )


def forecast_details(service: Service, track: Track, time: datetime | None) -> ForecastDetails:
    """Read how a forecast was made: by default the one that reaches furthest."""
    with service.database.reading() as connection:
        entry = forecasts.find(connection, track, time)
        return ForecastDetails(entry, forecasts.provenance(connection, entry))


def fitted_curves(
    service: Service, track: Track, time: datetime | None, revision: int | None = None
) -> Curves:
    """Read the covariance curves or the variogram that an analysis used."""
    with service.database.reading() as connection:
        entry = analyses.find(connection, track, time, revision)
        provenance = analyses.provenance(connection, entry)
    if not provenance["curves"]:
        raise NotFoundError(NO_CURVES.format(method=entry.method))
    return Curves(
        species=entry.species,
        time=entry.time,
        method=entry.method,
        fallback=provenance["parameters"]["fallback"],
        curves=provenance["curves"],
    )
