"""One day's hourly distributions, reduced to the distributions of its daily values.

The highest of a day's uncertain hours is higher than the highest of their means, and errors that
last do not average out. So days are drawn whose errors are correlated from hour to hour as those at
the withheld stations were, and each goes through the same rules as a station's readings.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from airassim.analysis.transform import Reading, Transform
from airassim.assessment.statistics.day import hours_that_count, of_day
from airassim.assessment.statistics.definition import Series
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.numerics import missing

RANKS = np.array([0, 1, 2, 4, 6, 10, 16, 25])
"""A day's hours are kept in groups between these ranks, highest first. They are stored so."""
LARGEST_SCORE = 4.0
"""One wild reading must not decide a correlation."""
_PAIRS = 32
"""Of draws. No fewer than the hours that count for the longest day."""
_USUAL_LASTING, _USUAL_DECAY, _USUAL_WEIGHT = 0.3, 0.8, 4.0
"""The correlation that is assumed without stations, and how many stations it is worth."""
_SITES_AT_ONCE = 128
"""Their draws stay in the processor's cache."""

Layers = Floats
"""As (1 + 2 n, sites): the map's error as a share of a reading's, n means and their n spreads."""


@dataclass(frozen=True)
class Steps:
    """The estimates as (steps, sites), with NaN in gaps."""

    value: Floats
    sd: Floats
    spread: Floats

    def __getitem__(self, chosen: tuple[slice, slice] | slice) -> Self:
        return type(self)(self.value[chosen], self.sd[chosen], self.spread[chosen])

    def scores(self, observed: Floats) -> Floats:
        return missing.ratio(observed - self.value, self.spread).clip(-LARGEST_SCORE, LARGEST_SCORE)


def draws(scores: Floats, seed: int) -> Floats:
    """Standard errors as (steps, members), from the `scores` at withheld stations.

    Their mean is exactly zero and their correlation exactly the one found, so few are enough.
    """
    lags = np.abs(np.subtract.outer(*[np.arange(len(scores))] * 2))
    usual = _USUAL_LASTING + (1 - _USUAL_LASTING) * _USUAL_DECAY**lags
    filled = np.nan_to_num(scores)
    covariance = filled @ filled.T + _USUAL_WEIGHT * usual
    root = np.linalg.cholesky(covariance) / np.sqrt(covariance.diagonal())[:, None]
    rotation = np.linalg.qr(np.random.default_rng(seed).normal(size=(_PAIRS, _PAIRS)))[0]
    half = root @ rotation[: len(scores)] * np.sqrt(_PAIRS)
    return np.hstack([half, -half]).astype(np.float32)


def summarise(
    steps: Steps, transform: Transform, times: Integers, errors: Floats, wanted: list[Series]
) -> dict[Series, Layers]:
    """`steps` and the `errors` from `draws` begin with the hours that lead up to the `times`."""
    if len(steps.value) == 1:
        return {Series.DAILY: np.concatenate([_share(steps)[None], steps.value, steps.spread])}
    own = steps[-len(times) :]
    share = _share(own)
    found = {
        series: np.array([share, *moments])
        for series, moments in _drawn(steps, transform, times, errors, wanted).items()
    }
    found[Series.DAILY][1] = missing.mean(own.value, axis=0)
    found[Series.HOURLY] = np.concatenate([share[None], *_grouped(own)])
    return {series: found[series] for series in wanted}


def _drawn(
    steps: Steps, transform: Transform, times: Integers, errors: Floats, wanted: list[Series]
) -> dict[Series, Floats]:
    """The mean and the spread of the drawn days. In a gap the draws are zero, to within 1e-8."""
    count = hours_that_count(np.isfinite(steps.value), times)
    hours = slice(len(errors) - len(times) + count)
    steps, errors, times = steps[hours], errors[hours], times[:count]
    present = np.isfinite(steps.value)[:, None]
    reading = Reading.with_moments(transform, *map(np.nan_to_num, (steps.value, steps.spread)))
    # As a product of matrices, mean + error * sd takes a tenth of the time.
    weights = np.stack([np.ones_like(errors), errors], axis=2)
    normal = np.stack([reading.mean, reading.sd], axis=1)
    parts = []
    for start in range(0, max(normal.shape[2], 1), _SITES_AT_ONCE):
        sites = np.s_[..., start : start + _SITES_AT_ONCE]
        drawn = transform.inverse(weights @ normal[sites])
        days = of_day(drawn, _narrowed(present[sites]), times, wanted)
        members = np.array(list(days.values()))
        mean = members.mean(axis=1, keepdims=True)
        parts.append(np.concatenate([mean, members.std(axis=1, keepdims=True, mean=mean)], axis=1))
    return dict(zip(days, np.concatenate(parts, axis=2), strict=True))


def _narrowed(present: Booleans) -> Booleans:
    """One site for all, where they have the same gaps, since that broadcasts faster."""
    return present[..., :1] if (present == present[..., :1]).all() else present


def _share(steps: Steps) -> Floats:
    return missing.ratio(np.nansum(steps.sd, axis=0), np.nansum(steps.spread, axis=0)).clip(0, 1)


def _grouped(steps: Steps) -> tuple[Floats, Floats]:
    """The mean and the spread of each group's mixture. A group without hours is NaN."""
    order = np.argsort(-steps.value, axis=0)
    value, spread = (np.take_along_axis(a, order, axis=0) for a in (steps.value, steps.spread))
    groups = np.searchsorted(RANKS, np.arange(len(value)), side="right") - 1
    belongs = (groups == np.arange(len(RANKS) - 1)[:, None]).astype(value.dtype)

    def mean(hours: Floats) -> Floats:
        present = np.isfinite(hours)
        return missing.ratio(belongs @ np.where(present, hours, 0), belongs @ present)

    means = mean(value)
    return means, np.sqrt(mean(spread**2 + (value - means[groups]) ** 2))
