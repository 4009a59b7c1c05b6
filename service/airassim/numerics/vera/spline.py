"""A smooth field plus a trend on predictors, fitted to readings, and the choice of its smoothing.

With the predictors F (VERA's fingerprints) and the stations' equations K, the weights c and the
precision P are

    c = B y,  B = (Fᵀ K⁻¹ F)⁻¹ Fᵀ K⁻¹        P = K⁻¹ (I - F B)

The hat matrix is I - λ P. So without station i its residual is exactly rᵢ = (P y)ᵢ / Pᵢᵢ, and the
weights are c - Bᵢ rᵢ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from airassim.core.arrays import Floats, Integers
from airassim.numerics.density import is_dense, sample_stations
from airassim.numerics.vera.equations import Equations, Smoother

_DECADES = -7, 0
"""The range of smoothings that are tried, in powers of ten of the network's size squared."""
_PER_DECADE = 4
_SAMPLE_SIZE = 2000


@dataclass(frozen=True)
class Spline:
    """The predictors' weights in a fit, with its leave-one-out statistics."""

    weights: Floats
    residuals: Floats
    """Each station's leave-one-out residual."""
    shifts: Floats
    """The weights minus those that are fitted without each station, as (stations, predictors)."""
    precision_diagonal: Floats
    """The diagonal Pᵢᵢ. Times λ it is one minus the station's leverage."""

    @classmethod
    def fit(cls, smoother: Smoother, predictors: Floats, y: Floats) -> Self:
        """Fit the predictors' weights to the readings `y`.

        It needs at least two stations, and predictors that stay independent without any one
        station.
        """
        all_stations = np.arange(len(y))
        return cls._nested(smoother, predictors, y, all_stations, [predictors.shape[1]])[0]

    @classmethod
    def _nested(
        cls, smoother: Smoother, predictors: Floats, y: Floats, at: Integers, counts: Sequence[int]
    ) -> list[Self]:
        """Return a fit for each number in `counts`, using that many of the first predictors.

        The leave-one-out statistics are those of the stations `at`.
        """
        solved, diagonal = smoother.solve(np.column_stack([predictors, y])), smoother.diagonal(at)
        fits = []
        for count in counts:
            F, weighted = predictors[:, :count], solved[:, :count]
            B = np.linalg.solve(weighted.T @ F, weighted.T)
            weights = B @ y
            freedom = diagonal - np.einsum("sp,ps->s", weighted[at], B[:, at])
            residuals = (solved[at, -1] - weighted[at] @ weights) / freedom
            fits.append(cls(weights, residuals, (B[:, at] * residuals).T, freedom))
        return fits


def cross_validate(
    equations: Equations, predictors: Floats, y: Floats, optional: int, candidates: Floats
) -> tuple[float, int]:
    """Choose the smoothing, and the number of predictors: all, or all but the last `optional`.

    The mean square of the leave-one-out residuals is often flat over decades of smoothing, and its
    minimum then leaps from step to step. So the candidates are averaged, each weighted by how
    likely its residuals are.
    """
    at, counts = (
        sample_stations(len(y), _SAMPLE_SIZE),
        [predictors.shape[1] - optional, predictors.shape[1]],
    )
    fits = (Spline._nested(equations(each), predictors, y, at, counts) for each in candidates)
    squares = np.array([[np.mean(fit.residuals**2) for fit in pair] for pair in fits]) + 1e-300
    likelihood = np.exp(-len(at) / 2 * (np.log(squares) - np.log(squares.min())))
    best = likelihood.sum(axis=0).argmax()
    return float(np.exp(np.average(np.log(candidates), weights=likelihood[:, best]))), counts[best]


def smoothing_candidates(size_km: float, stations: int) -> Floats:
    """Return the smoothings to try, from nearly interpolating the readings to nearly flat.

    A dense network gets fewer, since each costs it more.
    """
    steps = (_DECADES[1] - _DECADES[0]) * (1 if is_dense(stations) else _PER_DECADE)
    return size_km**2 * np.logspace(*_DECADES, steps + 1)
