"""When a network is too dense for a matrix of all its stations, and a sample to stand in for it."""

import numpy as np

from airassim.core.arrays import Integers

DENSE_ABOVE = 3000
DENSE = f"more than {DENSE_ABOVE:,} stations"
"""For messages."""


def is_dense(stations: int) -> bool:
    return stations > DENSE_ABOVE


def sample(stations: int, size: int | None = None) -> Integers:
    """All indices, or of a dense network so many: by default as many as are not yet dense.

    It is random, since stations that were spread out would lack the close pairs that show a nugget.
    """
    if not is_dense(stations):
        return np.arange(stations)
    return np.sort(np.random.default_rng(0).permutation(stations)[: size or DENSE_ABOVE])
