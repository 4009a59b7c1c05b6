"""The daily series, computed from one day's hours and the seven hours before them.

Those earlier hours are the lead-in, which the day's first 8-hour means need. Arrays have the hours
on their first axis, and zero in gaps. The mask `present` says which hours have a value, and
broadcasts against the values.
"""

from collections.abc import Collection, Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np

from airassim.assessment.statistics.definition import SeriesKind
from airassim.assessment.statistics.period import Period
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.core.steps import Step

AOT40_BASE, SOMO35_BASE = 80.0, 70.0
_WINDOW, _HOURS_FOR_A_WINDOW = 8, 6
_DAYLIGHT = range(7, 19)
"""The hours from 08:00 to 20:00 CET, by their start in UTC."""


class DailyCounts(NamedTuple):
    """The amount of data that a day has, counted in the three ways that the statistics need."""

    steps: Floats
    """The number of steps with a value."""
    windows: Floats
    """The number of valid 8-hour means."""
    daylight: Floats
    """The number of hours with a value that count for AOT40."""


def lead_in_steps(step: Step) -> int:
    """Return the length of the lead-in: the steps before a day that its 8-hour means need.

    An 8-hour window belongs to the day in which it ends.
    """
    return _WINDOW - 1 if step is Step.HOURLY else 0


def first_needed_step(period: Period) -> datetime:
    """Return the first step that the period's statistics need, including the lead-in."""
    return period.start - lead_in_steps(period.step) * period.step.length


def each_day(period: Period) -> Iterator[tuple[slice, Integers]]:
    """Yield each day's rows, including its lead-in, and the times of its own steps.

    The rows index an array that starts with the lead-in of the period's first day.
    """
    seconds, edges = period.step.seconds, period.edges
    rows = (edges - edges[0]) // seconds
    for n in range(len(period)):
        yield slice(rows[n], rows[n + 1] + lead_in_steps(period.step)), period.times(n)


def _window_sums(hours: Floats | Booleans, count: int) -> Floats:
    """Return the sums over the 8-hour windows that end with each of the last `count` hours."""
    sums = hours.astype(np.result_type(hours, np.float32), copy=False)[-(count + _WINDOW - 1) :]
    if lacking := count + _WINDOW - 1 - len(sums):
        sums = np.concatenate([np.zeros((lacking, *sums.shape[1:]), sums.dtype), sums])
    for width in (1, 2, 4):
        sums = sums[:-width] + sums[width:]
    return sums


def _is_daylight(times: Integers) -> Booleans:
    hours = times // 3600 % 24
    return (hours >= _DAYLIGHT.start) & (hours < _DAYLIGHT.stop)


def hours_that_count(present: Booleans, times: Integers) -> int:
    """Return how many of a day's hours, from its start, can affect any of its daily values.

    In an unfinished day, these end with the last 8-hour window that could still be valid.
    """
    hours_present = np.flatnonzero(present[-len(times) :].any(axis=1))
    return min(int(hours_present.max(initial=0)) + 1 + _WINDOW - _HOURS_FOR_A_WINDOW, len(times))


def count_day_data(present: Booleans, times: Integers) -> DailyCounts:
    """Count a day's valid steps, 8-hour means and AOT40 hours."""
    in_day, windows = (
        present[-len(times) :],
        _window_sums(present, len(times)) >= _HOURS_FOR_A_WINDOW,
    )
    return DailyCounts(
        *(part.sum(axis=0) for part in (in_day, windows, in_day[_is_daylight(times)]))
    )


def daily_values(
    values: Floats, present: Booleans, times: Integers, wanted: Collection[SeriesKind]
) -> dict[SeriesKind, Floats]:
    """Return one day's value of each wanted series, without applying the day's capture rule.

    A mean or a maximum is NaN if there are no data for it.
    """
    day_values, day_present = values[-len(times) :], present[-len(times) :]
    count = day_present.sum(axis=0, dtype=values.dtype)
    results = {SeriesKind.DAILY: day_values.sum(axis=0) / np.where(count, count, np.nan)}
    if SeriesKind.DAILY_MAX in wanted:
        results[SeriesKind.DAILY_MAX] = np.fmax.reduce(
            day_values + np.where(day_present, 0, np.float32(np.nan))
        )
    if SeriesKind.MDA8 in wanted or SeriesKind.SOMO35 in wanted:
        hours = _window_sums(present, len(times))
        hours[hours < _HOURS_FOR_A_WINDOW] = np.nan
        results[SeriesKind.MDA8] = np.fmax.reduce(_window_sums(values, len(times)) / hours)
        results[SeriesKind.SOMO35] = np.maximum(results[SeriesKind.MDA8] - SOMO35_BASE, 0)
    if SeriesKind.AOT40 in wanted:
        results[SeriesKind.AOT40] = (
            (day_values[_is_daylight(times)] - AOT40_BASE).clip(0, np.inf).sum(axis=0)
        )
    return {series: results[series] for series in wanted if series is not SeriesKind.HOURLY}
