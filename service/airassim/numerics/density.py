"""The size above which a network is too dense for a full matrix, and samples of such networks."""

import numpy as np

from airassim.core.arrays import Integers

DENSE_ABOVE = 3000
DENSE_DESCRIPTION = f"more than {DENSE_ABOVE:,} stations"
"""The words with which messages describe a dense network."""


def is_dense(stations: int) -> bool:
    return stations > DENSE_ABOVE


def sample_stations(stations: int, size: int | None = None) -> Integers:
    """Return all station indices, or for a dense network a sample of `size` of them.

    `size` defaults to `DENSE_ABOVE`. The sample is random, since evenly spread stations would lack
    the close pairs that show a nugget.
    """
    if not is_dense(stations):
        return np.arange(stations)
    return np.sort(np.random.default_rng(0).permutation(stations)[: size or DENSE_ABOVE])
