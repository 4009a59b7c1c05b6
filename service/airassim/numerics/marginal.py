"""The distribution of one step's readings over a whole network, continued beyond their range."""

import numpy as np

from airassim.core.arrays import Floats, Integers

_TAIL_DIVISOR = 5
"""The outermost 1 / `_TAIL_DIVISOR` of the values on each side set how fast that tail falls."""


def empirical_cdf(ordered: Floats, levels: Floats, resolution: float) -> Floats:
    """Return the readings' distribution function G at the levels, row by row.

    Each row of `ordered` holds ascending values. G rises strictly from 0 to 1.

    G is linear between the values, and passes each at the middle of its rank. The tails are
    exponential, with the mean excess of the outer values as their scale, but `resolution` at least.
    """
    ordered, count = np.broadcast_to(ordered, (len(levels), ordered.shape[-1])), ordered.shape[-1]

    def up_to(limits: Floats, compare: np.ufunc = np.less_equal) -> Integers:
        return np.asarray(compare(ordered[:, None], limits[..., None]).sum(axis=-1))

    def middle(values: Floats) -> Floats:
        return np.asarray((up_to(values) + up_to(values, np.less)) / (2 * count))

    def tail(beyond: Floats, outer: Floats, start: Floats) -> Floats:
        scale = np.maximum(np.abs(outer.mean(axis=1) - start), resolution)
        return np.asarray(np.exp(-np.maximum(beyond, 0) / scale[:, None]))

    rank, outer = up_to(levels), max(count // _TAIL_DIVISOR, 1)
    low, high = (np.take_along_axis(ordered, r.clip(0, count - 1), 1) for r in (rank - 1, rank))
    part = (levels - low) / np.where(high > low, high - low, np.inf)
    within = (start := middle(low)) + part * (middle(high) - start)
    under = tail(ordered[:, :1] - levels, ordered[:, :outer], ordered[:, outer])
    over = tail(levels - ordered[:, -1:], ordered[:, -outer:], ordered[:, -outer - 1])
    result: Floats = within * under + (1 - within) * (1 - over)
    return result
