"""The routes of exceedance probabilities, as maps and at a point."""

from collections.abc import Callable
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query
from pydantic import Field

from airassim.api import replies
from airassim.api.derived_routes import add_derived_routes
from airassim.api.parameters import Latitude, Longitude, Threshold
from airassim.api.requested_map import requested_analysis, requested_forecast
from airassim.products.maps import StoredMap
from airassim.products.probability import ExceedanceProbability, ProbabilityMethod
from airassim.writers.maps.derived import DerivedMap

router = APIRouter(prefix="/v1/domains/{domain}", tags=["probability"])


class Probability(replies.ReplyModel):
    domain: str
    species: str
    unit: str
    time: replies.Start
    product: Literal["analysis", "forecast"]
    revision: int | None = Field(default=None, description="Of an analysis.")
    issued: replies.Start | None = None
    lead_hours: int | None = Field(default=None, description="Of a forecast.")
    lon: float
    lat: float
    threshold: float
    by: ProbabilityMethod
    warning: replies.MapWarning
    probability: replies.Number = Field(description="That a monitor in the cell would read more.")


def _analysis_exceedance(
    stored: Annotated[StoredMap, Depends(requested_analysis)],
    threshold: Threshold,
    by: Annotated[
        ProbabilityMethod, Query(description="The two krigings use the readings alone.")
    ] = "analysis",
) -> ExceedanceProbability:
    return ExceedanceProbability(stored, threshold, by)


def _forecast_exceedance(
    stored: Annotated[StoredMap, Depends(requested_forecast)],
    threshold: Threshold,
    by: Annotated[
        Literal["analysis"], Query(description="A forecast has no readings to krige.")
    ] = "analysis",
) -> ExceedanceProbability:
    return ExceedanceProbability(stored, threshold, by)


def _add_routes(
    path: str, dependency: Callable[..., ExceedanceProbability], id_prefix: str
) -> None:
    def derive(exceedance: Annotated[ExceedanceProbability, Depends(dependency)]) -> DerivedMap:
        return exceedance.map()

    stem = f"/{path}/{{species}}/{{time}}/probability"
    add_derived_routes(router, stem, derive, id_prefix)

    @router.get(stem, name=id_prefix)
    def at_point(
        exceedance: Annotated[ExceedanceProbability, Depends(dependency)],
        lon: Longitude,
        lat: Latitude,
    ) -> Probability:
        """Get the probability that a monitor would read more than the threshold at a point."""
        derived = exceedance.map()
        cell = {"lon": lon, "lat": lat, "warning": derived.warning, **derived.at(lon, lat)}
        return Probability.model_validate(
            vars(exceedance.stored.entry) | exceedance.metadata | cell
        )


_add_routes("analyses", _analysis_exceedance, "get_probability")
_add_routes("forecasts", _forecast_exceedance, "get_forecast_probability")
