"""What the wind does to the amplitudes of the modes."""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from airassim.core.arrays import Floats
from airassim.core.sites import Sites
from airassim.numerics.modes import Modes, lattice
from airassim.numerics.places import describe
from airassim.numerics.transport import Transport

_POINTS = 48 * 48
_DIFFUSIVITY = 1000.0
"""In m²/s."""


class Drift:
    """The transport model steps all modes at once on a lattice, and the anchors read the change.

    The lattice has one kind of land throughout, so what belongs to towns or to mountains stays put.
    The first mode is the same everywhere, and is left out.
    """

    def __init__(self, modes: Modes) -> None:
        grid, network = lattice(modes.network, _POINTS), modes.network
        self.cells, self._shape = grid.cells, grid.shape
        remote = describe(Sites.at(network.lon[:1] + 180, -network.lat[:1]), network)
        land = replace(remote[np.zeros(len(self.cells), int)], xyz_km=self.cells.xyz_km)
        self._fields = modes.at(land)[:, 1:].T.reshape(-1, *grid.shape)
        self._transport = Transport(grid.x, grid.y, _DIFFUSIVITY)
        self._to_anchors, self._projection = grid.bilinear(modes.anchors), modes.projection

    def _change(self, east: Floats | float, north: Floats | float, seconds: float) -> Floats:
        """As (anchors, modes)."""
        change = self._transport.step(self._fields, east, north, seconds) - self._fields
        result: Floats = self._to_anchors @ change.reshape(-1, len(self.cells)).T
        return result

    def over(self, wind: Floats, seconds: float) -> Floats:
        """From the amplitudes before to those after, in a wind of (2, cells). None grows."""
        east, north = wind.reshape(2, *self._shape)
        change = self._projection.T @ self._change(east, north, seconds)
        left, gains, right = np.linalg.svd(np.eye(len(change)) + change)
        result: Floats = left * np.minimum(gains, 1) @ right
        return result

    def tendencies(self, amplitudes: Floats, winds: Floats) -> Floats:
        """Per second, for (times, modes) in winds of (times, 2, anchors)."""
        change = (winds * (amplitudes @ self._slopes).swapaxes(0, 1)).sum(axis=1)
        result: Floats = change @ self._projection
        return result

    @cached_property
    def _slopes(self) -> Floats:
        """The change in a second at 1 m/s to the east, and to the north: (2, modes, anchors)."""
        ways = (1.0, 0.0), (0.0, 1.0)
        return np.array(
            [(self._change(u, v, 60) - self._change(-u, -v, 60)).T / 120 for u, v in ways]
        )


drift_of = lru_cache(maxsize=16)(Drift)
