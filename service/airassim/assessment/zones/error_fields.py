"""Simulated fields of a map's errors, with the spatial correlation that stored maps lack."""

from math import ceil, sqrt

import numpy as np

from airassim.analysis.transform import Transform
from airassim.core.arrays import Floats, Integers
from airassim.core.grid import Grid
from airassim.core.sites import Sites
from airassim.numerics.covariance_posterior import draw_covariances
from airassim.numerics.simulation import simulate_standardised_errors
from airassim.numerics.tiles import serial_blas

_FIELDS = 256
MEMBERS = 2 * _FIELDS
"""The size of the ensemble, in which each simulated field appears with both signs."""
_MAX_ANCHORS = 40_000
"""The most cells to simulate. On a larger grid, square blocks share their middle cell's error."""
_DRAWS_BY_STATION_COUNT = {60: 32, 150: 16, 300: 8, 1000: 4}
"""How many covariance models to draw, by the most stations for which each number applies.

With more stations the covariance is less uncertain, and each candidate model costs more.
"""
_MIN_DRAWS = 2
_MIN_STATIONS_FOR_TREND = 6


class ErrorFields:
    """An ensemble of standardised map errors, for any statistic of one species and period.

    The errors' spatial correlation is inferred from one statistic at the stations, such as the
    mean. `values` holds it as measured, and `background` as modelled. Traffic and industrial
    stations, and those without a value, are not used.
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
        used = np.isfinite(values) & ~stations.near_source
        stations, trend = stations[used], np.ones((used.sum(), 1))
        modelled = np.zeros(0) if background is None else background[used]
        if len(modelled) >= _MIN_STATIONS_FOR_TREND and np.isfinite(modelled).all():
            trend = np.column_stack([trend, transform.forward(modelled.astype(float))])
        draws = next(
            (n for limit, n in _DRAWS_BY_STATION_COUNT.items() if used.sum() <= limit), _MIN_DRAWS
        )

        side = ceil(sqrt(grid.x.size * grid.y.size / _MAX_ANCHORS))
        rows, columns = (
            np.minimum(np.arange(size) // side * side + side // 2, size - 1) for size in grid.shape
        )
        middles = (rows[:, None] * len(grid.x) + columns).ravel()
        cells, self._anchor = np.unique(middles, return_inverse=True)
        anchors = grid.cells[cells]
        spacing_km = side * float(np.median(anchors.size_km.max(axis=1)))
        with serial_blas():
            drawn = draw_covariances(stations.xyz_km, transform.forward(values[used]), trend, draws)
            shares = [(candidate, n * _FIELDS // draws) for candidate, n in drawn.items()]
            random = np.random.default_rng(seed)
            self._scores = simulate_standardised_errors(
                shares, stations, anchors, spacing_km, random
            )

    def at(self, cells: Integers) -> Floats:
        """Return the errors at these cells, in standard deviations, as (cells, MEMBERS)."""
        scores = self._scores[self._anchor[cells]]
        return np.hstack([scores, -scores])
