"""The daily series, from one day's hours and the seven before them.

Arrays have the hours first and zero in gaps. `present` and the values broadcast.
"""

from collections.abc import Collection, Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np

from airassim.assessment.statistics.definition import Series
from airassim.assessment.statistics.period import Period
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.core.steps import Step

AOT40_BASE, SOMO35_BASE = 80.0, 70.0
_WINDOW, _HOURS_FOR_A_WINDOW = 8, 6
_DAYLIGHT = range(7, 19)
"""The hours from 08:00 to 20:00 CET, by their start in UTC."""


class Tally(NamedTuple):
    """How much of a day is there."""

    steps: Floats
    windows: Floats
    """The valid 8-hour means."""
    daylight: Floats
    """The hours that count for AOT40."""


def lead(step: Step) -> int:
    """The steps before a day that count for it: a window is of the day in which it ends."""
    return _WINDOW - 1 if step is Step.HOURLY else 0


def first_needed(period: Period) -> datetime:
    return period.start - lead(period.step) * period.step.length


def each_day(period: Period) -> Iterator[tuple[slice, Integers]]:
    """Its rows with the lead, in an array that starts with the lead, and its own steps' times."""
    seconds, edges = period.step.seconds, period.edges
    rows = (edges - edges[0]) // seconds
    for n in range(len(period)):
        yield slice(rows[n], rows[n + 1] + lead(period.step)), period.times(n)


def _in_windows(hours: Floats | Booleans, count: int) -> Floats:
    """The sums over the windows that end with each of the last `count` hours."""
    sums = hours.astype(np.result_type(hours, np.float32), copy=False)[-(count + _WINDOW - 1) :]
    if lacking := count + _WINDOW - 1 - len(sums):
        sums = np.concatenate([np.zeros((lacking, *sums.shape[1:]), sums.dtype), sums])
    for width in (1, 2, 4):
        sums = sums[:-width] + sums[width:]
    return sums


def _by_daylight(times: Integers) -> Booleans:
    hours = times // 3600 % 24
    return (hours >= _DAYLIGHT.start) & (hours < _DAYLIGHT.stop)


def hours_that_count(present: Booleans, times: Integers) -> int:
    """Of a day that is under way, only so many of the `times` bear on any series."""
    there = np.flatnonzero(present[-len(times) :].any(axis=1))
    return min(int(there.max(initial=0)) + 1 + _WINDOW - _HOURS_FOR_A_WINDOW, len(times))


def tally(present: Booleans, times: Integers) -> Tally:
    own, windows = present[-len(times) :], _in_windows(present, len(times)) >= _HOURS_FOR_A_WINDOW
    return Tally(*(part.sum(axis=0) for part in (own, windows, own[_by_daylight(times)])))


def of_day(
    values: Floats, present: Booleans, times: Integers, wanted: Collection[Series]
) -> dict[Series, Floats]:
    """From whatever is there, however little. NaN if nothing is."""
    own, here = values[-len(times) :], present[-len(times) :]
    count = here.sum(axis=0, dtype=values.dtype)
    found = {Series.DAILY: own.sum(axis=0) / np.where(count, count, np.nan)}
    if Series.DAILY_MAX in wanted:
        found[Series.DAILY_MAX] = np.fmax.reduce(own + np.where(here, 0, np.float32(np.nan)))
    if Series.MDA8 in wanted or Series.SOMO35 in wanted:
        hours = _in_windows(present, len(times))
        hours[hours < _HOURS_FOR_A_WINDOW] = np.nan
        found[Series.MDA8] = np.fmax.reduce(_in_windows(values, len(times)) / hours)
        found[Series.SOMO35] = np.maximum(found[Series.MDA8] - SOMO35_BASE, 0)
    if Series.AOT40 in wanted:
        found[Series.AOT40] = (own[_by_daylight(times)] - AOT40_BASE).clip(0, np.inf).sum(axis=0)
    return {series: found[series] for series in wanted if series is not Series.HOURLY}
