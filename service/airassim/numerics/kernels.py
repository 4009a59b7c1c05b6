"""Correlation as a function of r = distance / length, and the distances themselves."""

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


KERNELS = {kernel.__name__: kernel for kernel in (exponential, gaussian, soar, spherical)}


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
