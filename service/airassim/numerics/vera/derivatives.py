"""A field's derivatives from its values at the nodes, and its values between them."""

import numpy as np
from scipy import sparse

from airassim.core.arrays import Floats
from airassim.numerics.vera.triangles import MeshLocations, Triangles

TERMS = 6
"""The number of terms in a node's Taylor series: Ψ, Ψx, Ψy, Ψxx, Ψyy and Ψxy."""
_ORDERS = np.array([1, 1, 2, 2, 2])
_DISTANCE_POWER = 10
_MIN_DISTANCE = 0.7
"""The least distance in a neighbour's weight, as a share of the first ring's mean distance.

A closer neighbour would drown all the others.
"""
_RIDGE = np.diag([1e-13, 1e-13, 1e-10, 1e-10, 1e-10])
"""A ridge that makes a curvature zero where the neighbours leave it open, as on an islet."""


def _powers(offsets: Floats) -> Floats:
    """Return the factor on each derivative in the Taylor series, at these offsets."""
    x, y = np.moveaxis(offsets, -1, 0)
    return np.stack([x, y, x * x / 2, y * y / 2, x * y], axis=-1)


def taylor_terms(mesh: Triangles) -> sparse.csr_array:
    """Return the matrix from the nodes' values to their Taylor terms, as (6 nodes, nodes).

    The rows hold one term for all nodes, and then the next.

    A node's derivatives D minimise Σ d⁻¹⁰ (Ψ(neighbour) - Ψ(node) - powers · D)² over its first
    and second ring. Schneider's (14) weights only a part of the bracket, and fails on a constant.
    """
    count, first = len(mesh.xy), mesh.neighbours
    node, other = first.nonzero()
    lengths = np.linalg.norm(mesh.xy[other] - mesh.xy[node], axis=1)
    unit = np.bincount(node, lengths) / np.bincount(node)

    # Two steps lead back to the node too, whose own entry takes what the others' add up to.
    rings = first @ first + first
    starts, sizes, other = rings.indptr[:-1], np.diff(rings.indptr), rings.indices
    node = np.repeat(np.arange(count), sizes)
    offsets = (mesh.xy[other] - mesh.xy[node]) / unit[node, None]
    powers = _powers(offsets).T.copy()
    weighted = powers * np.maximum(np.hypot(*offsets.T), _MIN_DISTANCE) ** -_DISTANCE_POWER
    normal = np.array([np.add.reduceat(weighted * each, starts, axis=1) for each in powers]).T
    inverse = np.linalg.inv(normal + _RIDGE) / (unit[:, None] ** _ORDERS)[:, :, None]

    terms = [sparse.eye_array(count, format="csr")]
    for row in inverse.transpose(1, 2, 0):
        shares = np.einsum("tp,tp->p", np.repeat(row, sizes, axis=1), weighted)
        shares[node == other] = -np.add.reduceat(shares, starts)
        terms.append(sparse.csr_array((shares, other, rings.indptr), rings.shape))
    return sparse.vstack(terms, format="csr")


def station_operator(mesh: Triangles, at: MeshLocations, *, improved: bool) -> sparse.csr_array:
    """Return the matrix from `taylor_terms` to the values at points, as (points, 6 nodes).

    A point's value is the barycentric mean of the values at its triangle's corners. With `improved`
    it is the mean of the corners' Taylor series instead (Schneider 3.2.1), which can have a peak
    within a triangle.
    """
    count, entries = len(mesh.xy), at.weights[:, :, None]
    if improved:
        entries = np.dstack([entries, entries * _powers(at.xy[:, None] - mesh.xy[at.corners])])
    terms = entries.shape[2]
    columns = (at.corners[:, :, None] + count * np.arange(terms)).astype(np.int32)
    starts = 3 * terms * np.arange(len(entries) + 1, dtype=np.int32)
    return sparse.csr_array(
        (entries.ravel(), columns.ravel(), starts), (len(entries), TERMS * count)
    )
