"""The features of any sites under one fit of method `regime`, with its predictors."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from airassim.analysis.geography import terms
from airassim.analysis.geography.layers import Geography
from airassim.analysis.landscape import Landscape
from airassim.analysis.predictors.design import DesignMatrix, Scaling
from airassim.analysis.predictors.land import LandPattern, LandTerm
from airassim.analysis.predictors.predictor import Predictor
from airassim.analysis.predictors.table import available_predictors
from airassim.core.arrays import ComparedByContent, Floats
from airassim.core.result_cache import ResultCache
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.numerics.regime_features import (
    RegimeFeatures,
    infer_features,
    with_guessed_altitude,
    with_guessed_urbanity,
)

GEOGRAPHY_PREDICTORS = LandPattern, LandTerm
_REACH = 1.0
"""How far the slope on a user's predictor is followed beyond the stations' range, in ranges."""
_NO_LIMIT = 1e9
"""A limit that no column reaches. A fit is stored as JSON, which has no infinity."""
_FEATURES = ResultCache[RegimeFeatures](max_size=768 * 2**20, max_count=32)


@dataclass(frozen=True, eq=False)
class FeatureSource(ComparedByContent):
    """A function from sites to their features.

    An undeclared altitude or urbanity comes from the geography, or without one from the stations of
    the design's network.
    """

    design: DesignMatrix
    geography: Geography

    @classmethod
    def select(cls, landscape: Landscape, species: Species, network: Sites) -> Self:
        """Take all predictors, however few the stations are. The slopes' priors restrain them."""
        candidates = available_predictors(landscape, species, GEOGRAPHY_PREDICTORS)
        design, _ = DesignMatrix.select(
            candidates if len(network) else [], network, _scale, network
        )
        return cls.restore(_scalings(design), landscape, species, network)

    @classmethod
    def restore(
        cls, scalings: dict[str, Scaling], landscape: Landscape, species: Species, network: Sites
    ) -> Self:
        """Return the source of a stored fit. A fit that was made without geography uses none."""
        available = available_predictors(landscape, species, GEOGRAPHY_PREDICTORS)
        design = DesignMatrix.restore(scalings, available, network)
        is_used = any(isinstance(each, LandTerm) for each in design.predictors)
        return cls(design, landscape.geography if is_used else Geography())

    @property
    def scalings(self) -> dict[str, Scaling]:
        """The predictors in the form in which a fit stores them."""
        return _scalings(self.design)

    @property
    def pattern(self) -> LandPattern | None:
        return next((p for p in self.design.predictors if isinstance(p, LandPattern)), None)

    def __call__(self, sites: Sites) -> RegimeFeatures:
        if not self.design.predictors:
            return infer_features(sites, self.design.network)
        size = 2**16 + (220 + 16 * len(self.design.predictors)) * len(sites)
        return _FEATURES.get((self.digest, sites.digest), lambda: self._compute(sites), size)

    def _compute(self, sites: Sites) -> RegimeFeatures:
        urbanity = altitude = None
        if self.geography.has_people:
            areas = terms.area_probabilities(self.geography.at(sites))
            urbanity = with_guessed_urbanity(sites.urbanity, areas)
        if self.geography.builtin:
            metres = terms.altitude(self.geography.at(sites), sites)
            altitude = with_guessed_altitude(metres.mean, metres.variance)
        columns = self.design.at(sites)
        return replace(
            infer_features(sites, self.design.network, urbanity, altitude),
            predictors=columns.values,
            predictor_variance=columns.variance + columns.cut_off**2,
        )


def _scalings(design: DesignMatrix) -> dict[str, Scaling]:
    return dict(zip(design.names, design.scalings, strict=True))


def _scale(predictor: Predictor, values: Floats, accepted: list[Floats]) -> Scaling | str:
    """Scale a predictor by its own unit if it has one, and else by the stations' spread.

    With a unit it is taken even if all stations have one value, so that its unknown effect is in
    `sd`.
    """
    if predictor.slope_unit:
        return Scaling(float(values.mean()), predictor.slope_unit, (-_NO_LIMIT, _NO_LIMIT))
    if np.ptp(values) <= 1e-6 * np.abs(values).max():
        return "it hardly differed among the stations"
    return Scaling.standard(values, _REACH)
