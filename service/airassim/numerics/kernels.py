"""Correlation kernels of r = distance / length, distances, and the simplest covariances."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy.spatial.distance import cdist

from airassim.core.arrays import Floats
from airassim.core.sites import Sites
from airassim.numerics.sums import kernel_sums

_LARGEST_EXPONENT = 30.0
"""The cap on a kernel's exponent, beyond which the correlation is nil.

Without it, products in single precision turn denormal and slow.
"""


def exponential(r: Floats, length: float = 1.0) -> Floats:
    """Return the exponential kernel exp(-r / length)."""
    result: Floats = r * (-1 / length)
    # `clip` with both limits is twice as fast as `maximum`.
    np.exp(result.clip(-_LARGEST_EXPONENT, 0, out=result), out=result)
    return result


def gaussian(r: Floats) -> Floats:
    """Return the Gaussian kernel exp(-r²)."""
    return exponential(r * r)


def soar(r: Floats) -> Floats:
    """Return the second-order autoregressive (SOAR) kernel (1 + r) exp(-r)."""
    result = exponential(r)
    result += r * result
    return result


def spherical(r: Floats) -> Floats:
    """Return the spherical kernel: 1 - 1.5 r + 0.5 r³ up to r = 1, and 0 beyond."""
    r = np.minimum(r, 1)
    return 1 - r * (1.5 - 0.5 * r * r)


def matern(r: Floats) -> Floats:
    """Return the Matérn kernel of smoothness 5/2, (1 + r + r²/3) exp(-r).

    In the same family, `exponential` has the smoothness 1/2 and `soar` has 3/2.
    """
    r = np.minimum(r, _LARGEST_EXPONENT)
    return (1 + r + r * r / 3) * exponential(r)


KERNELS: dict[str, Callable[[Floats], Floats]] = {
    kernel.__name__: kernel for kernel in (exponential, gaussian, soar, spherical, matern)
}


def nonstationary_correlation(kernel: str, distance: Floats, a: float, b: float) -> Floats:
    """Return the correlation between a site with length scale `a` and one with length scale `b`.

    It is positive definite however the lengths vary (Paciorek and Schervish 2006). Their formula
    needs a kernel that is valid in any number of dimensions, which the spherical one is not. But
    the spherical kernel is the overlap of two balls with the length as diameter, and the balls may
    differ.
    """
    if a == b or kernel != "spherical":
        mean = ((a * a + b * b) / 2) ** 0.5
        correlation = KERNELS[kernel](distance * (1 / mean))
        return correlation if a == b else (a * b / mean**2) ** 1.5 * correlation
    touching, inside = (a + b) / 2, abs(a - b) / 2
    d = np.clip(distance, inside, touching)
    lens: Floats = (touching - d) ** 2 * (d + 2 * touching - 3 * inside**2 / d)
    return lens / (2 * math.pow(a * b, 1.5))


def distances(a: Floats, b: Floats, dtype: DTypeLike = np.float64) -> Floats:
    """Return the Euclidean distances between (n, 3) and (m, 3) positions, as (n, m).

    For single precision, |a|² + |b|² - 2 a·b about the middle of `b` will do, taken in double. As
    one matrix product it is several times as fast as the differences.
    """
    if dtype == np.float64 or not len(b):
        return np.asarray(cdist(a, b), dtype)
    middle, left, right = b[len(b) // 2], np.ones((5, len(a))), np.ones((5, len(b)))
    left[:3], right[:3] = (a - middle).T, (b - middle).T
    left[3], right[4] = (np.einsum("ij,ij->j", side[:3], side[:3]) for side in (left, right))
    left[:3] *= -2
    result: Floats = (left.T @ right).astype(dtype)
    return np.sqrt(np.abs(result, out=result), out=result)


@dataclass(frozen=True)
class HomogeneousCovariance:
    """The covariance sd² kernel(distance / length), the same everywhere and without a trend."""

    kernel: Callable[[Floats], Floats]
    length_km: float
    sd: float

    def between(self, a: Sites, b: Sites, dtype: DTypeLike = np.float64) -> Floats:
        result = self._correlation(a.xyz_km, b.xyz_km, dtype)
        result *= self.sd**2
        return result

    def _correlation(self, a: Floats, b: Floats, dtype: DTypeLike) -> Floats:
        return self.kernel(distances(a / self.length_km, b / self.length_km, dtype))

    def weighted_sum(
        self, stations: Sites, weights: Floats, points: Sites, tolerance: float
    ) -> Floats:
        arguments = stations.xyz_km, self.sd**2 * weights[:, None], points.xyz_km, tolerance
        rough_km = self.length_km * (self.kernel is spherical)
        return kernel_sums(self._correlation, *arguments, rough_km=rough_km)[:, 0]

    def memberships(self, points: Sites) -> Floats:
        return np.zeros((len(points), 0))

    def variance(self, points: Sites) -> Floats:
        return np.full(len(points), self.sd**2)

    def trend(self, points: Sites) -> Floats:
        return np.zeros((len(points), 0))


@dataclass(frozen=True)
class UnknownMeanCovariance(HomogeneousCovariance):
    """A homogeneous covariance plus an unknown mean of prior standard deviation `mean_sd`."""

    mean_sd: float

    def trend(self, points: Sites) -> Floats:
        return np.full((len(points), 1), self.mean_sd)
