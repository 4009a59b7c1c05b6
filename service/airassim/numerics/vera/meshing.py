"""Laying a mesh in an area of any shape: Delaunay's triangles, or the squares of a regular grid."""

from collections.abc import Callable

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from airassim.core.arrays import Booleans, Floats, Integers
from airassim.core.errors import InputError
from airassim.core.mesh import MAX_HALVINGS, MAX_MESH_NODES
from airassim.numerics.vera.triangles import Triangles, signed_areas

_MAX_AUTOMATIC_NODES = 30_000
"""The number of nodes within which automatic refinement must stay."""
_REACH = 2.6
"""The radius of a finer lattice around its station, in that lattice's spacings."""
_CLEARANCE = 0.55
"""The least distance between the outline and the inner nodes, in spacings.

At 0.5 or more, the outline's edges are sure to be edges of the Delaunay triangulation.
"""
_FINEST_DETAIL = 1 / 8
"""The smallest detail of the outline that is kept, in spacings."""
_MAX_SPLITS = 8
_TRIANGULAR = np.array([[1, 0], [0.5, 0.75**0.5]])


def delaunay(
    area: shapely.Geometry, spacing: float, stations: Floats, halvings: int | None
) -> Triangles:
    """Mesh an area with equilateral triangles, finer towards the stations, up to its outline.

    If `halvings` is None, the spacing is halved until two edges fit between a station and its third
    neighbour.
    """
    _check_count(area.area / spacing**2, spacing)
    area = _simplify(area, spacing, stations)
    lattices = [_lattice(area, spacing, _TRIANGULAR)]
    levels = (
        _automatic_halvings(stations, spacing)
        if halvings is None
        else np.full(len(stations), halvings)
    )
    centres: list[KDTree] = []
    for level in range(1, levels.max(initial=0) + 1):
        finer = _finer_lattice(stations[levels >= level], spacing / 2**level)
        count = sum(map(len, lattices)) + len(finer)
        if halvings is None and count > _MAX_AUTOMATIC_NODES:
            break
        _check_count(count, spacing)
        lattices.append(finer)
        centres.append(KDTree(stations[levels >= level]))

    def size_at(xy: Floats) -> Floats:
        size = np.full(len(xy), float(spacing))
        for level, tree in enumerate(centres, 1):
            size[tree.query(xy)[0] < (_REACH + 1) * spacing / 2**level] = spacing / 2**level
        return size

    inner, outline = np.vstack(lattices), area.boundary
    inner = inner[shapely.contains_xy(area, *inner.T)]
    inner = inner[~_near(outline, inner, _CLEARANCE * size_at(inner))]
    edges = _outline_edges(outline, spacing, size_at, inner[_near(outline, inner, 2 * spacing)])
    xy = np.vstack([np.unique(edges.reshape(-1, 2), axis=0), inner])
    _check_count(len(xy), spacing)
    faces = Delaunay(xy).simplices
    on_outline = faces.min(axis=1) < len(xy) - len(inner)
    kept = ~on_outline
    kept[on_outline] = _inside(area, xy[faces[on_outline]], spacing)
    return Triangles.from_faces(xy, faces[kept])


def grid(area: shapely.Geometry, spacing: float) -> Triangles:
    """Mesh an area with the squares of a regular grid, each cut into two triangles.

    It takes the squares with their middle in the area, or if there are none, all that touch it. The
    two halves of a square follow each other, and both begin at its south-western corner.
    """
    _check_count(area.area / spacing**2, spacing)
    corners = _lattice(area.simplify(_FINEST_DETAIL * spacing), spacing, np.eye(2))
    kept = shapely.contains_xy(area, *(corners + spacing / 2).T)
    if not kept.any():
        kept = shapely.intersects(area, shapely.box(*corners.T, *(corners + spacing).T))
    squares = np.rint(corners[kept] / spacing)[:, None] + [(0, 0), (1, 0), (1, 1), (0, 1)]
    steps, numbers = np.unique(squares.reshape(-1, 2), axis=0, return_inverse=True)
    return Triangles(steps * spacing, numbers.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3))


def _check_count(nodes: float, spacing: float) -> None:
    if nodes > MAX_MESH_NODES:
        raise InputError(
            f"a mesh with a spacing of {spacing:.3g} km would have more than "
            f"{MAX_MESH_NODES:,} nodes; "
            "give a larger spacing_km (--spacing-km), or less refinement"
        )


def _simplify(area: shapely.Geometry, spacing: float, stations: Floats) -> shapely.Geometry:
    """Drop the bends, holes and islands too small for the mesh, but keep islands with a station."""
    detail, parts = _FINEST_DETAIL * spacing, shapely.get_parts(area)
    kept = shapely.area(parts) >= min(detail**2, shapely.area(parts).max())
    kept[shapely.STRtree(parts).query(shapely.points(stations), "intersects")[1]] = True
    filled = [
        shapely.Polygon(p.exterior, [r for r in p.interiors if shapely.Polygon(r).area > detail**2])
        for p in parts[kept]
    ]
    return shapely.union_all(filled).simplify(detail)


def _lattice(area: shapely.Geometry, spacing: float, axes: Floats) -> Floats:
    """Return the points of a lattice through the origin, in and just around the area."""
    around = area.buffer(1.5 * spacing, quad_segs=2)
    steps = shapely.transform(around, lambda xy: xy @ np.linalg.inv(axes) / spacing)
    _check_count(steps.area / 2, spacing)
    west, south, east, north = np.ceil(steps.bounds)
    # Row by row, since the box around a few far islands would hold far more points than they do.
    rows = shapely.linestrings([[(west - 1, y), (east, y)] for y in np.arange(south, north)])
    spans = shapely.bounds(shapely.get_parts(shapely.intersection(rows, steps)))
    spans = np.ceil(spans[np.isfinite(spans[:, 0])]).astype(int)
    result: Floats = [(x, y) for low, y, high, _ in spans for x in range(low, high)] @ axes
    return spacing * result


def _automatic_halvings(stations: Floats, spacing: float) -> Integers:
    gaps = KDTree(stations).query(stations, [4])[0][:, 0]
    result: Integers = (2 * spacing / 2 ** np.arange(MAX_HALVINGS) > gaps[:, None]).sum(axis=1)
    return result


def _finer_lattice(stations: Floats, spacing: float) -> Floats:
    """Return a lattice's points near the stations, without those of the next coarser lattice."""
    basis = spacing * _TRIANGULAR
    offsets = np.mgrid[-4:5, -4:5].reshape(2, -1).T
    steps = np.rint(stations @ np.linalg.inv(basis))[:, None] + offsets
    near = np.linalg.norm(steps @ basis - stations[:, None], axis=2) < _REACH * spacing
    distinct = np.unique(steps[near & (steps % 2).any(axis=2)] @ [1, 1j])
    result: Floats = np.column_stack([distinct.real, distinct.imag]) @ basis
    return result


def _near(outline: shapely.Geometry, xy: Floats, distance: Floats | float) -> Booleans:
    shapely.prepare(outline)
    result: Booleans = shapely.dwithin(outline, shapely.points(xy), distance)
    return result


def _outline_edges(
    outline: shapely.Geometry, spacing: float, size_at: Callable[[Floats], Floats], inner: Floats
) -> Floats:
    """Return the outline as (edges, 2, 2), each short enough to be an edge of the triangulation."""
    rings = map(shapely.get_coordinates, shapely.get_parts(outline.segmentize(spacing)))
    edges = np.vstack([np.stack([ring[:-1], ring[1:]], axis=1) for ring in rings])
    for _ in range(MAX_HALVINGS):
        lengths = np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1)
        edges = _split(edges, lengths > 1.01 * size_at(edges.mean(axis=1)))
    for _ in range(_MAX_SPLITS):
        xy, ends = np.unique(edges.reshape(-1, 2), axis=0, return_inverse=True)
        whole = Triangles(xy := np.vstack([xy, inner]), Delaunay(xy).simplices)
        if not (lacking := whole.neighbours[ends[::2], ends[1::2]] == 0).any():
            break
        edges = _split(edges, lacking)
    return edges


def _split(edges: Floats, chosen: Booleans) -> Floats:
    start, end = edges[chosen].swapaxes(0, 1)
    middle = (start + end) / 2
    return np.vstack([edges[~chosen], np.stack([start, middle], 1), np.stack([middle, end], 1)])


def _inside(area: shapely.Geometry, corners: Floats, spacing: float) -> Booleans:
    """Return a mask of the triangles that lie in the area and are not flat.

    Three nodes along a straight edge make a flat triangle.
    """
    shapely.prepare(with_rounding := area.buffer(1e-7 * spacing, join_style="mitre"))
    flat = signed_areas(corners) < 1e-6 * np.ptp(corners, axis=1).max(axis=1) ** 2
    result: Booleans = ~flat & shapely.covers(with_rounding, shapely.polygons(corners))
    return result
