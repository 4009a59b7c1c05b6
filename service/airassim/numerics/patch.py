"""Local rectangular coordinates on the Earth for compact tiles of points."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from airassim.core.arrays import Floats, Integers, content_digest
from airassim.core.result_cache import ResultCache
from airassim.core.sites import EARTH_RADIUS_KM, east_and_north
from airassim.numerics.tiles import compact_groups

_MAX_ANGLE = 0.5
"""The largest angle in radians from a patch's middle, since a patch has to be nearly flat."""
_TURNS = np.radians(np.arange(0, 90, 10))
_AXES = np.array([[np.cos(_TURNS), np.sin(_TURNS)], [-np.sin(_TURNS), np.cos(_TURNS)]])


@dataclass(frozen=True)
class TangentPatch:
    """A rectangle in a plane tangent to the Earth, which encloses a tile of points."""

    frame: Floats
    """The unit vectors along the patch, across it and upwards, as rows."""
    middle: Floats
    half_sides_km: Floats
    """Half the lengths of the two sides in km, as (2, 1)."""
    coordinates: Floats
    """The points' coordinates in the patch, from -1 to 1, as (2, points)."""

    @classmethod
    def around(cls, points: Floats) -> Self | None:
        """Return a patch around the points, turned to be small, or None if they spread too far."""
        sample = points[:: 1 + len(points) // 256]
        up = sample.sum(axis=0)
        up /= np.linalg.norm(up) or 1
        axes = _AXES.transpose(2, 0, 1) @ east_and_north(up)
        frame = np.vstack([axes[np.ptp(axes @ sample.T, axis=2).prod(axis=1).argmin()], up])
        turned = frame @ points.T
        if turned[2].min() < np.cos(_MAX_ANGLE) * EARTH_RADIUS_KM:
            return None
        low, high = turned[:2].min(axis=1)[:, None], turned[:2].max(axis=1)[:, None]
        middle, half = (low + high) / 2, np.maximum((high - low) / 2, 1e-3)
        return cls(frame, middle, half, (turned[:2] - middle) / half)

    def positions(self, coordinates: Floats) -> Floats:
        """Convert patch coordinates (2, points) to Cartesian positions on the Earth."""
        flat = self.middle + self.half_sides_km * coordinates
        up = np.sqrt(EARTH_RADIUS_KM**2 - (flat**2).sum(axis=0))
        return np.vstack([flat, up]).T @ self.frame

    def outermost(self, count: int) -> Integers:
        """Return the index of the point that lies furthest out in each of `count` directions."""
        turns = (np.arange(count) + 0.5) * 2 * np.pi / count
        result: Integers = (np.c_[np.cos(turns), np.sin(turns)] @ self.coordinates).argmax(axis=1)
        return result

    def min_distances_km(self, positions: Floats) -> Floats:
        """Return a lower bound on each position's distance from the patch."""
        beyond = (np.abs(self.frame[:2] @ positions.T - self.middle) - self.half_sides_km).clip(0)
        result: Floats = np.sqrt(np.square(beyond).sum(axis=0))
        return result


Tiles = list[tuple[Integers, TangentPatch | None]]
_TILES = ResultCache[Tiles](max_size=64 * 2**20, max_count=32)


def tiles_with_patches(points: Floats, size: int) -> Tiles:
    """Return compact groups of at most `size` points, each with its patch.

    The result is cached, since the same map is analysed again and again.
    """

    def make() -> Tiles:
        return [
            (group, TangentPatch.around(points[group])) for group in compact_groups(points, size)
        ]

    return _TILES.get(content_digest(points, size), make, 2**18 + 24 * len(points))
