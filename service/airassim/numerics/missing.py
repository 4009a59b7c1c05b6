"""Summaries of arrays with gaps, which give NaN without a warning where nothing is there."""

import numpy as np

from airassim.core.arrays import Floats

_MAD_TO_SD = 1.4826


def mean(values: Floats, axis: int) -> Floats:
    present = np.isfinite(values)
    return ratio(np.where(present, values, 0.0).sum(axis), present.sum(axis).astype(float))


def median(values: Floats, axis: int) -> Floats:
    """The median along `axis`, which is kept with length one."""
    if not values.shape[axis]:
        return np.expand_dims(mean(values, axis), axis)
    ordered, count = np.sort(values, axis), np.isfinite(values).sum(axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, i, axis) for i in ((count - 1) // 2, count // 2))
    return (low + high) / 2


def robust_sd(departures: Floats, axis: int) -> Floats:
    """The standard deviation about zero that the median absolute departure implies."""
    return _MAD_TO_SD * median(np.abs(departures), axis)


def ratio(totals: Floats, weights: Floats) -> Floats:
    result: Floats = totals / np.where(weights > 0, weights, np.nan)
    return result
