"""Grouping the stations that stand at one position, so that a fit counts each group once."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from airassim.core.arrays import Floats, Integers

_SHARE_OF_EXTENT = 1 / 200
_RADIUS_KM = 0.03, 1.0
"""The least and the greatest radius of a cluster.

Between them the radius follows the network's extent, so that a city's network keeps its close pairs
as separate stations.
"""


@dataclass(frozen=True, eq=False)
class StationClusters:
    """The groups of stations that are too close, for their network's size, to count as several.

    A station on its own is a cluster of one.
    """

    leaders: Integers
    """The index of one station of each cluster, in ascending order."""
    labels: Integers
    """The number of each station's cluster."""

    @classmethod
    def of(cls, xyz_km: Floats) -> Self:
        """Cluster the stations, each within one radius of its cluster's leading station.

        A long chain of close neighbours therefore does not become one cluster.
        """
        leader = np.arange(len(xyz_km))
        if len(xyz_km) > 1:
            extent_km = 2 * np.linalg.norm(xyz_km - xyz_km.mean(axis=0), axis=1).max()
            radius, tree = np.clip(_SHARE_OF_EXTENT * extent_km, *_RADIUS_KM), KDTree(xyz_km)
            free = tree.query(xyz_km, [2])[0][:, 0] <= radius
            by_position = np.lexsort(xyz_km.T)
            for station in by_position[free[by_position]]:
                if free[station]:
                    near = np.array(tree.query_ball_point(xyz_km[station], radius))
                    leader[near[free[near]]], free[near] = station, False
        return cls(*np.unique(leader, return_inverse=True))

    def __len__(self) -> int:
        return len(self.leaders)

    @property
    def weights(self) -> Floats:
        """Each station's share in its cluster: 1 / n for each of n."""
        return 1 / np.bincount(self.labels)[self.labels]

    def means(self, values: Floats) -> Floats:
        """Return each cluster's mean of the stations' values."""
        return np.asarray(np.bincount(self.labels, self.weights * values), float)

    def best(self, scores: Floats | Integers) -> Integers:
        """Return the index of each cluster's station with the highest score, in ascending order."""
        ranked = np.argsort(-scores, kind="stable")
        return np.sort(ranked[np.unique(self.labels[ranked], return_index=True)[1]])
