"""A covariance from one step's increments: Flemming's model A (sections 3.2.1 and 3.2.4)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist

from airassim.core.arrays import Floats
from airassim.numerics.kernels import Homogeneous

_CLASS_KM = 7.0
_PAIRS_IN_A_CLASS = 30
_LEAST_CLASSES = 3
_LENGTHS_TRIED = 60


@dataclass(frozen=True)
class Classes:
    """The pairs of stations by distance: each class's mean distance, covariance and pairs."""

    distance_km: Floats
    covariance: Floats
    pairs: Floats


def distance_classes(xyz_km: Floats, increments: Floats) -> Classes:
    """Classes of 7 km, each widened until it has 30 pairs. The increments are taken about zero."""
    distance = pdist(xyz_km)
    products = np.outer(increments, increments)[np.triu_indices(len(increments), 1)]
    narrow = (distance // _CLASS_KM).astype(int)
    totals = np.array([np.bincount(narrow, weights) for weights in (distance, products, None)]).T
    classes, pending = [], np.zeros(3)
    for total in totals:
        pending = pending + total
        if pending[2] >= _PAIRS_IN_A_CLASS:
            classes.append(pending)
            pending = np.zeros(3)
    distances, covariances, pairs = np.reshape(classes, (-1, 3)).T
    return Classes(distances / pairs, covariances / pairs, pairs)


def fit_curve(classes: Classes, kernel: Callable[[Floats], Floats]) -> Homogeneous | None:
    """By least squares with the weights pairs / distance. None with too few classes.

    What the curve lacks of the increments' variance at distance zero is the observations' error
    (Hollingsworth and Lönnberg).
    """
    if len(classes.pairs) < _LEAST_CLASSES:
        return None
    distance = np.maximum(classes.distance_km, _CLASS_KM / 2)
    weights = classes.pairs / distance
    lengths = np.geomspace(2 * distance[0], 4 * distance[-1], _LENGTHS_TRIED)
    curves = kernel(distance / lengths[:, None])
    overlap, size = np.maximum(curves @ (weights * classes.covariance), 0), curves**2 @ weights
    best = np.argmax(overlap**2 / size)
    return Homogeneous(kernel, float(lengths[best]), float(np.sqrt(overlap[best] / size[best])))
