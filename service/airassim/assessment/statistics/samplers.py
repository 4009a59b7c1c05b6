"""The readings of samplers, whose period is longer than a step, such as a filter's daily mean.

No analysis can use them, but they count for statistics, and for PM they are the reference method.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from airassim.assessment.statistics.period import Period
from airassim.core.arrays import Integers
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.steps import Step, to_epoch


def spread_over_steps(
    rows: pd.DataFrame, places: Sites, like: Record, period: Period
) -> tuple[Record, Integers]:
    """Return a record with each reading repeated over its steps, and each column's period.

    `rows` has the columns `place`, `time`, `period` and `value`, where `place` indexes `places`.
    The record has the steps of `like`. Each place gets one column for its readings of up to a day,
    and another for longer ones. A column's period is that of its longest reading, in seconds. A
    daily mean counts for the day that holds its middle.
    """
    day, seconds = Step.DAILY.seconds, like.step.seconds
    groups = rows.groupby([rows["place"], rows["period"] > day])
    start, length = (rows[name].to_numpy() for name in ("time", "period"))
    index = np.searchsorted(period.edges, start + length // 2, side="right")
    snapped = (length == day) & (index > 0) & (index < len(period.edges))
    index = index.clip(1, len(period.edges) - 1)
    ends = np.where(
        snapped, [period.edges[index - 1], period.edges[index]], [start, start + length]
    )
    first, last = ((ends - to_epoch(like.start) + seconds // 2) // seconds).clip(0)
    values = np.full((len(like.values), groups.ngroups), np.nan)
    for a, b, column, value in zip(first, last, groups.ngroup(), rows["value"], strict=True):
        values[a:b, column] = value
    stations = places[groups["place"].first().to_numpy(int)]
    return replace(like, stations=stations, values=values), groups["period"].max().to_numpy(int)
