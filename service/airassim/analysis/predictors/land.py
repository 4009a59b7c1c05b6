"""The geography as predictors: each of its terms, and a species' usual pattern over them all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from airassim.analysis.geography.layers import Geography
from airassim.analysis.geography.pattern import PatternPrior
from airassim.analysis.geography.prior import PATTERNS, TERM_CENTRES
from airassim.analysis.geography.terms import COVER_TERMS, TERM_SPREADS, available_terms, land_term
from airassim.analysis.predictors.predictor import Predictor
from airassim.core.result_cache import ResultCache
from airassim.core.sites import Sites
from airassim.core.species import SPECIES, Species
from airassim.numerics.interpolation import Normal

if TYPE_CHECKING:
    from airassim.analysis.landscape import Landscape

_PATTERN_UNIT, _TERM_UNIT, _OWN_COVER_UNIT = 0.8, 7.0, 1.5
"""The `slope_unit` of the pattern, of a term in it, and of a term from the user's land cover.

Each is in standard deviations among stations. A larger unit makes the slope's prior narrower. A
term in the pattern gets a narrow prior, since its slope only corrects the pattern. A user's land
cover gets a wide one, since it is finer than the cover that the pattern was learnt from.
"""
_PATTERN_VALUES = ResultCache[Normal](max_size=128 * 2**20, max_count=16)


@dataclass(frozen=True, eq=False)
class LandTerm(Predictor):
    """One term of the geography, such as the density of people within 2 km."""

    for_all_methods = False

    geography: Geography
    term: str

    @classmethod
    def available(cls, landscape: "Landscape", species: Species) -> Sequence[Predictor]:
        """Return all terms but the altitude, which is in the regime covariance already."""
        terms = available_terms(landscape.geography)
        return [cls(landscape.geography, term) for term in terms if term != "altitude"]

    @property
    def name(self) -> str:
        return self.term

    @property
    def slope_unit(self) -> float:
        is_own_cover = self.geography.land_cover and self.term in COVER_TERMS
        return (_OWN_COVER_UNIT if is_own_cover else _TERM_UNIT) * TERM_SPREADS[self.term]

    def at(self, sites: Sites, network: Sites) -> Normal:
        return land_term(self.term, self.geography.at(sites), sites)


@dataclass(frozen=True, eq=False)
class LandPattern(Predictor):
    """A species' usual pattern over the land, as one predictor that combines the geography's terms.

    A small network then has to fit only one slope.
    """

    name = "land pattern"
    for_all_methods = False

    geography: Geography
    species: str

    @classmethod
    def available(cls, landscape: "Landscape", species: Species) -> Sequence[Predictor]:
        has_terms = set(available_terms(landscape.geography)) & set(PATTERNS[species.name].slopes)
        return [cls(landscape.geography, species.name)] if has_terms else []

    @property
    def prior(self) -> PatternPrior:
        return PATTERNS[self.species]

    @property
    def slope_unit(self) -> float:
        return _PATTERN_UNIT * self.prior.spread

    def at(self, sites: Sites, network: Sites) -> Normal:
        size = 2**12 + 16 * len(sites)
        return _PATTERN_VALUES.get((self.digest, sites.digest), lambda: self._compute(sites), size)

    def _compute(self, sites: Sites) -> Normal:
        land, slopes = self.geography.at(sites), self.prior.slopes
        total, sd = np.zeros((2, len(sites)))
        for name in (name for name in available_terms(self.geography) if name in slopes):
            term = land_term(name, land, sites)
            total += slopes[name] * (term.mean - TERM_CENTRES[name])
            # Only the altitude is uncertain, so the terms' errors go together.
            sd += slopes[name] * np.sqrt(term.variance)
        if SPECIES[self.species].skewed:
            return Normal(np.exp(total), (np.exp(total) * sd) ** 2)
        return Normal(total, sd**2)
