"""Correlation as a function of r = distance / length, and the distances themselves."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike
from scipy.spatial.distance import cdist

from airassim.core.arrays import Floats
from airassim.core.sites import Sites

_LARGEST_EXPONENT = 30.0
"""Beyond this a correlation is nil, and in single precision its products turn denormal and slow."""


def exponential(r: Floats) -> Floats:
    """exp(-r)"""
    result = np.minimum(r, _LARGEST_EXPONENT)
    return np.exp(np.negative(result, out=result), out=result)


def gaussian(r: Floats) -> Floats:
    """exp(-r²)"""
    return exponential(r * r)


def soar(r: Floats) -> Floats:
    """(1 + r) exp(-r), the second-order autoregressive kernel."""
    return (1 + r) * exponential(r)


def spherical(r: Floats) -> Floats:
    """1 - 1.5 r + 0.5 r³ up to r = 1, and 0 beyond."""
    r = np.minimum(r, 1)
    return 1 - r * (1.5 - 0.5 * r * r)


def matern(r: Floats) -> Floats:
    """(1 + r + r²/3) exp(-r), of smoothness 5/2. `exponential` has 1/2, and `soar` 3/2."""
    r = np.minimum(r, _LARGEST_EXPONENT)
    return (1 + r + r * r / 3) * exponential(r)


KERNELS = {kernel.__name__: kernel for kernel in (exponential, gaussian, soar, spherical, matern)}


def between_lengths(kernel: str, distance: Floats, a: float, b: float) -> Floats:
    """The correlation of a place whose length is `a` with one whose length is `b`.

    It is positive definite however the lengths vary (Paciorek and Schervish 2006). Their formula
    needs a kernel that is valid in any number of dimensions, which the spherical one is not. But
    that is the overlap of two balls with the length as diameter, and the balls may differ.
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
    """Between (n, 3) and (m, 3) positions, as (n, m). Differences are always taken in double."""
    result: Floats = cdist(a, b, "sqeuclidean").astype(dtype, copy=False)
    return np.sqrt(result, out=result)


@dataclass(frozen=True)
class Homogeneous:
    """The covariance sd² kernel(distance / length), alike everywhere."""

    kernel: Callable[[Floats], Floats]
    length_km: float
    sd: float

    def between(self, a: Sites, b: Sites, dtype: DTypeLike = np.float64) -> Floats:
        result = self.kernel(distances(a.xyz_km / self.length_km, b.xyz_km / self.length_km, dtype))
        result *= self.sd**2
        return result

    def variance(self, points: Sites) -> Floats:
        return np.full(len(points), self.sd**2)

    def trend(self, points: Sites) -> Floats:
        return np.zeros((len(points), 0))
