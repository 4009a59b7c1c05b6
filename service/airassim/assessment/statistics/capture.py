"""The directives' rules on how much data a statistic needs. Tallies are (days, sites)."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from airassim.assessment.statistics.day import Tally, each_day, tally
from airassim.assessment.statistics.definition import Series, Statistic
from airassim.assessment.statistics.period import Period
from airassim.core.arrays import Booleans, Floats
from airassim.core.steps import Step

USUAL_SHARE = 0.9
_OF_A_DAY = 0.75
_OZONE_SEASON_SHARE, _OZONE_DAYS_IN_A_MONTH, _OZONE_MONTHS = 0.75, 27, 5
_SUMMER = range(4, 10)


def stacked(days: list[Tally]) -> Tally:
    return Tally(*np.array(days, float).swapaxes(0, 1))


@lru_cache(maxsize=16)
def possible(period: Period) -> Tally:
    whole = [tally(np.ones((r.stop - r.start, 1), bool), times) for r, times in each_day(period)]
    return stacked(whole)


def is_valid(series: Series, there: Tally, whole: Tally) -> Booleans:
    """Whether a day has its value: with 18 of 24 hours, or of 24 running means."""
    if series in (Series.MDA8, Series.SOMO35):
        return there.windows >= _OF_A_DAY * whole.windows
    return there.steps >= _OF_A_DAY * whole.steps


@dataclass(frozen=True)
class Capture:
    statistic: Statistic
    period: Period
    there: Tally

    @cached_property
    def _months(self) -> Floats:
        return np.array([day.month for day in self.period.days])

    def _counted(self, there: Tally) -> Floats:
        series = self.statistic.series
        if series is Series.HOURLY:
            counts = there.steps
        elif series is Series.AOT40:
            counts = there.daylight
        else:
            counts = is_valid(series, there, possible(self.period)).astype(float)
        result: Floats = counts * np.isin(self._months, self.statistic.months)[:, None]
        return result

    @cached_property
    def weights(self) -> Floats:
        """How many of the series' values each day gives. A period of one day takes what it has."""
        if len(self.period) == 1 and self.statistic.series not in (Series.HOURLY, Series.AOT40):
            return (self._of_the_day(self.there) > 0).astype(float)
        return self._counted(self.there)

    def _of_the_day(self, there: Tally) -> Floats:
        windows = self.statistic.series in (Series.MDA8, Series.SOMO35)
        return there.windows if windows else there.steps

    @cached_property
    def share(self) -> Floats:
        """Of the values that the period could have; for one day, of its hours or windows."""
        one_day = len(self.period) == 1 and self.statistic.series is not Series.AOT40
        count = self._of_the_day if one_day else self._counted
        result: Floats = count(self.there).sum(axis=0) / max(count(possible(self.period)).sum(), 1)
        return result

    @property
    def _possible(self) -> float:
        return float(self._counted(possible(self.period)).sum())

    @property
    def fill(self) -> Floats:
        """The factor from a sum over what is there to one over a whole year's season."""
        years = {day.year for day in self.period.days if day.month in self.statistic.months}
        counted = self.weights.sum(axis=0)
        whole = self._possible / max(len(years), 1)
        result: Floats = whole / np.where(counted, counted, np.nan)
        return result

    def rule(self, least: float | None = None) -> tuple[Booleans, str]:
        """Whether each site has enough, and the rule in words. `least` is for the general rule."""
        statistic, period, least = self.statistic, self.period, least or USUAL_SHARE
        if statistic.reduction == "sum":
            values = (
                "days" if statistic.series is Series.SOMO35 else "hours from 08:00 to 20:00 CET"
            )
            seasons = Capture(
                statistic, period.years(period.first.year, period.last.year), self.there
            )
            whole = self._possible == seasons._possible
            return (
                self.share >= USUAL_SHARE
            ) & whole, f"the whole season, with 90 % of the {values}"
        if len(period) == 1:
            return self.share >= _OF_A_DAY, "75 % of the day's steps, or of its 8-hour means"
        span = str(period)
        whole_years = "-" not in span
        if statistic.species.name == "O3" and period.step is Step.HOURLY:
            if statistic.reduction == "mean" and whole_years:
                return self.both_seasons(
                    _OZONE_SEASON_SHARE, _OZONE_SEASON_SHARE
                ), "75 % of April to September, and 75 % of the rest"
            if statistic.reduction != "mean" and (whole_years or len(span) == 7):
                month = (
                    "27 daily maximum 8-hour means, and 90 % of the hours from 08:00 to 20:00 CET"
                )
                if whole_years:
                    return self._five_months(), f"5 months of April to September, each with {month}"
                return self._month(np.ones(len(period), bool)), month
        values = "hours" if statistic.series is Series.HOURLY else "days"
        return self.share >= least, f"{100 * least:g} % of the {values}"

    def both_seasons(self, in_summer: float, in_winter: float) -> Booleans:
        summer, whole = np.isin(self._months, _SUMMER), self._counted(possible(self.period))
        shares = [self.weights[part].sum(axis=0) / whole[part].sum() for part in (summer, ~summer)]
        return np.asarray((shares[0] >= in_summer) & (shares[1] >= in_winter))

    def _month(self, days: Booleans) -> Booleans:
        whole = possible(self.period)
        maxima = is_valid(Series.MDA8, self.there, whole)[days].sum(axis=0)
        hours = self.there.daylight[days].sum(axis=0) / whole.daylight[days].sum()
        return np.asarray((maxima >= _OZONE_DAYS_IN_A_MONTH) & (hours >= USUAL_SHARE))

    def _five_months(self) -> Booleans:
        years = np.array([day.year for day in self.period.days])
        valid = [
            [self._month((years == year) & (self._months == month)) for month in _SUMMER]
            for year in np.unique(years)
        ]
        return np.asarray((np.sum(valid, axis=1) >= _OZONE_MONTHS).all(axis=0))
