"""Drawing covariance models from their posterior, given one value at each station.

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
"""The kernels that can be drawn, with their smoothness in the Matérn family."""
_LENGTH_PER_REACH = {"exponential": 1.0, "soar": 0.466}
_KERNEL_PRIOR = {"exponential": 0.85, "soar": 0.15}
"""Each kernel's prior probability, which favours the rough one.

Air has sources on every scale, and few stations cannot tell a smooth field from a noisy one.
"""
_REACHES_KM = np.geomspace(5, 1280, 13)
"""The candidate distances at which the correlation has fallen to 1 / e."""
_NUGGETS = np.geomspace(0.01, 4, 12)
_PRIOR_REACH_KM, _PRIOR_NUGGET = 65.0, 0.3
_PRIOR_SD = 1.0
"""The prior standard deviation of the logarithms of the nugget and of the 1 / e distance."""
_GROUP_SIZE = 200
"""The most stations in a group. Groups count as independent, which keeps the cost linear."""


class CovarianceCandidate(NamedTuple):
    """A covariance model for a field of variance 1."""

    kernel: str
    length_km: float
    nugget: float
    """The variance that a station's reading has on top of the field's."""


def draw_covariances(
    xyz_km: Floats, values: Floats, trend: Floats, count: int
) -> Counter[CovarianceCandidate]:
    """Draw `count` covariance models at even quantiles of the posterior, and count the repeats.

    `trend` holds the predictors, as (stations, columns).
    """
    shapes = [
        (kernel, float(reach * _LENGTH_PER_REACH[kernel]))
        for reach, kernel in product(_REACHES_KM, SMOOTHNESS)
    ]
    reach = np.log(_REACHES_KM / _PRIOR_REACH_KM).repeat(len(SMOOTHNESS))
    prior = -(reach[:, None] ** 2 + np.log(_NUGGETS / _PRIOR_NUGGET) ** 2) / (2 * _PRIOR_SD**2)
    prior += np.log([[_KERNEL_PRIOR[kernel]] for kernel, _ in shapes])
    posterior = prior + _log_likelihood(xyz_km, values, trend, shapes)
    total = np.exp(posterior - posterior.max()).cumsum()
    drawn = np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])
    candidates = [
        CovarianceCandidate(*shape, float(nugget)) for shape in shapes for nugget in _NUGGETS
    ]
    return Counter(candidates[index] for index in drawn)


def _log_likelihood(
    xyz_km: Floats, values: Floats, trend: Floats, shapes: list[tuple[str, float]]
) -> Floats:
    """Return the log likelihood as (shapes, nuggets), with trend and variance integrated out.

    Each of `shapes` is a kernel's name and a length in km, and gives a correlation matrix C.
    With the m contrasts y = Qᵀ values that are free of the trend, and K = Qᵀ C Q + nugget I:

        -2 log L = log |K| + m log(yᵀ K⁻¹ y)
    """
    determinant, misfit = np.zeros((2, len(shapes), len(_NUGGETS)))
    contrasts = 0
    for group in compact_groups(xyz_km, _GROUP_SIZE):
        contrast_basis, distance = (
            null_space(trend[group].T),
            distances(xyz_km[group], xyz_km[group]),
        )
        y = contrast_basis.T @ values[group]
        if not np.abs(y).max(initial=0) > 1e-9 * np.abs(values[group]).max():
            continue
        contrasts += len(y)
        for row, (kernel, length_km) in enumerate(shapes):
            spectrum, vectors = np.linalg.eigh(
                contrast_basis.T @ KERNELS[kernel](distance / length_km) @ contrast_basis
            )
            variances = spectrum + _NUGGETS[:, None]
            determinant[row] += np.log(variances).sum(axis=1)
            misfit[row] += ((y @ vectors) ** 2 / variances).sum(axis=1)
    result: Floats = -(determinant + contrasts * np.log(misfit if contrasts else 1)) / 2
    return result
