"""Taking a species' usual pattern over the land out of the readings, and putting it back.

Method `regime` analyses what the pattern leaves. Its covariance lets the stations correct both the
pattern's strength and the weight of each of its terms.

For a skewed species the pattern is a factor, so its contrasts grow with the level: towns stand out
at rush hour and in an episode. For any other species it is added, with a slope for each step of the
day. Ozone's slope grows as the network's mean falls at night, since the ridges keep their ozone.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from airassim.analysis.predictors.land import LandPattern
from airassim.analysis.regime.climate import mean_by_slot
from airassim.analysis.regime.estimate import ComponentEstimate
from airassim.core.arrays import Floats, Integers
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from airassim.numerics import missing
from airassim.numerics.interpolation import Normal

_PRIOR_STRENGTH = 0.7
"""The factor on Europe's mean land pattern that is assumed before a region's stations are seen.

It is below 1 because regions differ, and a wrong contrast costs more than one that is too weak.
"""
_STRENGTH_SD, _MAX_STRENGTH = 0.2, 1.2
_MIN_SCATTER = 0.1
"""The least standard deviation of a station's log level about its neighbours' and the pattern."""
_NEIGHBOURS = 6


@dataclass(frozen=True)
class PatternStrength:
    """How a fit applies the land pattern. The fields' names are stored, so they must not change."""

    centre: float
    """The pattern's mean over the stations. A site with this value is left unchanged."""
    slopes: list[float]
    """The pattern's strength at each step of the day.

    It multiplies an additive pattern, and is the exponent of a multiplicative one.
    """
    in_background: float
    """The share of the pattern that the background has already, from 0 to 1."""


@dataclass(frozen=True)
class LandPrior:
    """The land pattern at some sites and steps, as a factor and an offset.

    reading = factor · rest + offset, where the rest is what method `regime` analyses.
    """

    factor: Floats
    offset: Floats
    variance: Floats
    """The variance of the factor or of the offset, where a site's altitude is uncertain."""
    in_background: float
    is_factor: bool

    @classmethod
    def at(
        cls,
        pattern: LandPattern | None,
        strength: PatternStrength | None,
        sites: Sites,
        slots: Integers | int,
    ) -> "LandPrior":
        """Return the prior for one step of the day, or as (steps, sites) for several."""
        ones, zeros = np.ones(len(sites)), np.zeros(len(sites))
        if pattern is None or strength is None:
            return cls(ones, zeros, zeros, 0.0, is_factor=False)
        shape, centre, share = pattern.at(sites, sites), strength.centre, strength.in_background
        slope = np.array(strength.slopes)[slots, None]
        if SPECIES[pattern.species].skewed:
            factor = (shape.mean / centre) ** slope
            variance = shape.variance * (slope * factor / shape.mean) ** 2
            return cls(factor, zeros, variance, share, is_factor=True)
        offset = slope * (shape.mean - centre)
        return cls(ones, offset, slope**2 * shape.variance, share, is_factor=False)

    def remove(self, readings: Floats) -> Floats:
        return (readings - self.offset) / self.factor

    def remove_from_background(self, background: Floats) -> Floats:
        """Take out the share of the pattern that the model has, so that it is not counted twice."""
        factor: Floats = self.factor**self.in_background
        return (background - self.in_background * self.offset) / factor

    def restore(self, rest: ComponentEstimate) -> ComponentEstimate:
        mean, squared = rest.field.mean, self.factor**2
        unknown = self.variance * mean**2 if self.is_factor else self.variance
        field = Normal(self.factor * mean + self.offset, squared * rest.field.variance + unknown)
        return ComponentEstimate(field, squared * rest.noise)


def fit_strength(
    pattern: LandPattern,
    stations: Sites,
    readings: Floats,
    background: Floats,
    slots: Integers,
    step: Step,
) -> PatternStrength:
    """Adapt the pattern to a network. The arrays are (steps, stations) on the analysed scale."""
    shape, modelled = pattern.at(stations, stations).mean, missing.mean(background, axis=0)
    centre, slopes = float(shape.mean()), np.ones(step.per_day)
    if SPECIES[pattern.species].concentration:
        slopes *= _PRIOR_STRENGTH
    if SPECIES[pattern.species].skewed:
        shape, modelled = np.log(shape), np.log(np.where(modelled > 0, modelled, np.nan))
        slopes[:] = _fit_exponent(shape, stations, readings)
    elif len(set(slots)) == step.per_day > 1:
        ambient = readings if stations.near_source.all() else readings[:, ~stations.near_source]
        cycle = mean_by_slot(missing.mean(ambient, axis=1)[:, None], slots, step)[:, 0]
        slopes *= np.nan_to_num(pattern.prior.slope(cycle.max() - cycle), nan=1)
    share = _share_of(slopes.mean() * shape, modelled, slopes.mean() * pattern.prior.spread)
    return PatternStrength(centre, slopes.round(4).tolist(), share)


def _fit_exponent(log_pattern: Floats, stations: Sites, readings: Floats) -> float:
    """Return the posterior mean of the factor's exponent, from the background stations' levels.

    The covariance corrects only linearly, and so cannot undo a factor that is far off. Each station
    is compared with its neighbours, which leaves regional differences out.
    """
    levels = missing.mean(readings, axis=0)
    used = (levels > 0) & ~stations.near_source
    if (count := int(used.sum())) < 3:
        return _PRIOR_STRENGTH
    xyz_km = stations.xyz_km[used]
    near = KDTree(xyz_km).query(xyz_km, min(_NEIGHBOURS, count))[1]
    x, y = (each - each[near].mean(axis=1) for each in (log_pattern[used], np.log(levels[used])))
    exponent = _PRIOR_STRENGTH
    for _ in range(3):
        misfit = np.square(y - exponent * x).sum() / (count - 1)
        weight = max(misfit, _MIN_SCATTER**2) / _STRENGTH_SD**2
        exponent = (x @ y + weight * _PRIOR_STRENGTH) / (x @ x + weight)
    return float(np.clip(exponent, 0, _MAX_STRENGTH))


def _share_of(shape: Floats, modelled: Floats, spread: float) -> float:
    """Return the share of the land pattern that the background already has, from 0 to 1.

    This is the slope of `modelled` on `shape` across the stations, shrunk towards 0 if they are
    few.
    """
    if (known := np.isfinite(modelled)).sum() < 2:
        return 0.0
    x, y = (values[known] - values[known].mean() for values in (shape, modelled))
    return float(np.clip(x @ y / (x @ x + spread**2 + 1e-12), 0, 1))
