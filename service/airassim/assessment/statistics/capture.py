"""The directives' rules on the data capture that a statistic needs. Counts are (days, sites)."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from airassim.assessment.statistics.day import DailyCounts, count_day_data, each_day
from airassim.assessment.statistics.definition import SeriesKind, Statistic
from airassim.assessment.statistics.period import Period
from airassim.core.arrays import Booleans, Floats
from airassim.core.steps import Step

USUAL_SHARE = 0.9
_DAY_SHARE = 0.75
_OZONE_SEASON_SHARE, _OZONE_DAYS_IN_A_MONTH, _OZONE_MONTHS = 0.75, 27, 5
_SUMMER = range(4, 10)


def stack_counts(days: list[DailyCounts]) -> DailyCounts:
    """Stack the counts of single days into arrays of (days, sites)."""
    return DailyCounts(*np.array(days, float).swapaxes(0, 1))


@lru_cache(maxsize=16)
def possible_counts(period: Period) -> DailyCounts:
    """Return the counts that a site without gaps would have on each day of the period."""
    whole = [
        count_day_data(np.ones((r.stop - r.start, 1), bool), times) for r, times in each_day(period)
    ]
    return stack_counts(whole)


def is_valid_day(series: SeriesKind, available: DailyCounts, most: DailyCounts) -> Booleans:
    """Return whether each day has a valid value: 18 of 24 hours, or 18 of 24 running means."""
    if series in (SeriesKind.MDA8, SeriesKind.SOMO35):
        return available.windows >= _DAY_SHARE * most.windows
    return available.steps >= _DAY_SHARE * most.steps


@dataclass(frozen=True)
class Capture:
    """The data capture of a statistic over a period, at each site."""

    statistic: Statistic
    period: Period
    available: DailyCounts
    """The counts of the data that each day has."""

    @cached_property
    def _months(self) -> Floats:
        return np.array([day.month for day in self.period.days])

    def _valid_counts(self, available: DailyCounts) -> Floats:
        """Return how many valid values each day gives, with zero outside the statistic's months."""
        series = self.statistic.series
        if series is SeriesKind.HOURLY:
            counts = available.steps
        elif series is SeriesKind.AOT40:
            counts = available.daylight
        else:
            counts = is_valid_day(series, available, possible_counts(self.period)).astype(float)
        result: Floats = counts * np.isin(self._months, self.statistic.months)[:, None]
        return result

    @cached_property
    def weights(self) -> Floats:
        """The number of values that each day adds to the statistic's series, as (days, sites).

        In a period of a single day, the day counts however little data it has.
        """
        if len(self.period) == 1 and self.statistic.series not in (
            SeriesKind.HOURLY,
            SeriesKind.AOT40,
        ):
            return (self._steps_or_windows(self.available) > 0).astype(float)
        return self._valid_counts(self.available)

    def _steps_or_windows(self, available: DailyCounts) -> Floats:
        windows = self.statistic.series in (SeriesKind.MDA8, SeriesKind.SOMO35)
        return available.windows if windows else available.steps

    @cached_property
    def share(self) -> Floats:
        """The share of the period's possible values that are valid.

        For one day it is the share of its hours, or of its 8-hour means.
        """
        one_day = len(self.period) == 1 and self.statistic.series is not SeriesKind.AOT40
        count = self._steps_or_windows if one_day else self._valid_counts
        result: Floats = count(self.available).sum(axis=0) / max(
            count(possible_counts(self.period)).sum(), 1
        )
        return result

    @property
    def _possible_total(self) -> float:
        return float(self._valid_counts(possible_counts(self.period)).sum())

    @property
    def gap_factor(self) -> Floats:
        """The factor that scales a sum over the available data to one season without gaps.

        Over several years, the scaled sum is thus the mean for one year.
        """
        years = {day.year for day in self.period.days if day.month in self.statistic.months}
        counted = self.weights.sum(axis=0)
        whole = self._possible_total / max(len(years), 1)
        result: Floats = whole / np.where(counted, counted, np.nan)
        return result

    def check_rule(self, least: float | None = None) -> tuple[Booleans, str]:
        """Return whether each site has enough data, and the rule in words.

        `least` is the minimum capture, in place of `USUAL_SHARE`. It does not apply to sums, single
        days or ozone's own rules.
        """
        statistic, period, least = self.statistic, self.period, least or USUAL_SHARE
        if statistic.reduction == "sum":
            values = (
                "days" if statistic.series is SeriesKind.SOMO35 else "hours from 08:00 to 20:00 CET"
            )
            seasons = Capture(
                statistic, period.years(period.first.year, period.last.year), self.available
            )
            whole = self._possible_total == seasons._possible_total
            return (
                self.share >= USUAL_SHARE
            ) & whole, f"the whole season, with 90 % of the {values}"
        if len(period) == 1:
            return self.share >= _DAY_SHARE, "75 % of the day's steps, or of its 8-hour means"
        span = str(period)
        whole_years = "-" not in span
        if statistic.species.name == "O3" and period.step is Step.HOURLY:
            if statistic.reduction == "mean" and whole_years:
                return self.covers_both_seasons(
                    _OZONE_SEASON_SHARE, _OZONE_SEASON_SHARE
                ), "75 % of April to September, and 75 % of the rest"
            if statistic.reduction != "mean" and (whole_years or len(span) == 7):
                month = (
                    "27 daily maximum 8-hour means, and 90 % of the hours from 08:00 to 20:00 CET"
                )
                if whole_years:
                    return (
                        self._has_five_valid_months(),
                        f"5 months of April to September, each with {month}",
                    )
                return self._is_valid_month(np.ones(len(period), bool)), month
        values = "hours" if statistic.series is SeriesKind.HOURLY else "days"
        return self.share >= least, f"{100 * least:g} % of the {values}"

    def covers_both_seasons(self, in_summer: float, in_winter: float) -> Booleans:
        """Return whether each site has the required capture in both summer and winter.

        Summer is April to September, and winter is the rest of the year.
        """
        summer, whole = (
            np.isin(self._months, _SUMMER),
            self._valid_counts(possible_counts(self.period)),
        )
        shares = [self.weights[part].sum(axis=0) / whole[part].sum() for part in (summer, ~summer)]
        return np.asarray((shares[0] >= in_summer) & (shares[1] >= in_winter))

    def _is_valid_month(self, days: Booleans) -> Booleans:
        """Return whether each site meets ozone's rule for the month that `days` selects."""
        whole = possible_counts(self.period)
        maxima = is_valid_day(SeriesKind.MDA8, self.available, whole)[days].sum(axis=0)
        hours = self.available.daylight[days].sum(axis=0) / whole.daylight[days].sum()
        return np.asarray((maxima >= _OZONE_DAYS_IN_A_MONTH) & (hours >= USUAL_SHARE))

    def _has_five_valid_months(self) -> Booleans:
        """Return whether each site has five valid summer months of ozone in every year."""
        years = np.array([day.year for day in self.period.days])
        valid = [
            [self._is_valid_month((years == year) & (self._months == month)) for month in _SUMMER]
            for year in np.unique(years)
        ]
        return np.asarray((np.sum(valid, axis=1) >= _OZONE_MONTHS).all(axis=0))
