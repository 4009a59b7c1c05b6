"""Triangles on a plane: their edges and areas, and which of them holds a point."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree

from airassim.core.arrays import Floats, Integers

_ROUNDING = 1e-9
_NEAREST = 1, 8
"""The numbers of nearest triangles that are tried in turn, before a full search for a point."""


class MeshLocations(NamedTuple):
    """Points located in a mesh's triangles. A point outside is moved to the nearest edge."""

    corners: Integers
    weights: Floats
    """The barycentric weights of the corners, as (points, 3)."""
    xy: Floats
    beyond_km: Floats


@dataclass(frozen=True, eq=False)
class Triangles:
    """A triangular mesh on a plane, with its nodes `xy` in km."""

    xy: Floats
    faces: Integers
    """Each triangle's corners as indices of the nodes, anticlockwise."""

    @classmethod
    def from_faces(cls, xy: Floats, faces: Integers) -> Self:
        """Build a mesh from faces, dropping the points that are no face's corner."""
        used, renumbered = np.unique(faces, return_inverse=True)
        return cls(xy[used], renumbered.reshape(faces.shape))

    @cached_property
    def areas(self) -> Floats:
        """Each node's share of the area: a third of each of its triangles."""
        thirds = np.repeat(signed_areas(self.xy[self.faces]) / 3, 3)
        return np.bincount(self.faces.ravel(), thirds, len(self.xy)).astype(float)

    @cached_property
    def _sides(self) -> sparse.csr_array:
        """The directed edges from each corner to the next, as a sparse (nodes, nodes) matrix."""
        ends = self.faces.ravel(), np.roll(self.faces, -1, axis=1).ravel()
        return sparse.csr_array((np.ones(self.faces.size), ends), (len(self.xy),) * 2)

    @cached_property
    def neighbours(self) -> sparse.csr_array:
        return self._sides + self._sides.T

    @cached_property
    def boundary_edges(self) -> Integers:
        """The ends of the edges that have a triangle on one side only, as (edges, 2)."""
        return np.column_stack((self._sides > self._sides.T).nonzero())

    def locate(self, xy: Floats) -> MeshLocations:
        corners, weights = np.zeros((len(xy), 3), int), np.zeros((len(xy), 3))
        # A prepared shape is not safe in threads, so each search has its own.
        within = shapely.contains_xy(shapely.from_wkb(self._outline_wkb), *xy.T)
        unresolved, centres = np.flatnonzero(within), self._centres
        for count in _NEAREST:
            tried = centres.query(xy[unresolved], range(1, min(count, centres.n) + 1))[1]
            corners[unresolved], weights[unresolved] = self._deepest_inside(
                self.faces[tried], xy[unresolved]
            )
            unresolved = unresolved[weights[unresolved].min(axis=1) < -_ROUNDING]
        if len(unresolved):
            tree = shapely.STRtree(shapely.polygons(self.xy[self.faces]))
            found = tree.nearest(shapely.points(xy[unresolved]))
            corners[unresolved], weights[unresolved] = self._deepest_inside(
                self.faces[found, None], xy[unresolved]
            )
        corners[~within], weights[~within] = self._nearest_on_boundary(xy[~within])
        moved = np.einsum("pc,pcx->px", weights, self.xy[corners])
        return MeshLocations(corners, weights, moved, np.linalg.norm(moved - xy, axis=1) * ~within)

    @cached_property
    def _outline_wkb(self) -> bytes:
        return bytes(shapely.build_area(shapely.multilinestrings(self.xy[self.boundary_edges])).wkb)

    @cached_property
    def _centres(self) -> KDTree:
        return KDTree(self.xy[self.faces].mean(axis=1))

    def _deepest_inside(self, tried: Integers, xy: Floats) -> tuple[Integers, Floats]:
        """Return the corners and weights of the candidate that each point is deepest inside.

        `tried` holds the candidates' corners, as (points, candidates, 3).
        """
        offsets = self.xy[tried] - xy[:, None, None]
        weights = _cross(np.roll(offsets, -1, axis=2), np.roll(offsets, -2, axis=2))
        weights /= weights.sum(axis=2, keepdims=True)
        best = np.arange(len(xy)), weights.min(axis=2).argmax(axis=1)
        return tried[best], weights[best]

    def _nearest_on_boundary(self, xy: Floats) -> tuple[Integers, Floats]:
        edges = shapely.STRtree(shapely.linestrings(self.xy[self.boundary_edges]), node_capacity=4)
        ends = self.boundary_edges[edges.nearest(shapely.points(xy))]
        start, along = self.xy[ends[:, 0]], self.xy[ends[:, 1]] - self.xy[ends[:, 0]]
        share = np.clip(((xy - start) * along).sum(axis=1) / (along**2).sum(axis=1), 0, 1)
        return ends[:, [0, 1, 1]], np.column_stack([1 - share, share, 0 * share])


def signed_areas(corners: Floats) -> Floats:
    """Return the areas of triangles given as (triangles, 3, 2), negative for clockwise ones."""
    return _cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2


def _cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
