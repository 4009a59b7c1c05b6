"""Covariances drawn by how well they explain one value at each station.

A dozen stations say little about a length or a nugget, so no single best fit is taken.
"""

from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from airassim.core.arrays import Floats
from airassim.numerics.kernels import KERNELS, distances
from airassim.numerics.tiles import compact_groups

SMOOTHNESS = {"exponential": 0.5, "soar": 1.5}
"""The kernels on offer, with their order in Matérn's family."""
_LENGTH_FOR_A_REACH = {"exponential": 1.0, "soar": 0.466}
_KERNEL_PRIOR = {"exponential": 0.85, "soar": 0.15}
"""Air has sources on every scale, and few stations cannot tell a smooth field from a noisy one."""
_REACHES_KM = np.geomspace(5, 1280, 13)
"""At which the correlation has fallen to 1 / e."""
_NUGGETS = np.geomspace(0.01, 4, 12)
_USUAL_REACH_KM, _USUAL_NUGGET = 65.0, 0.3
_PRIOR_SD = 1.0
"""Of the logarithm of each."""
_GROUP = 200
"""Groups of this many stations count as independent, which keeps the cost linear."""


class Candidate(NamedTuple):
    """A field of variance 1."""

    kernel: str
    length_km: float
    nugget: float
    """The variance that a station has on top."""


def plausible(xyz_km: Floats, values: Floats, drift: Floats, count: int) -> Counter[Candidate]:
    """So many draws from the posterior, at its even quantiles. `drift` is (stations, columns)."""
    shapes = [
        (kernel, float(reach * _LENGTH_FOR_A_REACH[kernel]))
        for reach, kernel in product(_REACHES_KM, SMOOTHNESS)
    ]
    reach = np.log(_REACHES_KM / _USUAL_REACH_KM).repeat(len(SMOOTHNESS))
    prior = -(reach[:, None] ** 2 + np.log(_NUGGETS / _USUAL_NUGGET) ** 2) / (2 * _PRIOR_SD**2)
    prior += np.log([[_KERNEL_PRIOR[kernel]] for kernel, _ in shapes])
    posterior = prior + _log_likelihood(xyz_km, values, drift, shapes)
    total = np.exp(posterior - posterior.max()).cumsum()
    drawn = np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])
    candidates = [Candidate(*shape, float(nugget)) for shape in shapes for nugget in _NUGGETS]
    return Counter(candidates[index] for index in drawn)


def _log_likelihood(
    xyz_km: Floats, values: Floats, drift: Floats, shapes: list[tuple[str, float]]
) -> Floats:
    """For each shape and nugget, with the drift and the variance integrated out.

    With the m contrasts y = Qᵀ values that are free of the drift, and K = Qᵀ C Q + nugget I:

        -2 log L = log |K| + m log(yᵀ K⁻¹ y)
    """
    determinant, misfit = np.zeros((2, len(shapes), len(_NUGGETS)))
    contrasts = 0
    for group in compact_groups(xyz_km, _GROUP):
        free, apart = null_space(drift[group].T), distances(xyz_km[group], xyz_km[group])
        y = free.T @ values[group]
        if not np.abs(y).max(initial=0) > 1e-9 * np.abs(values[group]).max():
            continue
        contrasts += len(y)
        for row, (kernel, length_km) in enumerate(shapes):
            spectrum, vectors = np.linalg.eigh(free.T @ KERNELS[kernel](apart / length_km) @ free)
            variances = spectrum + _NUGGETS[:, None]
            determinant[row] += np.log(variances).sum(axis=1)
            misfit[row] += ((y @ vectors) ** 2 / variances).sum(axis=1)
    result: Floats = -(determinant + contrasts * np.log(misfit if contrasts else 1)) / 2
    return result
