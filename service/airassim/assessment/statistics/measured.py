"""Statistics of readings, exactly as the directives define them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from airassim.assessment.statistics.capture import Capture, stack_counts
from airassim.assessment.statistics.day import (
    DailyCounts,
    count_day_data,
    daily_values,
    each_day,
    lead_in_steps,
)
from airassim.assessment.statistics.definition import SeriesKind, Statistic
from airassim.assessment.statistics.period import Period
from airassim.core.arrays import Floats, Integers
from airassim.core.steps import Step
from airassim.numerics import missing


@dataclass(frozen=True)
class PeriodReadings:
    """The readings of a period, from which its statistics and their capture are computed."""

    values: Floats
    """The readings as (steps, sites) with NaN in gaps, starting with the period's lead-in."""
    period: Period
    period_seconds: Integers | int = 0
    """The averaging period of each site's readings.

    Readings that are longer than a step are repeated through their steps.
    """

    @cached_property
    def daily_counts(self) -> DailyCounts:
        present = np.isfinite(self.values)
        return stack_counts(
            [count_day_data(present[rows], times) for rows, times in each_day(self.period)]
        )

    def capture(self, statistic: Statistic) -> Capture:
        return Capture(statistic, self.period, self.daily_counts)

    def series(self, series: SeriesKind) -> Floats:
        """Return the series' values, including those of days with too little data."""
        if series is SeriesKind.HOURLY:
            return self.values[lead_in_steps(self.period.step) :]
        filled, present = np.nan_to_num(self.values), np.isfinite(self.values)
        days = each_day(self.period)
        return np.array([daily_values(filled[r], present[r], t, [series])[series] for r, t in days])

    def value(self, statistic: Statistic) -> Floats:
        """Return the statistic at each site, whether or not the period's capture suffices."""
        capture, values = self.capture(statistic), self.series(statistic.series)
        if statistic.series is not SeriesKind.HOURLY:
            values = np.where(capture.weights > 0, values, np.nan)
        result = reduce_series(statistic, values)
        result = result * capture.gap_factor if statistic.reduction == "sum" else result
        return np.where(self.period_seconds <= self._longest_period(statistic), result, np.nan)

    def _longest_period(self, statistic: Statistic) -> int:
        """Return the longest averaging period, in seconds, that can give the statistic."""
        if statistic.reduction == "mean" and statistic.series in (
            SeriesKind.HOURLY,
            SeriesKind.DAILY,
        ):
            return len(self.period) * Step.DAILY.seconds
        return (Step.DAILY if statistic.series is SeriesKind.DAILY else Step.HOURLY).seconds


def reduce_series(statistic: Statistic, values: Floats) -> Floats:
    """Apply the statistic's reduction to a series, given as (values, sites) with NaN in gaps."""
    count = np.isfinite(values).sum(axis=0).astype(float)
    if statistic.reduction == "mean":
        return missing.mean(values, axis=0)
    if statistic.reduction == "sum":
        return np.where(count, np.nansum(values, axis=0), np.nan)
    if statistic.reduction == "above":
        # A mean of readings that equals the threshold must not pass it by a rounding error.
        return np.where(count, (values.round(9) > statistic.number).sum(axis=0), np.nan)
    position = (count - statistic.rank_among(count)).astype(int)
    ranked = np.take_along_axis(np.sort(values, axis=0), position.clip(0)[None], axis=0)[0]
    return np.where(position >= 0, ranked, np.nan)
