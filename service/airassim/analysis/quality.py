"""Checks that need no analysis: the physical range, and instruments that have failed.

Quality control flags and never deletes. A flag depends only on its step and those before it.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import timedelta
from enum import IntEnum

import numpy as np

from airassim.analysis.sensors.faults import find_dead, find_saturated
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.core.exclusion import Exclusion, exclusion_mask
from airassim.core.record import Record
from airassim.core.steps import Step
from airassim.numerics import missing
from airassim.numerics.tiles import even_slices

_STUCK_STEPS = {Step.HOURLY: 8, Step.DAILY: 4}
"""The number of steps with one value after which a monitor may be flagged as stuck."""
_DEAD_STEPS = {Step.HOURLY: 24, Step.DAILY: 4}
"""The number of steps at zero, or flat, after which an instrument may be flagged."""
_DETECTION_LIMIT = 10
"""The level below which a working monitor may repeat one value for hours.

It is in units of the species' resolution.
"""
_MIN_NETWORK_RANGE = 3
"""How far the median station must vary for a constant reading to be suspect.

It is in units of the species' resolution.
"""
_SPIKE_SDS = 10.0
"""The departure, in robust standard deviations, at which `without_spikes` clips a value."""
_STEPS_AT_ONCE = 240


class Flag(IntEnum):
    """The verdict of quality control on one reading. The numbers are stored."""

    USED = 0
    RANGE = 1
    STUCK = 2
    SPATIAL = 3
    EXCLUDED = 4
    LOCAL = 5
    DEAD = 6
    SATURATED = 7
    OUTSIDE = 8

    @property
    def label(self) -> str:
        return self.name.lower()


METHOD_FLAGS = Flag.SPATIAL, Flag.OUTSIDE, Flag.LOCAL
"""The flags that a method itself sets. Such readings are still scored, lest scores flatter it."""


def lookback(step: Step) -> timedelta:
    """Return how much of the past the flags of one step depend on."""
    return (_DEAD_STEPS[step] - 1) * step.length


def flag_record(record: Record, exclusions: Iterable[Exclusion], check: bool = True) -> Integers:
    """Flag the readings that the operator has excluded and, with `check`, the faulty ones."""
    flags = np.where(exclusion_mask(record, exclusions), Flag.EXCLUDED, Flag.USED)
    return np.maximum(flags, flag_readings(without_flagged(record, flags))) if check else flags


def flag_readings(record: Record) -> Integers:
    """Return a `Flag` for each value: used, out of range, stuck, dead or saturated."""
    low, high = record.species.plausible_range
    impossible = (record.values < low) | (record.values > high)
    values = np.where(impossible, np.nan, record.values)
    flags = np.select([impossible, _stuck(record, values)], [Flag.RANGE, Flag.STUCK], Flag.USED)
    if (sensors := record.stations.low_cost).any() and values.size:
        # Reference stations are checked among themselves, so no sensor affects their flags.
        flags[:, ~sensors] = flag_readings(record.without_sensors())
        full = find_saturated(replace(record, values=values))
        rest = replace(record, values=np.where(full, np.nan, values))
        flags[find_dead(rest, _DEAD_STEPS[record.step])] = Flag.DEAD
        flags[full] = Flag.SATURATED
    return flags


def without_flagged(record: Record, flags: Integers) -> Record:
    return replace(record, values=np.where(flags == Flag.USED, record.values, np.nan))


def valid_readings(record: Record, exclusions: Collection[Exclusion]) -> Record:
    """Return the record without the readings that `flag_record` flags.

    The record is checked in pieces, because the checks make many copies of it.
    """
    values, length = np.empty_like(record.values), record.step.length
    for rows in even_slices(len(values), _STEPS_AT_ONCE):
        start = max(record.start + rows.start * length - lookback(record.step), record.start)
        piece = record.between(start, record.start + rows.stop * length)
        checked = without_flagged(piece, flag_record(piece, exclusions))
        values[rows] = checked.values[rows.start - rows.stop :]
    return replace(record, values=values)


def without_spikes(values: Floats) -> Floats:
    """Clip the values that are extreme for both their station and their step.

    Otherwise one spike would distort a fit for as long as it stays in the training window.
    """
    network = missing.median(values, axis=1)
    station_offsets = missing.median(values - network, axis=0)
    result = values - (network + station_offsets)
    station_sds, step_sds = missing.robust_sd(result, 0), missing.robust_sd(result, 1)
    for rows in even_slices(len(values), _STEPS_AT_ONCE):
        spread = np.maximum(station_sds, step_sds[rows])
        limit = np.where(spread > 0, _SPIKE_SDS * spread, np.inf)
        result[rows] = network[rows] + station_offsets + np.clip(result[rows], -limit, limit)
    return result


def _stuck(record: Record, values: Floats) -> Booleans:
    """Return a mask of the readings from stuck monitors.

    A monitor is stuck if it repeats one value for hours while the network moves, or reads zero for
    a day while the network reads well above zero.
    """
    if not values.size:
        return np.zeros(values.shape, bool)
    species, span = record.species, _STUCK_STEPS[record.step]
    steps = np.arange(len(values))[:, None]
    changed = np.vstack([np.ones_like(values[:1], bool), values[1:] != values[:-1]])
    run = steps - np.maximum.accumulate(np.where(changed, steps, 0), axis=0) + 1

    network = missing.median(values, axis=1)
    padded = np.vstack([np.full((span - 1, values.shape[1]), np.nan), values])
    recent = np.lib.stride_tricks.sliding_window_view(padded, span, axis=0)
    ranges = np.fmax.reduce(recent, axis=2) - np.fmin.reduce(recent, axis=2)
    moved = missing.median(ranges, axis=1) > _MIN_NETWORK_RANGE * species.resolution

    limit = _DETECTION_LIMIT * species.resolution if species.concentration else -np.inf
    frozen = (run >= span) & moved & (values > limit)
    silent = (run >= _DEAD_STEPS[record.step]) & (values <= 0) & (network > limit)
    result: Booleans = frozen | (silent & species.concentration)
    return result
