"""Exact sums of a raster over polygons, with each cell spread evenly over its own area.

By Green's theorem the sum is ∮ F dy along a polygon's rings, where F(x, y) is the raster's integral
along its row up to x. F is linear within a cell, so an edge that is split at every cell's border
adds F at the middle of each part. Neighbours share their edges, so nothing is lost between them.
"""

from typing import Any, NamedTuple, Self

import numpy as np
import shapely

from airassim.core.arrays import Floats, Integers


class PolygonEdges(NamedTuple):
    """The edges of many polygons, each directed so that its polygon lies on its left."""

    start: Floats
    """The point at which each edge starts, as (edges, 2)."""
    end: Floats
    """The point at which each edge ends, as (edges, 2)."""
    polygon: Integers
    """The index of each edge's polygon."""

    @classmethod
    def from_polygons(cls, shapes: Any) -> Self:
        """Return the edges of Shapely polygons, without the horizontal ones, which add nothing."""
        parts, shape = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        corners, ring = shapely.get_coordinates(rings, return_index=True)
        first = np.flatnonzero((ring[1:] == ring[:-1]) & (corners[1:, 1] != corners[:-1, 1]))
        return cls(corners[first], corners[first + 1], shape[part[ring[first]]])

    def clip_to_band(self, south: float, north: float) -> "PolygonEdges":
        """Return the parts of the edges that lie between two values of y."""
        y = self.start[:, 1], self.end[:, 1]
        kept = (np.maximum(*y) > south) & (np.minimum(*y) < north)
        start, end = self.start[kept], self.end[kept]
        slope = (end - start) / (end - start)[:, 1:]
        start, end = (p + slope * (p[:, 1:].clip(south, north) - p[:, 1:]) for p in (start, end))
        return PolygonEdges(start, end, self.polygon[kept])

    def split(self, axis: int, lines: Floats) -> "PolygonEdges":
        """Split the edges wherever they cross one of the ascending `lines` along `axis`."""
        a, b = self.start[:, axis], self.end[:, axis]
        low = np.searchsorted(lines, np.minimum(a, b), "right")
        crossings = np.maximum(np.searchsorted(lines, np.maximum(a, b)) - low, 0)
        edge = np.arange(len(a)).repeat(crossings + 1)
        rank = np.arange(len(edge)) - (np.cumsum(crossings + 1) - crossings - 1)[edge]
        start, end = self.start[edge], self.end[edge]
        later = np.flatnonzero(rank)
        parent, rank = edge[later], rank[later]
        line = lines[
            low[parent] + np.where(a[parent] < b[parent], rank - 1, crossings[parent] - rank)
        ]
        along = (line - a[parent]) / (b[parent] - a[parent])
        start[later] += along[:, None] * (end[later] - start[later])
        end[later - 1] = start[later]
        return PolygonEdges(start, end, self.polygon[edge])


def sums_within(edges: PolygonEdges, x: Floats, y: Floats, layers: Floats, count: int) -> Floats:
    """Return the sum of each layer over each of `count` polygons, as (layers, polygons).

    `layers` is (layers, rows, columns), with the cell borders `x` and `y`.
    """
    start, end, owner = edges.clip_to_band(y[0], y[-1]).split(1, y).split(0, x)
    middle = (start + end) / 2
    column = np.searchsorted(x[1:-1], middle[:, 0])
    row = np.searchsorted(y[1:-1], middle[:, 1])
    ahead = ((x[column + 1] - middle[:, 0]) / np.diff(x)[column]).clip(0, 1)
    rise = (end - start)[:, 1] / np.diff(y)[row]
    sums = np.zeros((len(layers), count))
    for total, layer in zip(sums, layers, strict=True):
        behind = layer.cumsum(axis=1, dtype=float)[row, column] - ahead * layer[row, column]
        total += np.bincount(owner, behind * rise, count)
    return sums
