"""The features of sites that the covariance of method `regime` depends on.

They are the position, urbanity, altitude, type of site and predictors.
"""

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
"""How far a user's predictor is extrapolated beyond its range at the stations.

The unit is the width of that range.
"""
_NO_LIMIT = 1e9
"""A stand-in for an infinite limit on a predictor, since a fit is stored as JSON."""
_FEATURES = ResultCache[RegimeFeatures](max_size=768 * 2**20, max_count=32)


@dataclass(frozen=True, eq=False)
class FeatureSource(ComparedByContent):
    """A function from sites to their `RegimeFeatures`.

    An undeclared altitude or urbanity comes from the geography. Without a geography, it comes from
    the stations in `design.network`.
    """

    design: DesignMatrix
    geography: Geography

    @classmethod
    def select(cls, landscape: Landscape, species: Species, network: Sites) -> Self:
        """Build the source for a new fit, with all predictors however few the stations are.

        The priors on the slopes keep them from overfitting.
        """
        candidates = available_predictors(landscape, species, GEOGRAPHY_PREDICTORS)
        design, _ = DesignMatrix.select(
            candidates if len(network) else [], network, _scale, network
        )
        return cls.restore(_scalings(design), landscape, species, network)

    @classmethod
    def restore(
        cls, scalings: dict[str, Scaling], landscape: Landscape, species: Species, network: Sites
    ) -> Self:
        """Rebuild the source for a stored fit. A fit that was made without geography uses none."""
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
    """Return a predictor's scaling, or the reason why the predictor cannot be used.

    The scale is its `slope_unit` if it has one, and else its spread among the stations. A predictor
    with a `slope_unit` is used even if all stations have the same value, so that its unknown effect
    elsewhere is included in `sd`.
    """
    if predictor.slope_unit:
        return Scaling(float(values.mean()), predictor.slope_unit, (-_NO_LIMIT, _NO_LIMIT))
    if np.ptp(values) <= 1e-6 * np.abs(values).max():
        return "it hardly differed among the stations"
    return Scaling.standard(values, _REACH)
