"""One day's hourly distributions, reduced to the distributions of its daily values.

The hourly means alone would not do: the expected maximum of uncertain hours is above the highest of
their means, and persistent errors do not average out. So whole days are simulated, with errors that
are correlated from hour to hour as the leave-one-out errors were. Each simulated day is reduced by
the same rules as a station's readings.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from airassim.analysis.transform import ReadingDistribution, Transform
from airassim.assessment.statistics.day import daily_values, hours_that_count
from airassim.assessment.statistics.definition import SeriesKind
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.numerics import missing

RANKS = np.array([0, 1, 2, 4, 6, 10, 16, 25])
"""The edges of the groups into which a day's hours are split, once sorted from the highest.

The first group is the highest hour alone. The stored summaries of the hourly series hold these
groups.
"""
LARGEST_SCORE = 4.0
"""The limit on a standardised error, so that one wild reading cannot decide a correlation."""
_PAIRS = 32
"""The number of antithetic pairs of draws, which are draws that differ only in sign.

It must be at least the number of hours in the longest day, including the lead-in.
"""
_PRIOR_LASTING, _PRIOR_DECAY, _PRIOR_WEIGHT = 0.3, 0.8, 4.0
"""The prior for the correlation between two hours' errors.

The three are the part that lasts all day, the factor by which the rest decays each hour, and the
number of stations that the prior is worth.
"""
_SITES_AT_ONCE = 128
"""The number of sites in a block, whose draws stay in the processor's cache."""

SummaryLayers = Floats
"""A day's summary of one series, as (1 + 2 n, sites).

The first row is the map's error as a share of a reading's error. Then come n means, and their n
spreads, which are the standard deviations of a monitor's reading. For the hourly series, n is the
number of groups in `RANKS`. For the others it is 1.
"""


@dataclass(frozen=True)
class StepEstimates:
    """The estimates of consecutive steps, as (steps, sites) with NaN in gaps."""

    value: Floats
    sd: Floats
    spread: Floats

    def __getitem__(self, chosen: tuple[slice, slice] | slice) -> Self:
        return type(self)(self.value[chosen], self.sd[chosen], self.spread[chosen])

    def standardised_errors(self, observed: Floats) -> Floats:
        """Return the readings' standardised errors, clipped to `LARGEST_SCORE`."""
        return missing.ratio(observed - self.value, self.spread).clip(-LARGEST_SCORE, LARGEST_SCORE)


def draw_errors(scores: Floats, seed: int) -> Floats:
    """Draw standardised errors as (steps, members), correlated like the leave-one-out `scores`.

    Their mean is exactly zero and their correlation is exactly the estimated one, so few members
    are enough.
    """
    lags = np.abs(np.subtract.outer(*[np.arange(len(scores))] * 2))
    prior = _PRIOR_LASTING + (1 - _PRIOR_LASTING) * _PRIOR_DECAY**lags
    filled = np.nan_to_num(scores)
    covariance = filled @ filled.T + _PRIOR_WEIGHT * prior
    root = np.linalg.cholesky(covariance) / np.sqrt(covariance.diagonal())[:, None]
    rotation = np.linalg.qr(np.random.default_rng(seed).normal(size=(_PAIRS, _PAIRS)))[0]
    half = root @ rotation[: len(scores)] * np.sqrt(_PAIRS)
    return np.hstack([half, -half]).astype(np.float32)


def summarise(
    steps: StepEstimates,
    transform: Transform,
    times: Integers,
    errors: Floats,
    wanted: list[SeriesKind],
) -> dict[SeriesKind, SummaryLayers]:
    """Reduce one day's steps to a summary of each wanted series.

    `times` are the day's own steps. `steps`, and the `errors` from `draw_errors`, also hold the
    lead-in hours before them.
    """
    if len(steps.value) == 1:
        return {
            SeriesKind.DAILY: np.concatenate(
                [_map_error_share(steps)[None], steps.value, steps.spread]
            )
        }
    day = steps[-len(times) :]
    share = _map_error_share(day)
    layers = {
        series: np.array([share, *moments])
        for series, moments in _simulate_moments(steps, transform, times, errors, wanted).items()
    }
    layers[SeriesKind.DAILY][1] = missing.mean(day.value, axis=0)
    layers[SeriesKind.HOURLY] = np.concatenate([share[None], *_group_by_rank(day)])
    return {series: layers[series] for series in wanted}


def _simulate_moments(
    steps: StepEstimates,
    transform: Transform,
    times: Integers,
    errors: Floats,
    wanted: list[SeriesKind],
) -> dict[SeriesKind, Floats]:
    """Return the mean and the spread of each series over the simulated days.

    In a gap the draws are zero, to within 1e-8.
    """
    count = hours_that_count(np.isfinite(steps.value), times)
    hours = slice(len(errors) - len(times) + count)
    steps, errors, times = steps[hours], errors[hours], times[:count]
    present = np.isfinite(steps.value)[:, None]
    reading = ReadingDistribution.from_moments(
        transform, *map(np.nan_to_num, (steps.value, steps.spread))
    )
    # As a product of matrices, mean + error * sd takes a tenth of the time.
    weights = np.stack([np.ones_like(errors), errors], axis=2)
    normal = np.stack([reading.mean, reading.sd], axis=1)
    parts = []
    for start in range(0, max(normal.shape[2], 1), _SITES_AT_ONCE):
        sites = np.s_[..., start : start + _SITES_AT_ONCE]
        drawn = transform.inverse(weights @ normal[sites])
        days = daily_values(drawn, _collapse_sites(present[sites]), times, wanted)
        members = np.array(list(days.values()))
        mean = members.mean(axis=1, keepdims=True)
        parts.append(np.concatenate([mean, members.std(axis=1, keepdims=True, mean=mean)], axis=1))
    return dict(zip(days, np.concatenate(parts, axis=2), strict=True))


def _collapse_sites(present: Booleans) -> Booleans:
    """Return the mask of only the first site if all have the same gaps, as it broadcasts faster."""
    return present[..., :1] if (present == present[..., :1]).all() else present


def _map_error_share(steps: StepEstimates) -> Floats:
    """Return the map's error as a share of a reading's error, for each site."""
    return missing.ratio(np.nansum(steps.sd, axis=0), np.nansum(steps.spread, axis=0)).clip(0, 1)


def _group_by_rank(steps: StepEstimates) -> tuple[Floats, Floats]:
    """Return the mean and the spread of each group of hours in `RANKS`. An empty group is NaN."""
    order = np.argsort(-steps.value, axis=0)
    value, spread = (np.take_along_axis(a, order, axis=0) for a in (steps.value, steps.spread))
    groups = np.searchsorted(RANKS, np.arange(len(value)), side="right") - 1
    belongs = (groups == np.arange(len(RANKS) - 1)[:, None]).astype(value.dtype)

    def mean(hours: Floats) -> Floats:
        present = np.isfinite(hours)
        return missing.ratio(belongs @ np.where(present, hours, 0), belongs @ present)

    means = mean(value)
    return means, np.sqrt(mean(spread**2 + (value - means[groups]) ** 2))
