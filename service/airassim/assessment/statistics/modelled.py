"""A period's statistic on the map, estimated from the distributions of its days.

A day's error, in units of its standard deviation, is √r · P + √(1 - r) · N. P and N are standard
normal: P is the same throughout the period, and N is independent from day to day. The persistence r
is thus the correlation between two days' errors.

Counts and ranks are those of what a monitor would read, not of the smooth map.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from airassim.analysis.transform import Z_90, ReadingDistribution, Transform
from airassim.assessment.statistics.definition import SeriesKind, Statistic
from airassim.assessment.statistics.summary import RANKS
from airassim.core.arrays import Floats
from airassim.core.estimate import Estimate
from airassim.numerics import missing
from airassim.numerics.interpolation import Normal

_PRIOR_PERSISTENCE, _PRIOR_WEIGHT, _MOST_PERSISTENCE = 0.4, 2.0, 0.95
"""The persistence's prior, the number of stations that the prior is worth, and its ceiling."""
_OUT_OF_REACH = -5.5
"""The standard score, relative to a level, below which a value's chance to exceed it is ignored.

A year of such values would add 0.0001 to a count of exceedances.
"""
_MOST_ROUNDS = 60


def estimate_persistence(scores: Floats) -> float:
    """Estimate the persistence, which is the mean correlation between two days' errors.

    `scores` are standardised errors as (days, stations), with NaN in gaps.
    """
    count = np.isfinite(scores).sum(axis=0)
    squares, totals = np.nansum(scores**2, axis=0), np.nansum(scores, axis=0)
    weight = (count > 1) * count / len(scores)
    between = weight @ ((totals**2 - squares) / np.maximum(count * (count - 1), 1))
    within = weight @ (squares / np.maximum(count, 1))
    shrunk = (between + _PRIOR_WEIGHT * _PRIOR_PERSISTENCE) / (within + _PRIOR_WEIGHT)
    return float(np.clip(shrunk, 0, _MOST_PERSISTENCE))


def summary_series(statistic: Statistic) -> SeriesKind:
    """Return the series from whose daily summaries the statistic is best estimated."""
    exact = {"mean": SeriesKind.DAILY, "max": SeriesKind.DAILY_MAX}
    hourly = statistic.series is SeriesKind.HOURLY
    return exact.get(statistic.reduction, SeriesKind.HOURLY) if hourly else statistic.series


def persistence_series(statistic: Statistic) -> SeriesKind:
    """Return the series from whose errors the statistic's day-to-day persistence is estimated.

    Hourly counts and ranks use the daily maximum, and ozone's sums use the daily maximum 8-hour
    mean.
    """
    if statistic.reduction == "sum":
        return SeriesKind.MDA8
    return (
        SeriesKind.DAILY_MAX
        if (source := summary_series(statistic)) is SeriesKind.HOURLY
        else source
    )


def estimate(
    statistic: Statistic, days: Floats, counts: Floats, transform: Transform, r: float, fill: Floats
) -> Estimate:
    """Estimate the statistic and its error at each site from the daily summaries.

    `days` holds the `SummaryLayers` of the statistic's `summary_series` as (days, layers, sites).
    `counts` is each day's number of values, as (days, sites or 1). `r` is the correlation between
    two days' errors, and `fill` is the factor that scales a sum up for its gaps.
    """
    groups, sites = days.shape[1] // 2, days.shape[2]
    if summary_series(statistic) is SeriesKind.HOURLY:
        counts = np.diff(np.minimum(RANKS[:, None], counts[:, None]), axis=1)
    elif statistic.reduction != "mean":
        counts = np.sign(counts)
    weights = counts.reshape(len(days) * groups, -1).astype(np.float32)
    used = weights.any(axis=1)
    # A cell that a changed outline left empty on some days has no statistic, rather than a low one.
    gaps = (np.isnan(days[:, 1 : 1 + groups].reshape(-1, sites)) & (weights > 0)).any(axis=0)
    value, spread = (
        np.nan_to_num(layers.reshape(-1, sites)[used], copy=False)
        for layers in (days[:, 1 : 1 + groups], days[:, 1 + groups :])
    )
    weights, share = weights[used], np.where(gaps, np.nan, missing.mean(days[:, 0], axis=0))
    total = np.broadcast_to(weights.sum(axis=0, dtype=float), sites)
    rank = statistic.rank_among(total)
    possible = np.where((rank <= total) & ~gaps, 1, np.nan)
    if statistic.reduction == "sum":
        return _estimate_sum(
            value, spread, weights * fill, share, replace(transform, scale="sqrt"), r
        )
    if statistic.reduction == "mean" or (len(value) <= 1 and statistic.reduction != "above"):
        return _estimate_sum(
            value, spread, weights / (total * possible), share * possible, transform, r
        )
    reading = ReadingDistribution.from_moments(transform, value, spread)
    mixture = _NormalMixture(reading.mean, reading.sd, np.broadcast_to(weights, value.shape), r)
    if statistic.reduction == "above":
        return mixture.count(transform.forward_threshold(statistic.number), total * possible, share)
    centre, sd = mixture.level(np.minimum(rank, total) - 0.5, total * ~gaps)
    field = Normal(centre * possible, (share * sd) ** 2)
    return transform.back(field, (1 - share**2) * sd**2, np.full(sites, np.nan))


def _estimate_sum(
    value: Floats, spread: Floats, weights: Floats, share: Floats, transform: Transform, r: float
) -> Estimate:
    """Estimate a weighted sum of daily values whose errors have the correlation `r`.

    With the weights w and the spreads σ, its variance is r (Σ w σ)² + (1 - r) Σ (w σ)². `share` is
    the map's error as a share of a reading's error.
    """
    parts = weights * spread
    total_spread = np.sqrt(r * parts.sum(axis=0) ** 2 + (1 - r) * (parts**2).sum(axis=0))
    mean = np.where(np.isnan(share) | (not len(value)), np.nan, (weights * value).sum(axis=0))
    reading = ReadingDistribution.from_moments(transform, mean, total_spread)
    bounds = reading.at_score(-Z_90), reading.at_score(Z_90)
    return Estimate(
        mean, share * total_spread, *bounds, np.full(len(mean), np.nan), reading=reading
    )


def _weighted_sum(weights: Floats, terms: Floats) -> Floats:
    result: Floats = np.einsum("vs,vs->s", weights, terms)
    return result


@dataclass(frozen=True)
class _NormalMixture:
    """The distribution of a period's values at each site, as a mixture of normal distributions.

    The arrays are (components, sites), with `mean` and `sd` on the transform's scale. Each
    component stands for `weights` hours or days. `r` is the correlation between two days' errors.
    """

    mean: Floats
    sd: Floats
    weights: Floats
    r: float

    @cached_property
    def _independent_share(self) -> float:
        """The share of an error's standard deviation that is independent from day to day."""
        return float(np.sqrt(1 - self.r))

    def _within_reach(self, level: Floats | float) -> tuple[Floats, Floats, Floats]:
        """Return the standard scores, weights and sd of the components that may exceed `level`."""
        scores = (self.mean - np.asarray(level, self.mean.dtype)) / self.sd
        near = ((scores > _OUT_OF_REACH) & (self.weights > 0)).any(axis=1)
        chosen = slice(None) if near.mean() > 0.8 else near
        return scores[chosen].clip(-30, 30), self.weights[chosen], self.sd[chosen]

    def count(self, level: float, total: Floats, share: Floats) -> Estimate:
        """Estimate how many of the `total` values exceed the level.

        The bounds combine two errors: the change in the count when the persistent error is low or
        high, and the scatter from the days' independent errors.
        """
        scores, weights, _ = self._within_reach(level)
        chances = ndtr(scores)
        value = _weighted_sum(weights, chances) + 0 * total
        scatter = (
            Z_90
            * self._independent_share
            * np.sqrt(_weighted_sum(weights**2, chances * (1 - chances)))
        )
        lasting = Z_90 * self.r**0.5
        low, high = (
            _weighted_sum(weights, ndtr((scores + p) / self._independent_share))
            for p in (-lasting, lasting)
        )
        lower = np.maximum(value - np.hypot(value - low, scatter), 0)
        upper = np.minimum(value + np.hypot(np.maximum(high - value, 0), scatter), total)
        sd = share * (upper - lower) / (2 * Z_90)
        return Estimate(value, sd, lower, upper, np.full(len(value), np.nan))

    def level(self, count: Floats, total: Floats) -> tuple[Floats, Floats]:
        """Return the level that `count` of the `total` values should exceed, and its error.

        The level is that for a persistent error of zero, and its error is a standard deviation.
        Newton's method finds it on the probit of the exceeding share, which is nearly linear in the
        level. Bisection takes over when a step would leave the bracket.
        """
        n = np.maximum(total, 1)
        target = ndtri(count.clip(0.5) / n)
        middle = _weighted_sum(self.weights, self.mean) / n
        width = np.sqrt(
            _weighted_sum(
                self.weights, (self.mean - middle) ** 2 + (self._independent_share * self.sd) ** 2
            )
            / n
        )
        low, high = (self.mean - 6 * self.sd).min(axis=0), (self.mean + 6 * self.sd).max(axis=0)
        level = (middle - target * width).clip(low, high)
        for _ in range(_MOST_ROUNDS):
            scores, weights, sd = self._within_reach(level)
            scores = (scores / self._independent_share).clip(-9, 9)
            chances, densities = (
                ndtr(scores),
                weights * _normal_density(scores) / (self._independent_share * sd),
            )
            slope = densities.sum(axis=0, dtype=float) + 1e-30
            probit = ndtri((_weighted_sum(weights, chances) / n).clip(1e-12, 1 - 1e-7))
            low, high = (
                np.where(probit > target, level, low),
                np.where(probit > target, high, level),
            )
            change = (probit - target) * n * _normal_density(probit) / slope
            close = (np.abs(probit - target) < 0.01) & (np.abs(change) < 0.02 * width)
            done = close | (high - low < 1e-6 * (1 + np.abs(level))) | (total == 0)
            inside = (low <= level + change) & (level + change <= high)
            level = np.where(inside, level + change, np.where(done, level, (low + high) / 2))
            if done.all():
                break
        lasting = self.r**0.5 * _weighted_sum(densities, sd) / slope
        scatter = np.sqrt(_weighted_sum(weights**2, chances * (1 - chances))) / slope
        return level, np.hypot(lasting, np.minimum(scatter, self.sd.max(axis=0)))


def _normal_density(scores: Floats) -> Floats:
    result: Floats = np.exp(-0.5 * scores * scores) / float(np.sqrt(2 * np.pi))
    return result
