"""A smooth field plus patterns, fitted to readings, and the choice of its smoothing.

With the patterns F and the stations' equations K, the weights c and the precision P are

    c = B y,  B = (Fᵀ K⁻¹ F)⁻¹ Fᵀ K⁻¹        P = K⁻¹ (I - F B)

The hat matrix is I - λ P. So without station i its residual is exactly rᵢ = (P y)ᵢ / Pᵢᵢ, and the
weights are c - Bᵢ rᵢ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from airassim.core.arrays import Floats, Integers
from airassim.numerics.density import is_dense, sample
from airassim.numerics.vera.equations import Equations, Smoother

_DECADES = -7, 0
"""Of the smoothings that are tried, as shares of the square of the network's size."""
_PER_DECADE = 4
_SAMPLE = 2000


@dataclass(frozen=True)
class Spline:
    weights: Floats
    residuals: Floats
    """Each station's without it."""
    shifts: Floats
    """What each station adds to the weights, as (stations, patterns)."""
    freedom: Floats
    """Pᵢᵢ. Times λ, it is what a station's own reading lacks of deciding the fit there."""

    @classmethod
    def fit(cls, smoother: Smoother, patterns: Floats, y: Floats) -> Self:
        """At least two stations, and patterns that stay independent without any one of them."""
        everyone = np.arange(len(y))
        return cls._nested(smoother, patterns, y, everyone, [patterns.shape[1]])[0]

    @classmethod
    def _nested(
        cls, smoother: Smoother, patterns: Floats, y: Floats, at: Integers, counts: Sequence[int]
    ) -> list[Self]:
        """With the first so many patterns, at some of the stations."""
        solved, diagonal = smoother.solve(np.column_stack([patterns, y])), smoother.diagonal(at)
        fits = []
        for count in counts:
            F, weighted = patterns[:, :count], solved[:, :count]
            B = np.linalg.solve(weighted.T @ F, weighted.T)
            weights = B @ y
            freedom = diagonal - np.einsum("sp,ps->s", weighted[at], B[:, at])
            residuals = (solved[at, -1] - weighted[at] @ weights) / freedom
            fits.append(cls(weights, residuals, (B[:, at] * residuals).T, freedom))
        return fits


def cross_validate(
    equations: Equations, patterns: Floats, y: Floats, optional: int, candidates: Floats
) -> tuple[float, int]:
    """The smoothing, and how many of the patterns to take: all, or all but the last `optional`.

    The mean square of the leave-one-out residuals is often flat over decades of smoothing, and
    its minimum then leaps from step to step. So the candidates are averaged, each weighted by
    how likely its residuals are.
    """
    at, counts = sample(len(y), _SAMPLE), [patterns.shape[1] - optional, patterns.shape[1]]
    fits = (Spline._nested(equations(each), patterns, y, at, counts) for each in candidates)
    squares = np.array([[np.mean(fit.residuals**2) for fit in pair] for pair in fits]) + 1e-300
    likelihood = np.exp(-len(at) / 2 * (np.log(squares) - np.log(squares.min())))
    best = likelihood.sum(axis=0).argmax()
    return float(np.exp(np.average(np.log(candidates), weights=likelihood[:, best]))), counts[best]


def candidates_for(size_km: float, stations: int) -> Floats:
    """From nearly passing through every reading to nearly flat. Each costs a dense network more."""
    steps = (_DECADES[1] - _DECADES[0]) * (1 if is_dense(stations) else _PER_DECADE)
    return size_km**2 * np.logspace(*_DECADES, steps + 1)
