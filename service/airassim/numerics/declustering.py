"""Counting stations by the places that they sample, so that a cluster counts as about one."""

import numpy as np
from scipy.spatial import KDTree

from airassim.core.arrays import Floats

_SAME_AIR_KM = 2.0
"""The distance beyond which two stations count as two."""
_ENOUGH_PLACES = 4


def declustering_weights(xyz_km: Floats) -> Floats:
    """Return 1 for a station on its own, and 1 / n for each of n stations at one position."""
    pairs = KDTree(xyz_km).query_pairs(_SAME_AIR_KM, output_type="ndarray")
    overlap = 1 - np.linalg.norm(xyz_km[pairs[:, 0]] - xyz_km[pairs[:, 1]], axis=1) / _SAME_AIR_KM
    return 1 / (1 + np.bincount(pairs.ravel(), overlap.repeat(2), len(xyz_km)))


def effective_count(xyz_km: Floats) -> float:
    """Return the number of distinct places that the stations sample."""
    return float(declustering_weights(xyz_km).sum())


def independence(xyz_km: Floats) -> float:
    """Return how far the stations count as evidence on a field's variance, from 0 to 1.

    Stations at one place agree however much the field varies, and so give 0. A few distinct places
    give 1.
    """
    needed = min(len(xyz_km), _ENOUGH_PLACES) - 1
    return min(max(effective_count(xyz_km) - 1, 0) / needed, 1.0) if needed > 0 else 1.0
