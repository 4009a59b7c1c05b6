"""What the solver asks of a covariance B = C + F Fᵀ, and of the points that it is between."""

from typing import Protocol, Self, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from airassim.core.arrays import Chosen, Floats
from airassim.numerics.tiles import IN_CACHE, on_all_cores, runs


class Points(Protocol):
    @property
    def xyz_km(self) -> Floats: ...
    def __len__(self) -> int: ...
    def __getitem__(self, chosen: Chosen) -> Self: ...


P = TypeVar("P", bound=Points)
P_contra = TypeVar("P_contra", bound=Points, contravariant=True)


class Covariance(Protocol[P_contra]):
    def between(self, a: P_contra, b: P_contra, dtype: DTypeLike = ...) -> Floats:
        """C between two sets of distinct points, as (len(a), len(b))."""

    def summed(
        self, stations: P_contra, weights: Floats, points: P_contra, tolerance: float
    ) -> Floats:
        """`weights @ between(stations, points)`, for any number of both."""

    def kinds(self, points: P_contra) -> Floats:
        """How far each is of each kind that C tells apart, from 0 to 1, as (len(points), kinds)."""

    def variance(self, points: P_contra) -> Floats:
        """C of each point with itself."""

    def trend(self, points: P_contra) -> Floats:
        """F, as (len(points), columns)."""


def among(covariance: Covariance[P], points: P, noise: Floats | float = 0.0) -> Floats:
    """K = C + R, without the trend."""
    matrix = np.empty((len(points), len(points)))

    def fill(rows: slice) -> None:
        band = covariance.between(points[rows], points[: rows.stop])
        matrix[: rows.stop, rows], matrix[rows, : rows.stop] = band.T, band

    on_all_cores(fill, runs(len(points), max(64, IN_CACHE // (len(points) + 1))))
    np.fill_diagonal(matrix, covariance.variance(points) + noise)
    return matrix
