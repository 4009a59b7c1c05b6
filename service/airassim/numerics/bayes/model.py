"""The one form that the GP, AR and GPP models share.

    z_t = a_t + X_t β + u_t + ε_t        u_t = ρ u_(t-1) + η_t

ε is white, and u is a stationary field with the correlation kernel(distance / length). The
intercepts a_t have flat priors, or are absent. GP has ρ = 0. GPP carries u on knots alone, and what
they lose of its variance is added back: apart at each place, and as lasting as the rest of u. Were
it white in time too, the knots would be bent to explain each station's lasting departure. The fit
gives all stations the mean of that loss.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from airassim.core.arrays import Booleans, Floats, Integers
from airassim.numerics.cholesky import Cholesky
from airassim.numerics.kernels import KERNELS, distances

_JITTER = 1e-8
"""Lets knots coincide, or lie close together under a smooth kernel."""


@dataclass(frozen=True, eq=False)
class Model:
    kernel: str
    remembers: bool
    """Whether ρ is free."""
    step_intercepts: bool
    knots_km: Floats | None = None
    """As (knots, 3). Without them, the field is carried at every station."""

    def correlation(self, a: Floats, b: Floats, length_km: float) -> Floats:
        return KERNELS[self.kernel](distances(a, b) / length_km)


@dataclass(frozen=True)
class Parameters:
    length_km: float
    noise_share: float
    rho: float
    variance: float = 1.0
    """Of u + ε."""
    lost: float = 0.0
    """The share of u's variance that the knots lose at the average station."""

    @property
    def noise(self) -> float:
        return self.variance * self.noise_share

    @property
    def signal(self) -> float:
        return self.variance - self.noise


@dataclass(frozen=True, eq=False)
class Panel:
    """Readings at the steps that have any."""

    xyz_km: Floats
    steps: Integers
    """Ascending numbers, which skip the steps without a reading."""
    values: Floats
    """As (steps, stations), with NaN for gaps."""
    design: Floats
    """X, as (covariates, steps, stations)."""

    @classmethod
    def of(cls, xyz_km: Floats, values: Floats, design: Floats) -> Self:
        """From consecutive steps."""
        steps = np.flatnonzero(np.isfinite(values).any(axis=1))
        return cls(xyz_km, steps, values[steps], design[:, steps])

    @property
    def present(self) -> Booleans:
        return np.isfinite(self.values)

    def last(self, count: int) -> Self:
        rows = slice(-count, None)
        return replace(
            self, steps=self.steps[rows], values=self.values[rows], design=self.design[:, rows]
        )


class Basis:
    """b(x) = L⁻¹ c(x), with L Lᵀ the knots' correlation, so that u(x) = b(x)ᵀ w for white w."""

    def __init__(self, model: Model, knots_km: Floats, length_km: float) -> None:
        self._model, self._knots_km, self._length_km = model, knots_km, length_km
        among = model.correlation(knots_km, knots_km, length_km)
        among.flat[:: len(among) + 1] += _JITTER
        self._whitener = Cholesky(among, overwrite=True).whitener()

    def at(self, xyz_km: Floats) -> Floats:
        """As (places, knots)."""
        return self._model.correlation(xyz_km, self._knots_km, self._length_km) @ self._whitener.T


def lost(basis: Floats) -> Floats:
    """The share of the field's variance that the knots miss at each place."""
    result: Floats = np.maximum(1 - np.einsum("xk,xk->x", basis, basis), 0)
    return result


def precision_in_time(rho: float, steps: Integers) -> tuple[Floats, Floats, float]:
    """Of an AR(1) series of unit variance: the diagonal, its neighbour, and the log determinant."""
    kept = rho ** (steps[1:] - steps[:-1])
    fresh = 1 / (1 - kept * kept)
    diagonal = np.ones(len(steps))
    diagonal[1:] = fresh
    diagonal[:-1] += fresh - 1
    return diagonal, -kept * fresh, float(np.log(fresh).sum())
