"""Averaging periods: inferring them from a series' spacing, and averaging up to a step.

Times and periods are whole seconds here, since the tables run to millions of rows.
"""

import numpy as np
import pandas as pd

from airassim.core.arrays import Booleans, Integers
from airassim.core.species import Species
from airassim.core.steps import Step, format_period

UNKNOWN_PERIOD = 0
"""The value for a period that cannot be inferred from the spacing of the readings."""
MIN_STEP_CAPTURE = 0.75
"""The share of a step that finer input must cover to count as the step's mean."""

_MIN_REPEATS = 3
_HOUR, _DAY = Step.HOURLY.seconds, Step.DAILY.seconds


def infer_periods(series: Integers, times: Integers) -> tuple[Integers, Booleans]:
    """Return each reading's averaging period, and whether it was evident from its own series.

    A series' period is its most frequent spacing, once that has been seen three times. A shorter
    series takes the period of the others, because its gaps may just be missing readings. If all
    readings have the same time, the period is `UNKNOWN_PERIOD`.
    """
    if len(np.unique(times)) < 2:
        return np.full(len(times), UNKNOWN_PERIOD), np.zeros(len(times), bool)
    order = np.lexsort((times, series))
    series, times = series[order], times[order]
    gap = np.r_[np.where(series[1:] == series[:-1], np.diff(times), 0), 0]

    counts = pd.DataFrame({"series": series, "gap": gap})[gap > 0].value_counts().reset_index()
    commonest = counts.sort_values(["count", "gap"], ascending=[False, True]).drop_duplicates(
        "series"
    )
    evident = commonest[commonest["count"] >= _MIN_REPEATS].set_index("series")["gap"]
    prevailing = int(evident.mode().min()) if len(evident) else _period_of_stamps(times)
    periods = evident.reindex(series, fill_value=prevailing).to_numpy(copy=True)
    periods[_in_daily_run(gap)] = _DAY

    unsort = np.argsort(order)
    return periods[unsort], np.isin(series, evident.index)[unsort]


def _period_of_stamps(times: Integers) -> int:
    """Return the longest of a day, an hour and the fractions of an hour that divides all times."""
    common = int(np.gcd.reduce(times))
    return _DAY if common % _DAY == 0 else int(np.gcd(common, _HOUR))


def _in_daily_run(gap: Integers) -> Booleans:
    """Return a mask of the readings that lie in a run of daily ones.

    Such a run occurs where a daily sampler gives way to a monitor within one series.
    """
    daily = np.r_[np.zeros(_MIN_REPEATS, bool), gap == _DAY, np.zeros(_MIN_REPEATS, bool)]
    starts = np.lib.stride_tricks.sliding_window_view(daily, _MIN_REPEATS).all(axis=1)
    within = np.convolve(starts, np.ones(_MIN_REPEATS))[_MIN_REPEATS : _MIN_REPEATS + len(gap)] > 0
    ends_series = (gap == 0) & np.r_[False, within[:-1]]
    result: Booleans = within | ends_series
    return result


def with_periods(rows: pd.DataFrame, periods: Integers) -> pd.DataFrame:
    """Return the rows with new periods.

    Where the table's times named the ends of periods (column `ends`), the ends stay and the starts
    move.
    """
    starts = rows["time"] + rows["ends"] * (rows["period"] - periods)
    return rows.assign(time=starts, period=periods)


def natural_step(periods: Integers) -> Step:
    """Return the finest step that most of the periods fit into."""
    return Step.DAILY if len(periods) and np.median(periods) > _HOUR else Step.HOURLY


def assign_to_steps(times: Integers, periods: Integers, step: Step) -> tuple[Integers, Integers]:
    """Return the start of the step that holds each period's middle, and their overlap in seconds.

    A period longer than the step gets no overlap, since it says nothing about any one step within
    it.
    """
    periods = np.where(periods == UNKNOWN_PERIOD, step.seconds, periods)
    starts = (times + periods // 2) // step.seconds * step.seconds
    shared = np.minimum(times + periods, starts + step.seconds) - np.maximum(times, starts)
    return starts, np.where(periods <= step.seconds, shared, 0)


def average_to_steps(readings: pd.DataFrame, step: Step, species: Species) -> pd.DataFrame:
    """Average readings that have a `period` to steps, as `station_id, time, value`.

    Where a station has enough readings of several periods in one step, the `verified` ones take
    precedence, and then the longest period. An impossible value stays out of a mean, where quality
    control could no longer find it.
    """
    periods = readings["period"].to_numpy()
    starts, shared = assign_to_steps(readings["time"].to_numpy(), periods, step)
    if (shared == step.seconds).all():
        whole = readings[["station_id", "value"]].assign(time=starts)
        return whole.drop_duplicates(["station_id", "time"], keep="last")
    shared[
        (shared < step.seconds) & ~readings["value"].between(*species.plausible_range).to_numpy()
    ] = 0
    # A reading over a whole step keeps every digit here too, whatever the others' periods are.
    weight = np.where(periods == step.seconds, shared / step.seconds, shared)
    weighted = readings["value"] * weight
    parts = readings.assign(time=starts, shared=shared, weight=weight, value=weighted)
    sums = parts.groupby(["station_id", "time", "period"], observed=True).agg(
        {"value": "sum", "shared": "sum", "weight": "sum", "verified": "all"}
    )
    enough = sums[sums["shared"] >= MIN_STEP_CAPTURE * step.seconds].reset_index()
    enough = enough.sort_values("verified", kind="stable")
    enough = enough.drop_duplicates(["station_id", "time"], keep="last")
    return enough[["station_id", "time"]].assign(value=enough["value"] / enough["weight"])


def explain_step_mismatch(periods: Integers, step: Step) -> str:
    """Return the message that says why readings with these periods gave no mean for any step."""
    if periods.min() > step.seconds:
        return (
            f"its values are for periods of {format_period(int(periods.min()))}, "
            f"which cannot stand for steps of {step}"
        )
    return (
        f"no step of {step} is {MIN_STEP_CAPTURE:.0%} covered by its values; "
        "times must name the start of each period, in UTC"
    )
