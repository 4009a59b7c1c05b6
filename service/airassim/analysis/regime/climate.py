"""Climates: means by hour of the day, smoothed over the neighbouring hours."""

from collections.abc import Sequence

import numpy as np

from airassim.analysis.background import Background
from airassim.analysis.transform import Transform
from airassim.core.arrays import Floats, Integers
from airassim.core.sites import Sites
from airassim.core.steps import Step, from_epoch
from airassim.numerics import missing

_MIN_DAYS = 4
"""The fewest days with readings that give a station a climate at some hour."""


def day_slots(times: Integers | Sequence[int], step: Step) -> Integers:
    """Return the slot (the index of the step within its day) of each time in epoch seconds."""
    return np.asarray(times, np.int64) // step.seconds % step.per_day


def _weights(slots: Integers, targets: Integers, step: Step) -> Floats:
    """Return the weight of each time in the mean for each target step of the day.

    `slots` and `targets` are indices of steps within the day, and the result is (targets, times).
    The weight is a half for the same hour, and a quarter each for the hours before and after.
    """
    apart = np.abs(targets[:, None] - slots)
    apart = np.minimum(apart, step.per_day - apart)
    return np.where(apart == 0, 0.5, 0.25 * (apart == 1)) * (2 if step is Step.DAILY else 1)


def mean_by_slot(values: Floats, slots: Integers, step: Step, min_days: float = 0) -> Floats:
    """Average (times, sites) by step of the day, giving (steps of the day, sites)."""
    weights, present = _weights(slots, np.arange(step.per_day), step), np.isfinite(values)
    days = weights @ present
    return missing.ratio(weights @ np.where(present, values, 0), np.where(days < min_days, 0, days))


def station_climates(values: Floats, slots: Integers, step: Step) -> Floats:
    """Return the stations' climates, as (steps of the day, stations).

    Each is the network's climate plus the station's mean departure from the network. A plain mean
    would be biased by gaps: a station that missed the week of an episode would seem cleaner than it
    is.
    """
    network = missing.mean(values, axis=1)[:, None]
    for _ in range(2):
        departures = mean_by_slot(values - network, slots, step)
        network = missing.mean(values - departures[slots], axis=1)[:, None]
    return mean_by_slot(values - network, slots, step, _MIN_DAYS) + mean_by_slot(
        network, slots, step
    )


def background_climate(
    background: Background, sites: Sites, times: list[int], slot: int, step: Step, scale: Transform
) -> Floats:
    """Return the background's climate at the sites, for one step of the day.

    This equals one row of `mean_by_slot`, but sums one field at a time, since the sites may be a
    large grid.
    """
    weights = _weights(day_slots(times, step), np.array([slot]), step)[0]
    total, days = np.zeros((2, len(sites)))
    for weight in np.unique(weights[weights > 0]):
        subtotal, count = np.zeros(len(sites)), np.zeros(len(sites), np.int16)
        for index in np.flatnonzero(weights == weight):
            values = scale.forward(background.at(sites, from_epoch(times[index])))
            present = np.isfinite(values)
            subtotal += values if present.all() else np.where(present, values, 0)
            count += present
        total += weight * subtotal
        days += weight * count
    return missing.ratio(total, days)
