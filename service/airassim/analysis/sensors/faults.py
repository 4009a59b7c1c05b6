"""Sensors that are dead, or at the end of their range. Each step is judged by those up to it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from airassim.core.arrays import Booleans, Floats
from airassim.core.record import Record
from airassim.core.steps import Step
from airassim.numerics.nearby import nearby_median

CEILINGS = {"PM10": 1999.9, "PM2.5": 999.9}
"""Of the SDS011."""
_NEAR_THE_CEILING = 0.95
"""A step's mean falls short of it if a few of its readings do."""
_SHORT_SPAN = {Step.HOURLY: 3, Step.DAILY: 1}
_REACH_KM = 50.0
_NEAR_ZERO, _FLAT, _ALIVE = 2.0, 1.0, 5.0
"""In resolutions: a dead sensor's level, or its range, and the least of either around it."""
_SHARE = 0.2
"""Of its neighbours' level or range, a dead sensor has less than this."""


def saturated(record: Record) -> Booleans:
    ceiling = CEILINGS.get(record.species.name, np.inf)
    return (record.values >= _NEAR_THE_CEILING * ceiling) & record.stations.low_cost


def dead(record: Record, span: int) -> Booleans:
    """Near zero for some hours or for `span` steps, or flat for those, unlike its neighbours.

    A sensor whose fan has stopped or whose inlet is blocked seldom reads exactly one value.
    """
    values, resolution = record.values, record.species.resolution
    sensing = np.isfinite(values) & record.stations.low_cost
    recent = _trailing(values, span)
    highest = np.fmax.reduce(recent, axis=2)
    ranges = np.where(
        np.isfinite(recent).sum(axis=2) >= 0.75 * span,
        highest - np.fmin.reduce(recent, axis=2),
        np.nan,
    )
    found = _far_below_neighbours(record, ranges, sensing & (ranges < _FLAT * resolution))
    if record.species.concentration:
        # Its peak, so that it is trusted again as soon as it reads something.
        for peaks in (highest, np.fmax.reduce(recent[:, :, -_SHORT_SPAN[record.step] :], axis=2)):
            suspects = sensing & ~found & (peaks < _NEAR_ZERO * resolution)
            found |= _far_below_neighbours(record, peaks, suspects)
    return found


def _trailing(values: Floats, span: int) -> Floats:
    """As (steps, stations, span)."""
    padded = np.pad(values, ((span - 1, 0), (0, 0)), constant_values=np.nan)
    return sliding_window_view(padded, span, axis=0)


def _far_below_neighbours(record: Record, sizes: Floats, suspects: Booleans) -> Booleans:
    """Step by step, so that a station which has yet to report takes no neighbour's place."""
    xyz_km, result = record.stations.xyz_km, np.zeros_like(suspects)
    for row in np.flatnonzero(suspects.any(axis=1)):
        own = np.flatnonzero(suspects[row])
        (around,) = nearby_median(sizes[[row]], xyz_km, xyz_km[own], _REACH_KM, own)
        alive = around > _ALIVE * record.species.resolution
        result[row, own] = alive & (sizes[row, own] < _SHARE * around)
    return result
