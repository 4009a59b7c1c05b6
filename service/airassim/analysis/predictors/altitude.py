"""The altitude as a predictor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from airassim.analysis.geography.layers import Geography
from airassim.analysis.geography.terms import altitude
from airassim.analysis.predictors.predictor import Predictor
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.numerics.interpolation import Normal
from airassim.numerics.regime_features import infer_features

if TYPE_CHECKING:
    from airassim.analysis.landscape import Landscape


@dataclass(frozen=True, eq=False)
class Altitude(Predictor):
    """The altitude of a site: its own, or the terrain's, or a guess from the nearby stations."""

    name = "altitude"
    unit = "m"
    for_all_methods = False

    geography: Geography

    @classmethod
    def available(cls, landscape: "Landscape", species: Species) -> Sequence[Predictor]:
        return [cls(landscape.geography)]

    def at(self, sites: Sites, network: Sites) -> Normal:
        if self.geography.builtin:
            return altitude(self.geography.at(sites), sites)
        guess = infer_features(sites, network).altitude
        return Normal(guess.mean, guess.variance)
