"""The part of the first guess that the geography gives, before any station is consulted.

It is the species' usual pattern, times a slope for each step of the day. The covariance lets the
stations correct both that slope and the weight of each term.
"""

import numpy as np

from airassim.analysis.regime.features import FeatureSource
from airassim.core.arrays import Floats
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.steps import Step
from airassim.numerics import missing
from airassim.numerics.interpolation import Normal

_BACKGROUND_SLOPE = 0.7
"""The usual slope on the background, which brings some of the pattern with it."""


def prior_slopes(
    source: FeatureSource, history: Record, readings: Floats, background: Floats
) -> list[float]:
    """Return the pattern's usual slope at each step of the day, or none without a pattern.

    `readings` and `background` are (steps, stations) on the analysed scale.
    """
    stations, pattern = source.design.network, source.pattern
    if pattern is None or not np.isfinite(readings).any():
        return []
    levels = missing.mean(readings, axis=0)
    used = np.isfinite(levels) & ~stations.near_source
    used = used if used.any() else np.isfinite(levels)
    shape = pattern.at(stations, stations).mean[used]
    slope = float(levels[used].mean() / shape.mean()) if history.species.skewed else 1.0
    slope -= _BACKGROUND_SLOPE * _slope_in_background(
        shape, background[:, used], slope, pattern.prior.spread
    )
    if history.step is Step.DAILY:
        return [round(slope, 6)]
    east = np.angle(np.exp(1j * np.radians(stations.lon)).mean(), deg=True)
    hours = np.arange(24) + 0.5 + east / 15
    result: list[float] = (slope * pattern.prior.strength(hours)).round(6).tolist()
    return result


def _slope_in_background(shape: Floats, background: Floats, most: float, spread: float) -> float:
    """Return how much of the pattern the background has already, as a slope from 0 to `most`."""
    modelled = missing.mean(background, axis=0)
    if (known := np.isfinite(modelled)).sum() < 2:
        return 0.0
    x, y = (values[known] - values[known].mean() for values in (shape, modelled))
    return float(np.clip(x @ y / (x @ x + spread**2), 0, most))


def prior_field(source: FeatureSource, slope: float, sites: Sites) -> Normal:
    """Return the pattern times its slope, about the network's mean, with its variance."""
    if (pattern := source.pattern) is None or not slope:
        return Normal(*np.zeros((2, len(sites))))
    shape, centre = pattern.at(sites, source.design.network), source.scalings[pattern.name].centre
    return Normal(slope * (shape.mean - centre), slope**2 * shape.variance)
