"""The probability that a monitor would read more than a threshold, as a map and at a point."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Depends, Query
from pydantic import Field

from airassim.api import replies
from airassim.api.chosen import ChosenMap, chosen_analysis, chosen_forecast
from airassim.api.derived import add_derived
from airassim.api.parameters import Latitude, Longitude, TheService, Threshold
from airassim.core.arrays import Floats
from airassim.core.errors import InputError, NotFoundError
from airassim.core.grid import Window
from airassim.core.species import SPECIES
from airassim.core.steps import format_time
from airassim.numerics.density import DENSE, is_dense
from airassim.numerics.rank_kriging import EXPANSIONS, LEAST_STATIONS, RankKriging
from airassim.runtime.service import Service
from airassim.store import blobs, residuals
from airassim.store.analyses import Published
from airassim.writers.figures.scales import PROBABILITY
from airassim.writers.maps.csv_output import as_text
from airassim.writers.maps.derived import DerivedLayer, DerivedMap

router = APIRouter(prefix="/v1/domains/{domain}", tags=["probability"])

By = Literal["analysis", "indicator", "disjunctive"]
_KRIGINGS = {"indicator": "median indicator kriging", "disjunctive": "Gaussian disjunctive kriging"}


class Probability(replies.Reply):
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
    by: By
    warning: replies.Caution
    probability: replies.Number = Field(description="That a monitor in the cell would read more.")


@dataclass(frozen=True)
class _Question:
    service: Service
    chosen: ChosenMap
    threshold: float
    by: By

    @property
    def about(self) -> dict[str, object]:
        entry = self.chosen.entry
        asked = {"threshold": self.threshold, "unit": SPECIES[entry.species].unit, "by": self.by}
        return {
            "species": entry.species,
            **asked,
            "product": self.chosen.product.name,
        } | self.chosen.about

    def map(self) -> DerivedMap:
        chosen, species = self.chosen, SPECIES[self.chosen.entry.species]
        level = f"{as_text(self.threshold)} {species.display_unit}"
        way = _KRIGINGS.get(self.by, f"the {chosen.product.name}")
        meaning = (
            f"{species.long_name}: probability that a monitor would read over {level}, by {way}"
        )
        layers = {"probability": DerivedLayer(meaning, "1", PROBABILITY)}
        base = chosen.derive(layers, self._stored)
        derived = replace(
            base,
            name=f"{base.name}-above-{as_text(self.threshold)}-{self.by}",
            title=f"{base.title} above {level}",
            attributes={name: as_text(value) for name, value in self.about.items()},
            columns=self.about,
        )
        return derived if self.by == "analysis" else self._kriged(derived)

    def _stored(self, window: Window) -> dict[str, Floats]:
        reading = self.chosen.read(self.service, window).reading
        assert reading, "a stored map has its distribution"
        return {"probability": reading.exceedance(self.threshold)}

    def _kriged(self, base: DerivedMap) -> DerivedMap:
        entry = self.chosen.entry
        assert isinstance(entry, Published), "a forecast has no readings"
        with self.service.database.reading() as connection:
            sites, values = residuals.used(connection, entry)
        if (count := int(sites.anchors.sum())) < LEAST_STATIONS:
            raise NotFoundError(
                f"{_KRIGINGS[self.by]} needs {LEAST_STATIONS} usable readings at stations that are "
                f"not traffic, industrial or low-cost, and {base.domain} has {count} of "
                f"{entry.species} for {format_time(entry.time)}; ask for by=analysis"
            )
        if is_dense(count):
            raise InputError(
                f"by: {_KRIGINGS[self.by]} cannot take {DENSE}, and {base.domain} has {count:,} "
                f"of {entry.species} for {format_time(entry.time)}; ask for by=analysis"
            )
        readings = np.column_stack([sites.xyz_km, values])[sites.anchors].tobytes()

        def read(window: Window) -> dict[str, Floats]:
            kriging, cells = _fit(self.by, entry.species, readings), base.grid.part(window).cells
            below = kriging.probability(cells.xyz_km, np.array([self.threshold]))
            return {"probability": 1 - below[:, 0]}

        # A station's type or position may be corrected after the revision was published.
        return replace(
            base,
            identity=(base.identity, blobs.digest(readings)),
            lasting=False,
            warning=None,
            attributes={**base.attributes, "stations": str(count)},
            read=read,
        )


@lru_cache(maxsize=16)
def _fit(by: str, species: str, readings: bytes) -> RankKriging:
    """Kept, since each of a map's tiles needs it."""
    table = np.frombuffer(readings).reshape(-1, 4)
    return RankKriging(EXPANSIONS[by], table[:, :3], table[:, 3], SPECIES[species].resolution)


def _of_analysis(
    service: TheService,
    chosen: Annotated[ChosenMap, Depends(chosen_analysis)],
    threshold: Threshold,
    by: Annotated[By, Query(description="The two krigings use the readings alone.")] = "analysis",
) -> _Question:
    return _Question(service, chosen, threshold, by)


def _of_forecast(
    service: TheService,
    chosen: Annotated[ChosenMap, Depends(chosen_forecast)],
    threshold: Threshold,
    by: Annotated[
        Literal["analysis"], Query(description="There is nothing to krige.")
    ] = "analysis",
) -> _Question:
    return _Question(service, chosen, threshold, by)


def _add(path: str, ask: Callable[..., _Question], verb: str) -> None:
    def derive(asked: Annotated[_Question, Depends(ask)]) -> DerivedMap:
        return asked.map()

    stem = f"/{path}/{{species}}/{{time}}/probability"
    add_derived(router, stem, derive, verb)

    @router.get(stem, name=verb)
    def at_point(
        asked: Annotated[_Question, Depends(ask)], lon: Longitude, lat: Latitude
    ) -> Probability:
        """In the cell that holds a point."""
        derived = asked.map()
        place = {"lon": lon, "lat": lat, "warning": derived.warning, **derived.at(lon, lat)}
        return Probability.model_validate(vars(asked.chosen.entry) | asked.about | place)


_add("analyses", _of_analysis, "get_probability")
_add("forecasts", _of_forecast, "get_forecast_probability")
