"""The advection of the covariance modes' amplitudes by the wind."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from airassim.core.arrays import Floats
from airassim.core.sites import Sites
from airassim.numerics.modes import CovarianceModes, lattice
from airassim.numerics.transport import Transport

_LATTICE_POINTS = 48 * 48
_DIFFUSIVITY = 1000.0
"""The horizontal diffusivity in m²/s."""


class ModeAdvection:
    """The linear effect of the wind on the amplitudes of the modes.

    The transport model steps all modes at once on a lattice. The change is then interpolated to the
    anchor points, which are the sites on which the modes are defined. The lattice has one kind of
    land throughout, so the parts of a mode that belong to towns or to mountains do not move. The
    first mode is the same everywhere, and is left out.
    """

    def __init__(self, modes: CovarianceModes) -> None:
        grid, network = lattice(modes.network, _LATTICE_POINTS), modes.network
        self.cells, self._shape = grid.cells, grid.shape
        remote = modes.features_at(Sites.at(network.lon[:1] + 180, -network.lat[:1]))
        land = replace(remote[np.zeros(len(self.cells), int)], xyz_km=self.cells.xyz_km)
        self._fields = modes.at(land)[:, 1:].T.reshape(-1, *grid.shape)
        self._transport = Transport(grid.x, grid.y, _DIFFUSIVITY)
        self._to_anchors, self._projection = grid.bilinear(modes.anchors), modes.projection

    def _change(self, east: Floats | float, north: Floats | float, seconds: float) -> Floats:
        """Return the change of each mode at each anchor point, as (anchors, modes)."""
        change = self._transport.step(self._fields, east, north, seconds) - self._fields
        result: Floats = self._to_anchors @ change.reshape(-1, len(self.cells)).T
        return result

    def transition_matrix(self, wind: Floats, seconds: float) -> Floats:
        """Return the matrix that advances the amplitudes by `seconds` in a wind of (2, cells).

        Its singular values are capped at 1, so that no combination of modes grows.
        """
        east, north = wind.reshape(2, *self._shape)
        change = self._projection.T @ self._change(east, north, seconds)
        left, gains, right = np.linalg.svd(np.eye(len(change)) + change)
        result: Floats = left * np.minimum(gains, 1) @ right
        return result

    def tendencies(self, amplitudes: Floats, winds: Floats) -> Floats:
        """Return the rate of change per second of the amplitudes.

        `amplitudes` is (times, modes), and `winds` is (times, 2, anchors).
        """
        change = (winds * (amplitudes @ self._slopes).swapaxes(0, 1)).sum(axis=1)
        result: Floats = change @ self._projection
        return result

    @cached_property
    def _slopes(self) -> Floats:
        """The modes' change per second in a wind of 1 m/s, as (2, modes, anchor points).

        The first entry is for an eastward wind, and the second for a northward one.
        """
        unit_winds = (1.0, 0.0), (0.0, 1.0)
        return np.array(
            [(self._change(u, v, 60) - self._change(-u, -v, 60)).T / 120 for u, v in unit_winds]
        )


cached_mode_advection = lru_cache(maxsize=16)(ModeAdvection)
