"""Converting civil time to UTC, where spring skips an hour and autumn repeats one.

The hour that ends with a change may be labelled by either clock, as 02:00 or as 03:00. Both labels
are read.
"""

from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airassim.core.arrays import Booleans, Integers

NONEXISTENT = -2
"""The fold (see `localise`) of a local time that the clock change in spring skips."""
ENDS_AT_SPRING_CHANGE = -1
"""The fold of a period that ends at spring's clock change, if its end is given in winter time."""
_NEARBY = 4 * 3600


def localise(wall: Integers, zone: tzinfo, ends: Booleans) -> tuple[Integers, Integers]:
    """Convert local times to UTC, and return the earliest instant of each and its fold.

    The fold is the number of seconds by which the time could also be later: 0 except in the
    repeated hour. It may also be `NONEXISTENT` or `ENDS_AT_SPRING_CHANGE`. `ends` marks the times
    that end their period.
    """
    early, late = _instants(wall, zone)
    skipped = early > late
    fold = np.where(skipped, NONEXISTENT, late - early)
    if ends.any():
        just_early, just_late = (instant + 1 for instant in _instants(wall - 1, zone))
        twice = ends & (just_early < just_late)
        early, fold = np.where(twice, just_early, early), np.where(twice, late - just_early, fold)
        fold[ends & skipped & (just_early == just_late)] = ENDS_AT_SPRING_CHANGE
    return early, fold


def _instants(wall: Integers, zone: tzinfo) -> tuple[Integers, Integers]:
    """Convert local times by the UTC offsets before and after a change.

    Away from one, both agree.
    """
    codes, distinct = pd.factorize(wall)

    def offsets(instants: Integers) -> Integers:
        times = pd.DatetimeIndex(instants.astype("M8[s]"), tz="UTC").tz_convert(zone)
        return times.tz_localize(None).to_numpy("M8[s]").astype(np.int64) - instants

    before, after = offsets(distinct - 86_400), offsets(distinct + 86_400)
    by_before, by_after = distinct - before, distinct - after
    fits_before, fits_after = offsets(by_before) == before, offsets(by_after) == after
    early = np.where(fits_after & ~fits_before, by_after, by_before)
    late = np.where(fits_before & ~fits_after, by_before, by_after)
    return early[codes], late[codes]


def resolve_repeated_hours(rows: NDArray[Any]) -> Booleans:
    """Correct in place the `time` of rows in autumn's repeated hour, and mark those left ambiguous.

    The rows must be sorted by `series`, and within each series keep the order of their files.
    """
    unsettled = np.zeros(len(rows), bool)
    twice = np.flatnonzero(rows["fold"] > 0)
    nights = pd.DataFrame(
        {"series": rows["series"][twice], "night": (rows["time"][twice] + 43_200) // 86_400}
    )
    series = np.ascontiguousarray(rows["series"])
    for group in nights.groupby(["series", "night"]).indices.values():
        night = twice[np.asarray(group)]
        start, stop = np.searchsorted(series, series[night[0]] + np.arange(2))
        unsettled[start + _resolve_night(rows[start:stop], night - start)] = True
    return unsettled


def _resolve_night(rows: NDArray[Any], twice: Integers) -> Integers:
    """Resolve one series' repeated hour in autumn, and return the rows that stay ambiguous.

    `twice` holds the indices of the rows in that hour. Of two rows with the same local time, the
    one that comes first in the table's direction of time is in summer time. This needs the
    surrounding rows to be in order.
    """
    time, direction = rows["time"], _direction(rows, twice)
    taken, single, unsettled = set[int](), [], list[int]()
    for early in np.unique(time[twice]):
        same = twice[time[twice] == early][:: direction or 1]
        values = pd.factorize(rows["value"][same], use_na_sentinel=False)[0]
        if len(same) == 1:
            single.append(same[0])
        elif values.max() > 1 or (values.max() == 1 and not direction):
            unsettled += same.tolist()
        else:
            later = same[values == 1] if values.any() else same[-1:]
            taken |= {early, early + rows["fold"][later[0]]}
            rows["fold"][later] *= -1
    for row in single:
        free = {time[row], time[row] + rows["fold"][row]} - taken
        if len(free) != 1:
            unsettled.append(row)
        elif time[row] not in free:
            rows["fold"][row] *= -1
    time[twice] -= rows["fold"][twice].clip(max=0)
    return np.array(unsettled, np.int64)


def _direction(rows: NDArray[Any], twice: Integers) -> int:
    """Return 1 if times rise down the table, -1 if they fall, and 0 if they are in no order."""
    middle = rows["time"][twice[0]]
    near = np.flatnonzero(np.abs(rows["time"] - middle) <= _NEARBY)
    once = pd.DataFrame({name: rows[name][near] for name in ("time", "value")}).drop_duplicates()
    times = np.where(rows["fold"][near] > 0, rows["time"][twice].min(), rows["time"][near])
    steps = np.diff(times[once.index])
    return 1 if (steps >= 0).all() else -1 if (steps <= 0).all() else 0
