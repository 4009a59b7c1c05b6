"""The matrix Q that measures a field's roughness.

    Ψᵀ Q Ψ = ∫ Ψxx² + Ψyy² + 2 Ψxy² + (Ψx² + Ψy²) / L² dA

The 2 makes it the same in every direction. Over less than the length L the field bends like a
plate. Over more it levels off like a membrane, so that a slope does not run on into empty land.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from airassim.core.arrays import Integers
from airassim.numerics.vera.triangles import Triangles


def on_triangles(mesh: Triangles, terms: sparse.csr_array, length_km: float) -> sparse.csr_array:
    """Return Q from each node's `taylor_terms`, weighted by the node's share of the area."""
    kappa = np.array([length_km**-2, length_km**-2, 1, 1, 2])
    rows = sparse.diags_array(np.sqrt(np.kron(kappa, mesh.areas))) @ terms[len(mesh.xy) :]
    return _positive_definite_form(rows, mesh, length_km)


def on_squares(mesh: Triangles, spacing: float, length_km: float) -> sparse.csr_array:
    """Return the roughness matrix Q by finite differences, for the mesh of `meshing.grid`."""
    count = len(mesh.xy)
    (sw, se, ne), nw = mesh.faces[::2].T, mesh.faces[1::2, 2]
    rows = [2**0.5 / spacing * _differences(count, [sw, se, ne, nw], [1, -1, 1, -1])]
    for starts, ends in ((np.r_[sw, nw], np.r_[se, ne]), (np.r_[sw, se], np.r_[nw, ne])):
        # Each square accounts for half of each of its sides.
        rows.append(0.5**0.5 / length_km * _differences(count, [starts, ends], [-1, 1]))
        before, after = np.full((2, count), -1)
        before[ends], after[starts] = starts, ends
        middle = np.flatnonzero((before >= 0) & (after >= 0))
        three = [before[middle], middle, after[middle]]
        rows.append(_differences(count, three, [1, -2, 1]) / spacing)
    return _positive_definite_form(sparse.vstack(rows), mesh, length_km)


def _differences(count: int, nodes: list[Integers], factors: list[int]) -> sparse.csr_array:
    """Return a sparse matrix whose rows combine the given nodes with the given factors."""
    rows = len(nodes[0])
    places = np.tile(np.arange(rows), len(nodes)), np.concatenate(nodes)
    return sparse.csr_array((np.repeat(factors, rows).astype(float), places), (rows, count))


def _positive_definite_form(
    rows: sparse.sparray, mesh: Triangles, length_km: float
) -> sparse.csr_array:
    """Return the sum of the rows' squares as a matrix, made positive definite.

    A weak spring ties each island to the nearest node of a larger part, so that one without a
    station has a level. Another ties the first node to zero, which changes nothing as long as a
    constant is fitted beside the field.
    """
    count, part = len(mesh.xy), connected_components(mesh.neighbours)[1]
    shore = np.unique(mesh.boundary_edges)
    rank = np.argsort(np.argsort(-np.bincount(part, mesh.areas), stable=True))[part[shore]]
    ends = np.empty((2, rank.max()), int)
    for island in range(1, rank.max() + 1):
        island_nodes, larger = shore[rank == island], shore[rank < island]
        gaps, nearest = KDTree(mesh.xy[larger]).query(mesh.xy[island_nodes])
        ends[:, island - 1] = island_nodes[gaps.argmin()], larger[nearest[gaps.argmin()]]
    springs = _differences(count, list(ends), [1, -1]), sparse.eye_array(1, count)
    rows = sparse.vstack([rows, *(spring / length_km for spring in springs)], format="csr")
    return rows.T.tocsr() @ rows
