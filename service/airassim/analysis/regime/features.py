"""The features of any sites under one fit of method `regime`, with its predictors."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from airassim.analysis.landscape import Landscape
from airassim.analysis.predictors.design import DesignMatrix, Scaling
from airassim.analysis.predictors.predictor import Predictor
from airassim.analysis.predictors.table import available_predictors
from airassim.core.arrays import ComparedByContent, Floats
from airassim.core.sites import Sites
from airassim.numerics.regime_features import RegimeFeatures, infer_features

_REACH = 1.0
"""How far a slope is followed beyond the stations' range, as a share of that range."""


@dataclass(frozen=True, eq=False)
class FeatureSource(ComparedByContent):
    """A function from sites to their features. It infers unknown ones from the design's network."""

    design: DesignMatrix

    @classmethod
    def select(cls, landscape: Landscape, network: Sites) -> Self:
        """Take every predictor that differs among the stations. The slopes' priors do the rest."""
        candidates = available_predictors(landscape) if len(network) else []
        return cls(DesignMatrix.select(candidates, network, _standardise, network)[0])

    @classmethod
    def restore(cls, scalings: dict[str, Scaling], landscape: Landscape, network: Sites) -> Self:
        return cls(DesignMatrix.restore(scalings, available_predictors(landscape), network))

    @property
    def scalings(self) -> dict[str, Scaling]:
        """The predictors in the form in which a fit stores them."""
        return dict(zip(self.design.names, self.design.scalings, strict=True))

    def __call__(self, sites: Sites) -> RegimeFeatures:
        return _features(self, sites)


@lru_cache(maxsize=8)
def _features(source: FeatureSource, sites: Sites) -> RegimeFeatures:
    features = infer_features(sites, source.design.network)
    if not source.design.predictors:
        return features
    columns = source.design.at(sites)
    unknown = columns.variance + columns.cut_off**2
    return replace(features, predictors=columns.values, predictor_variance=unknown)


def _standardise(predictor: Predictor, values: Floats, accepted: list[Floats]) -> Scaling | str:
    if np.ptp(values) <= 1e-6 * np.abs(values).max():
        return "it hardly differed among the stations"
    return Scaling.standard(values, _REACH)
