"""Checks for sensors that are dead or saturated. A step's check uses no later step."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from airassim.core.arrays import Booleans, Floats
from airassim.core.record import Record
from airassim.core.steps import Step
from airassim.numerics.nearby import nearby_median

CEILINGS = {"PM10": 1999.9, "PM2.5": 999.9}
"""The highest values that the SDS011 sensor can read, in µg/m³."""
_NEAR_THE_CEILING = 0.95
"""The share of the ceiling that counts as saturated, as a step's mean may fall just short of it."""
_SHORT_SPAN = {Step.HOURLY: 3, Step.DAILY: 1}
_REACH_KM = 50.0
_NEAR_ZERO, _FLAT, _ALIVE = 2.0, 1.0, 5.0
"""Three thresholds for dead sensors, in units of the species' resolution.

A sensor is suspect if its peak is below `_NEAR_ZERO`, or its range below `_FLAT`. It is dead only
if its neighbours' median peak or range, respectively, is above `_ALIVE`.
"""
_SHARE = 0.2
"""The share of its neighbours' level or range below which a sensor counts as dead."""


def find_saturated(record: Record) -> Booleans:
    """Return a mask of the sensors' readings that are at the top of their range."""
    ceiling = CEILINGS.get(record.species.name, np.inf)
    return (record.values >= _NEAR_THE_CEILING * ceiling) & record.stations.low_cost


def find_dead(record: Record, span: int) -> Booleans:
    """Return a mask of the readings from dead sensors.

    A sensor is dead if, unlike its neighbours, it is near zero for some hours or for `span` steps,
    or flat for `span` steps.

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
    is_dead = _far_below_neighbours(record, ranges, sensing & (ranges < _FLAT * resolution))
    if record.species.concentration:
        # Test the peak, so that a sensor is used again as soon as it reads something.
        for peaks in (highest, np.fmax.reduce(recent[:, :, -_SHORT_SPAN[record.step] :], axis=2)):
            suspects = sensing & ~is_dead & (peaks < _NEAR_ZERO * resolution)
            is_dead |= _far_below_neighbours(record, peaks, suspects)
    return is_dead


def _trailing(values: Floats, span: int) -> Floats:
    """Return the last `span` values up to each step, as (steps, stations, span)."""
    padded = np.pad(values, ((span - 1, 0), (0, 0)), constant_values=np.nan)
    return sliding_window_view(padded, span, axis=0)


def _far_below_neighbours(record: Record, sizes: Floats, suspects: Booleans) -> Booleans:
    """Return a mask of the suspects whose `sizes` are far below their neighbours' median.

    `sizes` are peaks or ranges of the readings. Neighbours are chosen anew at each step, so that a
    station which has not yet reported does not take the place of one that has.
    """
    xyz_km, result = record.stations.xyz_km, np.zeros_like(suspects)
    for row in np.flatnonzero(suspects.any(axis=1)):
        suspect = np.flatnonzero(suspects[row])
        (around,) = nearby_median(sizes[[row]], xyz_km, xyz_km[suspect], _REACH_KM, suspect)
        alive = around > _ALIVE * record.species.resolution
        result[row, suspect] = alive & (sizes[row, suspect] < _SHARE * around)
    return result
