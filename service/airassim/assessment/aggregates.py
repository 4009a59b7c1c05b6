"""The series that the directives define, from arrays of (steps, sites) with NaN for gaps.

Days are UTC days. A value that lacks its share of the data is NaN.
"""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

import numpy as np

from airassim.core.arrays import Floats, Integers
from airassim.core.record import by_day
from airassim.core.steps import Step, to_epoch
from airassim.numerics import missing

_HOURS_FOR_A_DAY = 18
"""Of 24: hours for a daily mean, and running means for their maximum."""
_WINDOW, _HOURS_FOR_A_WINDOW = 8, 6


class Averaging(StrEnum):
    AS_GIVEN = "readings"
    HOURLY = "hourly means"
    DAILY = "daily means"
    MDA8 = "daily maximum 8-hour means"

    def follows_from(self, step: Step) -> bool:
        return step is Step.HOURLY or self in (Averaging.AS_GIVEN, Averaging.DAILY)


@dataclass(frozen=True)
class Aggregate:
    times: Integers
    """The start of each row's period, in seconds since 1970."""
    values: Floats


def aggregate(series: Averaging, values: Floats, start: datetime, step: Step) -> Aggregate:
    """The series from consecutive steps. One of days has a row for each day that they touch."""
    assert series.follows_from(step), f"steps of {step} give no {series}"
    if step is Step.DAILY or series in (Averaging.AS_GIVEN, Averaging.HOURLY):
        return Aggregate(to_epoch(start) + step.seconds * np.arange(len(values)), values)
    days = (daily_means if series is Averaging.DAILY else daily_maxima_of_8_hours)(values, start)
    return aggregate(Averaging.DAILY, days, Step.DAILY.floor(start), Step.DAILY)


def daily_means(hours: Floats, start: datetime) -> Floats:
    days = by_day(hours, start, Step.HOURLY)
    return _where_complete(days, missing.mean(days, axis=1))


def daily_maxima_of_8_hours(hours: Floats, start: datetime) -> Floats:
    """A window belongs to the day in which it ends, so a day's first begins at 17:00 before it."""
    whole = by_day(hours, start, Step.HOURLY)
    running = running_8_hour_means(np.concatenate(whole)).reshape(whole.shape)
    return _where_complete(running, np.fmax.reduce(running, axis=1))


def running_8_hour_means(hours: Floats) -> Floats:
    """Of each hour and the seven before it."""
    total, count = np.zeros(hours.shape), np.zeros(hours.shape, np.int8)
    present = np.isfinite(hours)
    filled = np.where(present, hours, 0.0)
    for back in range(min(_WINDOW, len(hours))):
        total[back:] += filled[: len(hours) - back]
        count[back:] += present[: len(hours) - back]
    return total / np.where(count >= _HOURS_FOR_A_WINDOW, count, np.nan)


def _where_complete(days: Floats, statistic: Floats) -> Floats:
    return np.where(np.isfinite(days).sum(axis=1) >= _HOURS_FOR_A_DAY, statistic, np.nan)
