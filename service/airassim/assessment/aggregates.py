"""The averaged series that FAIRMODE evaluates, from (steps, sites) arrays with NaN for gaps.

Days are UTC days. A value with too little data capture is NaN.
"""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum

import numpy as np

from airassim.assessment.statistics.capture import is_valid_day, possible_counts
from airassim.assessment.statistics.day import lead_in_steps
from airassim.assessment.statistics.definition import SeriesKind
from airassim.assessment.statistics.measured import PeriodReadings
from airassim.assessment.statistics.period import Period
from airassim.core.arrays import Floats, Integers
from airassim.core.record import by_day
from airassim.core.steps import DAY, Step, to_epoch


class Averaging(StrEnum):
    """The averaging of the series on which an indicator is computed."""

    AS_GIVEN = "readings"
    HOURLY = "hourly means"
    DAILY = "daily means"
    MDA8 = "daily maximum 8-hour means"

    def is_derivable_from(self, step: Step) -> bool:
        """Return whether this averaging can be computed from data at the given step."""
        return step is Step.HOURLY or self in (Averaging.AS_GIVEN, Averaging.DAILY)


@dataclass(frozen=True)
class AveragedSeries:
    """An averaged series as (times, sites), with its times."""

    times: Integers
    """The start of each row's period, in seconds since 1970."""
    values: Floats


def aggregate(series: Averaging, values: Floats, start: datetime, step: Step) -> AveragedSeries:
    """Average `values` of consecutive steps as `series` asks, such as to daily means.

    A daily result has a row for every day that holds any of the steps.
    """
    assert series.is_derivable_from(step), f"steps of {step} give no {series}"
    if step is Step.DAILY or series in (Averaging.AS_GIVEN, Averaging.HOURLY):
        return AveragedSeries(to_epoch(start) + step.seconds * np.arange(len(values)), values)
    days = (daily_means if series is Averaging.DAILY else daily_maxima_of_8_hours)(values, start)
    return aggregate(Averaging.DAILY, days, Step.DAILY.floor(start), Step.DAILY)


def daily_means(hours: Floats, start: datetime) -> Floats:
    return _daily(SeriesKind.DAILY, hours, start)


def daily_maxima_of_8_hours(hours: Floats, start: datetime) -> Floats:
    return _daily(SeriesKind.MDA8, hours, start)


def _daily(series: SeriesKind, hours: Floats, start: datetime) -> Floats:
    whole_days = np.concatenate(by_day(hours, start, Step.HOURLY))
    period = Period(start.date(), start.date() + (len(whole_days) // 24 - 1) * DAY)
    measured = PeriodReadings(
        np.pad(whole_days, [(lead_in_steps(Step.HOURLY), 0), (0, 0)], constant_values=np.nan),
        period,
    )
    return np.where(
        is_valid_day(series, measured.daily_counts, possible_counts(period)),
        measured.series(series),
        np.nan,
    )
