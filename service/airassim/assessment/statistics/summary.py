"""One day's hourly distributions, reduced to the distributions of its daily values.

The highest of a day's uncertain hours is higher than the highest of their means, and errors that
last do not average out. So days are drawn whose errors are correlated from hour to hour as those at
the withheld stations were, and each goes through the same rules as a station's readings.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from airassim.analysis.transform import Reading, Transform
from airassim.assessment.statistics.day import of_day
from airassim.assessment.statistics.definition import Series
from airassim.core.arrays import Floats, Integers
from airassim.numerics import missing

RANKS = np.array([0, 1, 2, 4, 6, 10, 16, 25])
"""A day's hours are kept in groups between these ranks, highest first. They are stored so."""
LARGEST_SCORE = 4.0
"""One wild reading must not decide a correlation."""
_PAIRS = 32
"""Of draws. No fewer than the hours that count for the longest day."""
_USUAL_LASTING, _USUAL_DECAY, _USUAL_WEIGHT = 0.3, 0.8, 4.0
"""The correlation that is assumed without stations, and how many stations it is worth."""
_SITES_AT_ONCE = 256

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
    starts = range(0, max(steps.value.shape[1], 1), _SITES_AT_ONCE)
    pieces = (steps[:, start : start + _SITES_AT_ONCE] for start in starts)
    parts = [_summarise(piece, transform, times, errors, wanted) for piece in pieces]
    return {series: np.hstack([part[series] for part in parts]) for series in wanted}


def _summarise(
    steps: Steps, transform: Transform, times: Integers, errors: Floats, wanted: list[Series]
) -> dict[Series, Layers]:
    own, present = steps[-len(times) :], np.isfinite(steps.value)[:, None]
    moments = (np.nan_to_num(layer)[:, None] for layer in (steps.value, steps.spread))
    drawn = Reading.with_moments(transform, *moments).at_score(errors[..., None]) * present
    share = _share(own)
    found = {
        series: np.array([share, members.mean(axis=0), members.std(axis=0)])
        for series, members in of_day(drawn, present, times, wanted).items()
    }
    found[Series.DAILY][1] = missing.mean(own.value, axis=0)
    return found | {Series.HOURLY: np.concatenate([share[None], *_grouped(own)])}


def _share(steps: Steps) -> Floats:
    return missing.ratio(np.nansum(steps.sd, axis=0), np.nansum(steps.spread, axis=0)).clip(0, 1)


def _grouped(steps: Steps) -> tuple[Floats, Floats]:
    """The mean and the spread of each group's mixture. A group without hours is NaN."""
    order = np.argsort(-steps.value, axis=0)
    value, spread = (np.take_along_axis(a, order, axis=0) for a in (steps.value, steps.spread))
    groups = list(map(slice, RANKS[:-1], RANKS[1:]))
    means = np.array([missing.mean(value[group], axis=0) for group in groups])
    variances = [
        missing.mean(spread[group] ** 2 + (value[group] - mean) ** 2, axis=0)
        for group, mean in zip(groups, means, strict=True)
    ]
    return means, np.sqrt(variances)
