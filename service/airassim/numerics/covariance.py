"""The protocols that the solver needs of a covariance B = C + F Fᵀ, and of its points.

C is the part that falls with distance, and F holds the columns of the trend.
"""

from typing import Protocol, Self, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from airassim.core.arrays import Floats, Selector
from airassim.numerics.tiles import CPU_CACHE_ELEMENTS, even_slices, on_all_cores


class PointSet(Protocol):
    """Positions, with whatever else a covariance needs to know about them, that can be indexed."""

    @property
    def xyz_km(self) -> Floats: ...
    def __len__(self) -> int: ...
    def __getitem__(self, chosen: Selector) -> Self: ...


P = TypeVar("P", bound=PointSet)
P_contra = TypeVar("P_contra", bound=PointSet, contravariant=True)


class Covariance(Protocol[P_contra]):
    """A covariance B = C + F Fᵀ that can be evaluated between any points."""

    def between(self, a: P_contra, b: P_contra, dtype: DTypeLike = ...) -> Floats:
        """Return C between two sets of distinct points, as (len(a), len(b))."""

    def weighted_sum(
        self, stations: P_contra, weights: Floats, points: P_contra, tolerance: float
    ) -> Floats:
        """Return `weights @ between(stations, points)` to `tolerance`, in bounded memory."""

    def memberships(self, points: P_contra) -> Floats:
        """Return each point's membership, 0 to 1, in each class of site that C distinguishes.

        The shape is (len(points), classes).
        """

    def variance(self, points: P_contra) -> Floats:
        """Return C of each point with itself."""

    def trend(self, points: P_contra) -> Floats:
        """Return the trend's columns F, as (len(points), columns)."""


def covariance_matrix(covariance: Covariance[P], points: P, noise: Floats | float = 0.0) -> Floats:
    """Return the matrix K = C + R among the points, without the trend. R is diagonal: `noise`."""
    matrix = np.empty((len(points), len(points)))

    def fill(rows: slice) -> None:
        band = covariance.between(points[rows], points[: rows.stop])
        matrix[: rows.stop, rows], matrix[rows, : rows.stop] = band.T, band

    on_all_cores(fill, even_slices(len(points), max(64, CPU_CACHE_ELEMENTS // (len(points) + 1))))
    np.fill_diagonal(matrix, covariance.variance(points) + noise)
    return matrix
