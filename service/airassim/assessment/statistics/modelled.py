"""A period's statistic from the distributions of its days.

A day's error is √r · P + √(1 - r) · N times its spread, where P lasts through the period and N is
the day's own. Counts and ranks are those of what a monitor would read, not of the smooth map.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from airassim.analysis.transform import Z_90, Reading, Transform
from airassim.assessment.statistics.definition import Series, Statistic
from airassim.assessment.statistics.summary import RANKS
from airassim.core.arrays import Floats
from airassim.core.estimate import Estimate
from airassim.numerics import missing
from airassim.numerics.interpolation import Normal

_USUAL_PERSISTENCE, _USUAL_WEIGHT, _MOST_PERSISTENCE = 0.4, 2.0, 0.95
"""What is assumed without stations, and how many stations that is worth."""
_OUT_OF_REACH = -5.5
"""In standard deviations: a year of such values adds a ten-thousandth to a count."""
_MOST_ROUNDS = 60


def persistence(scores: Floats) -> float:
    """r, the mean correlation between two days' errors, from (days, stations) with gaps."""
    count = np.isfinite(scores).sum(axis=0)
    squares, totals = np.nansum(scores**2, axis=0), np.nansum(scores, axis=0)
    weight = (count > 1) * count / len(scores)
    between = weight @ ((totals**2 - squares) / np.maximum(count * (count - 1), 1))
    within = weight @ (squares / np.maximum(count, 1))
    shrunk = (between + _USUAL_WEIGHT * _USUAL_PERSISTENCE) / (within + _USUAL_WEIGHT)
    return float(np.clip(shrunk, 0, _MOST_PERSISTENCE))


def source_of(statistic: Statistic) -> Series:
    """The daily summary that gives it best."""
    exact = {"mean": Series.DAILY, "max": Series.DAILY_MAX}
    hourly = statistic.series is Series.HOURLY
    return exact.get(statistic.reduction, Series.HOURLY) if hourly else statistic.series


def persists_like(statistic: Statistic) -> Series:
    """Whose errors give r. Hours go by the day's highest, and ozone's sums by the 8-hour mean."""
    if statistic.reduction == "sum":
        return Series.MDA8
    return Series.DAILY_MAX if (source := source_of(statistic)) is Series.HOURLY else source


def estimate(
    statistic: Statistic, days: Floats, counts: Floats, transform: Transform, r: float, fill: Floats
) -> Estimate:
    """`days` are the layers of `source_of` as (days, layers, sites), and `counts` their numbers of
    values as (days, sites or 1). `fill` scales a sum up for its gaps."""
    groups, sites = days.shape[1] // 2, days.shape[2]
    if source_of(statistic) is Series.HOURLY:
        counts = np.diff(np.minimum(RANKS[:, None], counts[:, None]), axis=1)
    elif statistic.reduction != "mean":
        counts = np.sign(counts)
    weights = counts.reshape(len(days) * groups, -1).astype(np.float32)
    used = weights.any(axis=1)
    value, spread = (
        np.nan_to_num(layers.reshape(-1, sites)[used], copy=False)
        for layers in (days[:, 1 : 1 + groups], days[:, 1 + groups :])
    )
    weights, share = weights[used], missing.mean(days[:, 0], axis=0)
    total = np.broadcast_to(weights.sum(axis=0, dtype=float), sites)
    rank = statistic.rank_among(total)
    possible = np.where(rank <= total, 1, np.nan)
    if statistic.reduction == "sum":
        return _total(value, spread, weights * fill, share, replace(transform, scale="sqrt"), r)
    if statistic.reduction == "mean" or (len(value) <= 1 and statistic.reduction != "above"):
        return _total(value, spread, weights / (total * possible), share * possible, transform, r)
    reading = Reading.with_moments(transform, value, spread)
    mixture = _Mixture(reading.mean, reading.sd, np.broadcast_to(weights, value.shape), r)
    if statistic.reduction == "above":
        return mixture.count(transform.position(statistic.number), total * possible, share)
    centre, sd = mixture.level(np.minimum(rank, total) - 0.5, total)
    field = Normal(centre * possible, (share * sd) ** 2)
    return transform.back(field, (1 - share**2) * sd**2, np.full(sites, np.nan))


def _total(
    value: Floats, spread: Floats, weights: Floats, share: Floats, transform: Transform, r: float
) -> Estimate:
    """variance = r (Σ w σ)² + (1 - r) Σ (w σ)²"""
    parts = weights * spread
    whole = np.sqrt(r * parts.sum(axis=0) ** 2 + (1 - r) * (parts**2).sum(axis=0))
    mean = np.where(np.isnan(share) | (not len(value)), np.nan, (weights * value).sum(axis=0))
    reading = Reading.with_moments(transform, mean, whole)
    bounds = reading.at_score(-Z_90), reading.at_score(Z_90)
    return Estimate(mean, share * whole, *bounds, np.full(len(mean), np.nan), reading=reading)


def _sum(weights: Floats, terms: Floats) -> Floats:
    result: Floats = np.einsum("vs,vs->s", weights, terms)
    return result


@dataclass(frozen=True)
class _Mixture:
    """Normal values on the transform's scale, as (values, sites), each standing for `weights`."""

    mean: Floats
    sd: Floats
    weights: Floats
    r: float

    @cached_property
    def _own(self) -> float:
        return float(np.sqrt(1 - self.r))

    def _near(self, level: Floats | float) -> tuple[Floats, Floats, Floats]:
        """The scores, weights and spreads of those values that may lie above it at some site."""
        scores = (self.mean - np.asarray(level, self.mean.dtype)) / self.sd
        near = ((scores > _OUT_OF_REACH) & (self.weights > 0)).any(axis=1)
        chosen = slice(None) if near.mean() > 0.8 else near
        return scores[chosen].clip(-30, 30), self.weights[chosen], self.sd[chosen]

    def count(self, level: float, total: Floats, share: Floats) -> Estimate:
        """The bounds join the counts for a low and a high P with the scatter from N."""
        scores, weights, _ = self._near(level)
        chances = ndtr(scores)
        value = _sum(weights, chances) + 0 * total
        scatter = Z_90 * self._own * np.sqrt(_sum(weights**2, chances * (1 - chances)))
        lasting = Z_90 * self.r**0.5
        low, high = (_sum(weights, ndtr((scores + p) / self._own)) for p in (-lasting, lasting))
        lower = np.maximum(value - np.hypot(value - low, scatter), 0)
        upper = np.minimum(value + np.hypot(np.maximum(high - value, 0), scatter), total)
        sd = share * (upper - lower) / (2 * Z_90)
        return Estimate(value, sd, lower, upper, np.full(len(value), np.nan))

    def level(self, count: Floats, total: Floats) -> tuple[Floats, Floats]:
        """Where, for P = 0, so many are expected above; and its standard deviation.

        Newton's method runs on the probit of the count, which is nearly straight. It falls back on
        halving a bracket.
        """
        n = np.maximum(total, 1)
        target = ndtri(count.clip(0.5) / n)
        middle = _sum(self.weights, self.mean) / n
        width = np.sqrt(
            _sum(self.weights, (self.mean - middle) ** 2 + (self._own * self.sd) ** 2) / n
        )
        low, high = (self.mean - 6 * self.sd).min(axis=0), (self.mean + 6 * self.sd).max(axis=0)
        level = (middle - target * width).clip(low, high)
        for _ in range(_MOST_ROUNDS):
            scores, weights, sd = self._near(level)
            scores = (scores / self._own).clip(-9, 9)
            chances, densities = ndtr(scores), weights * _phi(scores) / (self._own * sd)
            slope = densities.sum(axis=0, dtype=float) + 1e-30
            found = ndtri((_sum(weights, chances) / n).clip(1e-12, 1 - 1e-7))
            low, high = np.where(found > target, level, low), np.where(found > target, high, level)
            change = (found - target) * n * _phi(found) / slope
            close = (np.abs(found - target) < 0.01) & (np.abs(change) < 0.02 * width)
            done = close | (high - low < 1e-6 * (1 + np.abs(level))) | (total == 0)
            inside = (low <= level + change) & (level + change <= high)
            level = np.where(inside, level + change, np.where(done, level, (low + high) / 2))
            if done.all():
                break
        lasting = self.r**0.5 * _sum(densities, sd) / slope
        scatter = np.sqrt(_sum(weights**2, chances * (1 - chances))) / slope
        return level, np.hypot(lasting, np.minimum(scatter, self.sd.max(axis=0)))


def _phi(scores: Floats) -> Floats:
    result: Floats = np.exp(-0.5 * scores * scores) / float(np.sqrt(2 * np.pi))
    return result
