"""Statistics of arrays with gaps (NaN), which give NaN without a warning where all is missing."""

import numpy as np

from airassim.core.arrays import Floats

MAD_TO_SD = 1.4826


def mean(values: Floats, axis: int) -> Floats:
    present = np.isfinite(values)
    return ratio(np.where(present, values, 0.0).sum(axis), present.sum(axis).astype(float))


def median(values: Floats, axis: int) -> Floats:
    """Return the median along `axis`, which is kept with length one."""
    return quantile(values, 0.5, axis)


def quantile(values: Floats, share: float, axis: int) -> Floats:
    """Return the quantile at `share` along `axis`, which is kept with length one."""
    if not values.shape[axis]:
        return np.expand_dims(mean(values, axis), axis)
    ordered, count = np.sort(values, axis), np.isfinite(values).sum(axis, keepdims=True)
    rank = share * np.maximum(count - 1, 0)
    low, high = (
        np.take_along_axis(ordered, i.astype(int), axis) for i in (np.floor(rank), np.ceil(rank))
    )
    result: Floats = (1 - rank % 1) * low + rank % 1 * high
    return result


def robust_sd(departures: Floats, axis: int) -> Floats:
    """Return the standard deviation about zero that the median absolute departure implies."""
    return MAD_TO_SD * median(np.abs(departures), axis)


def ratio(totals: Floats, weights: Floats) -> Floats:
    """Return `totals / weights`, or NaN where the weight is not positive."""
    result: Floats = totals / np.where(weights > 0, weights, np.nan)
    return result
