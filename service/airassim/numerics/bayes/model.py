"""The space-time model of which the GP, AR and GPP variants are special cases.

    z_t = a_t + X_t β + u_t + ε_t        u_t = ρ u_(t-1) + η_t

ε is white, and u is a stationary field with the correlation kernel(distance / length). The
intercepts a_t have flat priors, or are absent. GP has ρ = 0. GPP carries u on knots alone, and the
variance that the knots lose is added back: independent between sites, and as persistent as the rest
of u. If it were white in time too, the knots would be bent to explain each station's lasting
departure. The fit gives all stations the mean of that loss.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from airassim.core.arrays import Booleans, Floats, Integers
from airassim.numerics.cholesky import Cholesky
from airassim.numerics.kernels import KERNELS, distances

_JITTER = 1e-8
"""A tiny nugget that keeps the knots' correlation matrix positive definite.

Without it, knots could not coincide, or lie close together under a smooth kernel.
"""


@dataclass(frozen=True, eq=False)
class SpaceTimeModel:
    """The structure of a space-time model: its kernel, persistence, intercepts and knots."""

    kernel: str
    autoregressive: bool
    """Whether the autocorrelation ρ is fitted, rather than fixed at zero."""
    step_intercepts: bool
    knots_km: Floats | None = None
    """The knots' positions as (knots, 3), or None to carry the field at every station."""

    def correlation(self, a: Floats, b: Floats, length_km: float) -> Floats:
        return KERNELS[self.kernel](distances(a, b) / length_km)


@dataclass(frozen=True)
class SpaceTimeParameters:
    """One set of values for a space-time model's covariance parameters."""

    length_km: float
    noise_share: float
    rho: float
    variance: float = 1.0
    """The total variance of the field and the noise, u + ε."""
    lost: float = 0.0
    """The share of the field's variance that the knots cannot represent, averaged over stations."""

    @property
    def noise(self) -> float:
        return self.variance * self.noise_share

    @property
    def signal(self) -> float:
        return self.variance - self.noise


@dataclass(frozen=True, eq=False)
class ReadingPanel:
    """The stations' readings and predictors at the steps that have any reading."""

    xyz_km: Floats
    steps: Integers
    """The steps' numbers in ascending order, which skip the steps without a reading."""
    values: Floats
    """The readings as (steps, stations), with NaN for gaps."""
    design: Floats
    """The design matrix X, as (covariates, steps, stations)."""

    @classmethod
    def from_consecutive_steps(cls, xyz_km: Floats, values: Floats, design: Floats) -> Self:
        """Build a panel from consecutive steps, dropping those without a reading."""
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


class KnotBasis:
    """The basis functions b(x) = L⁻¹ c(x) that carry the field from the knots to any site.

    c(x) holds the correlations of site x with the knots, and L Lᵀ is the knots' correlation matrix.
    The field is then u(x) = b(x)ᵀ w, with independent weights w.
    """

    def __init__(self, model: SpaceTimeModel, knots_km: Floats, length_km: float) -> None:
        self._model, self._knots_km, self._length_km = model, knots_km, length_km
        matrix = model.correlation(knots_km, knots_km, length_km)
        matrix.flat[:: len(matrix) + 1] += _JITTER
        self._inverse_factor = Cholesky(matrix, overwrite=True).inverse_factor()

    def at(self, xyz_km: Floats) -> Floats:
        """Return the basis functions at the sites, as (sites, knots)."""
        return (
            self._model.correlation(xyz_km, self._knots_km, self._length_km)
            @ self._inverse_factor.T
        )


def lost_variance_share(basis: Floats) -> Floats:
    """Return the share of the field's variance that the knots miss at each site."""
    result: Floats = np.maximum(1 - np.einsum("xk,xk->x", basis, basis), 0)
    return result


def precision_in_time(rho: float, steps: Integers) -> tuple[Floats, Floats, float]:
    """Return the tridiagonal precision matrix of an AR(1) series of unit variance.

    It comes as its diagonal, its off-diagonal and its log determinant.
    """
    kept = rho ** (steps[1:] - steps[:-1])
    fresh = 1 / (1 - kept * kept)
    diagonal = np.ones(len(steps))
    diagonal[1:] = fresh
    diagonal[:-1] += fresh - 1
    return diagonal, -kept * fresh, float(np.log(fresh).sum())
