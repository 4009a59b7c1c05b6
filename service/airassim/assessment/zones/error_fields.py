"""How a map's errors hang together from cell to cell, which the stored maps do not say."""

from math import ceil, sqrt

import numpy as np

from airassim.analysis.transform import Transform
from airassim.core.arrays import Floats, Integers
from airassim.core.grid import Grid
from airassim.core.sites import Sites
from airassim.numerics.plausible import plausible
from airassim.numerics.simulation import error_scores
from airassim.numerics.tiles import serial_blas

_FIELDS = 256
MEMBERS = 2 * _FIELDS
"""Each field counts with both signs."""
_MOST_ANCHORS = 40_000
"""On a larger grid, square blocks of cells share the score of their middle."""
_DRAWS_UP_TO = {60: 32, 150: 16, 300: 8, 1000: 4}
"""By the number of stations. More of them leave less doubt, and make each candidate dearer."""
_FEWEST_DRAWS = 2
_STATIONS_FOR_A_DRIFT = 6


class ErrorFields:
    """Simulated errors in standard deviations, for any statistic of one species and period.

    `values` and `background` are one such statistic at the stations, as measured and as modelled.
    Stations beside a source, and those without a value, have no part in it.
    """

    def __init__(
        self,
        grid: Grid,
        stations: Sites,
        values: Floats,
        background: Floats | None,
        transform: Transform,
        seed: int = 0,
    ) -> None:
        self.grid, self.transform, self.seed = grid, transform, seed
        used = np.isfinite(values) & ~stations.local
        stations, drift = stations[used], np.ones((used.sum(), 1))
        modelled = np.zeros(0) if background is None else background[used]
        if len(modelled) >= _STATIONS_FOR_A_DRIFT and np.isfinite(modelled).all():
            drift = np.column_stack([drift, transform.forward(modelled.astype(float))])
        draws = next((n for most, n in _DRAWS_UP_TO.items() if used.sum() <= most), _FEWEST_DRAWS)

        side = ceil(sqrt(grid.x.size * grid.y.size / _MOST_ANCHORS))
        rows, columns = (
            np.minimum(np.arange(size) // side * side + side // 2, size - 1) for size in grid.shape
        )
        middles = (rows[:, None] * len(grid.x) + columns).ravel()
        cells, self._anchor = np.unique(middles, return_inverse=True)
        anchors = grid.cells[cells]
        spacing_km = side * float(np.median(anchors.size_km.max(axis=1)))
        with serial_blas():
            drawn = plausible(stations.xyz_km, transform.forward(values[used]), drift, draws)
            shares = [(candidate, n * _FIELDS // draws) for candidate, n in drawn.items()]
            random = np.random.default_rng(seed)
            self._scores = error_scores(shares, stations, anchors, spacing_km, random)

    def at(self, cells: Integers) -> Floats:
        """As (cells, MEMBERS)."""
        scores = self._scores[self._anchor[cells]]
        return np.hstack([scores, -scores])
