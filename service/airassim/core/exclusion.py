"""Periods in which the operator has ruled out a station's readings."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

import numpy as np

from airassim.core.arrays import Booleans
from airassim.core.record import Record


class Exclusion(NamedTuple):
    """A station and the period in which its readings are not used. None leaves an end open."""

    station: str
    start: datetime | None
    end: datetime | None


def exclusion_mask(record: Record, exclusions: Iterable[Exclusion]) -> Booleans:
    """Return a mask of the record's readings whose step overlaps an exclusion of their station."""
    result = np.zeros(record.values.shape, bool)
    for station, start, end in exclusions:
        steps = [record.step.overlaps(time, start, end) for time in record.times]
        result[np.ix_(np.array(steps, bool), record.stations.ids == station)] = True
    return result
