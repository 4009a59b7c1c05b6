"""Averaging periods: inferring them from a series' spacing, and averaging up to a step.

Times and periods are whole seconds here, since the tables run to millions of rows.
"""

import numpy as np
import pandas as pd

from airassim.core.arrays import Booleans, Integers
from airassim.core.species import Species
from airassim.core.steps import Step, format_period

UNKNOWN = 0
"""The period of a reading about which the spacing says nothing."""
CAPTURE = 0.75
"""The share of a step that finer input must cover to count as the step's mean."""

_REPEATS = 3
_HOUR, _DAY = Step.HOURLY.seconds, Step.DAILY.seconds


def infer_periods(series: Integers, times: Integers) -> tuple[Integers, Booleans]:
    """The period of each reading from the spacing of its series, and whether that was evident.

    A series' period is its most frequent spacing, once that has been seen three times. A shorter
    series follows the others, because its gaps may as well be missing readings. With one time in
    all, the period is `UNKNOWN`.
    """
    if len(np.unique(times)) < 2:
        return np.full(len(times), UNKNOWN), np.zeros(len(times), bool)
    order = np.lexsort((times, series))
    series, times = series[order], times[order]
    gap = np.r_[np.where(series[1:] == series[:-1], np.diff(times), 0), 0]

    counts = pd.DataFrame({"series": series, "gap": gap})[gap > 0].value_counts().reset_index()
    usual = counts.sort_values(["count", "gap"], ascending=[False, True]).drop_duplicates("series")
    evident = usual[usual["count"] >= _REPEATS].set_index("series")["gap"]
    prevailing = int(evident.mode().min()) if len(evident) else _period_of_stamps(times)
    periods = evident.reindex(series, fill_value=prevailing).to_numpy(copy=True)
    periods[_in_daily_run(gap)] = _DAY

    back = np.argsort(order)
    return periods[back], np.isin(series, evident.index)[back]


def _period_of_stamps(times: Integers) -> int:
    """The longest of a day, an hour and the fractions of an hour on which all stamps fall."""
    common = int(np.gcd.reduce(times))
    return _DAY if common % _DAY == 0 else int(np.gcd(common, _HOUR))


def _in_daily_run(gap: Integers) -> Booleans:
    """Readings in a run of daily ones, as when a sampler gives way to a monitor within a series."""
    daily = np.r_[np.zeros(_REPEATS, bool), gap == _DAY, np.zeros(_REPEATS, bool)]
    starts = np.lib.stride_tricks.sliding_window_view(daily, _REPEATS).all(axis=1)
    within = np.convolve(starts, np.ones(_REPEATS))[_REPEATS : _REPEATS + len(gap)] > 0
    ends_series = (gap == 0) & np.r_[False, within[:-1]]
    result: Booleans = within | ends_series
    return result


def with_periods(rows: pd.DataFrame, periods: Integers) -> pd.DataFrame:
    """Where the table's times were `ends`, those stay as they are, and the starts move."""
    starts = rows["time"] + rows["ends"] * (rows["period"] - periods)
    return rows.assign(time=starts, period=periods)


def natural_step(periods: Integers) -> Step:
    """The finest step that most of the periods fit into."""
    return Step.DAILY if len(periods) and np.median(periods) > _HOUR else Step.HOURLY


def place_in_steps(times: Integers, periods: Integers, step: Step) -> tuple[Integers, Integers]:
    """For each period, the start of the step that holds its middle, and the seconds they share.

    A period longer than the step shares none: it says nothing about any one step within it.
    """
    periods = np.where(periods == UNKNOWN, step.seconds, periods)
    starts = (times + periods // 2) // step.seconds * step.seconds
    shared = np.minimum(times + periods, starts + step.seconds) - np.maximum(times, starts)
    return starts, np.where(periods <= step.seconds, shared, 0)


def average_to_steps(readings: pd.DataFrame, step: Step, species: Species) -> pd.DataFrame:
    """Means over each step, as `station_id, time, value`, from readings with a `period`.

    Where a station has enough readings of several periods in one step, the `verified` ones count,
    and then the longest period. An impossible value stays out of a mean, in which no check could
    find it any more.
    """
    periods = readings["period"].to_numpy()
    starts, shared = place_in_steps(readings["time"].to_numpy(), periods, step)
    if (shared == step.seconds).all():
        whole = readings[["station_id", "value"]].assign(time=starts)
        return whole.drop_duplicates(["station_id", "time"], keep="last")
    shared[(shared < step.seconds) & ~readings["value"].between(*species.plausible).to_numpy()] = 0
    # A reading over a whole step keeps every digit here too, whatever the others' periods are.
    weight = np.where(periods == step.seconds, shared / step.seconds, shared)
    weighted = readings["value"] * weight
    parts = readings.assign(time=starts, shared=shared, weight=weight, value=weighted)
    sums = parts.groupby(["station_id", "time", "period"], observed=True).agg(
        {"value": "sum", "shared": "sum", "weight": "sum", "verified": "all"}
    )
    enough = sums[sums["shared"] >= CAPTURE * step.seconds].reset_index()
    enough = enough.sort_values("verified", kind="stable")
    enough = enough.drop_duplicates(["station_id", "time"], keep="last")
    return enough[["station_id", "time"]].assign(value=enough["value"] / enough["weight"])


def misfit_with_step(periods: Integers, step: Step) -> str:
    """Why values over these periods gave no mean for any step."""
    if periods.min() > step.seconds:
        return (
            f"its values are for periods of {format_period(int(periods.min()))}, "
            f"which cannot stand for steps of {step}"
        )
    return (
        f"no step of {step} is {CAPTURE:.0%} covered by its values; "
        "times must name the start of each period, in UTC"
    )
