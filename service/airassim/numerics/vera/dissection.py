"""The sparse Cholesky factor of a mesh's equations, by nested dissection.

A *separator*, a band of nodes, cuts the mesh in two, and so on in each half. Each separator is
eliminated after the halves that it separates, as one dense block. SuperLU takes six times as long,
because there is a right-hand side for each station, which here touches only the separators around
that station.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from airassim.core.arrays import Floats, Integers
from airassim.numerics.cholesky import Cholesky, column_squares
from airassim.numerics.tiles import even_slices

_LEAF_NODES = 160
_COLUMNS_AT_ONCE = 2000


class _Separator(NamedTuple):
    """The columns of L for one separator, whose nodes are `span` in the order of elimination."""

    span: slice
    boundary: Integers
    """The later nodes that this separator is coupled to, once the earlier ones are eliminated."""
    children: int
    """The number of earlier separators that pass their boundaries on to this one."""
    diagonal: Floats
    below: Floats

    def front_indices(self, nodes: Integers) -> Integers:
        """Return the nodes' indices in the front: the separator's nodes, then its boundary."""
        span, count = self.span, self.span.stop - self.span.start
        in_boundary = count + self.boundary.searchsorted(nodes)
        result: Integers = np.where(nodes < span.stop, nodes - span.start, in_boundary)
        return result

    def whiten(self, right: Floats, *, backwards: bool = False) -> Floats:
        if not right.size:
            return right
        result: Floats = blas.dtrsm(1.0, self.diagonal, right, lower=True, trans_a=backwards)
        return result


class NestedDissection:
    """The sparse factor A = L Lᵀ of a positive definite A that couples only nearby nodes."""

    def __init__(self, matrix: sparse.csr_array, xy: Floats) -> None:
        cuts = list(_cut(abs(matrix), xy, np.arange(len(xy))))
        self._order = np.concatenate([nodes for nodes, _ in cuts])
        upper = sparse.triu(matrix[self._order][:, self._order], format="csr")
        self._separators: list[_Separator] = []
        pending, start = list[tuple[Integers, Floats]](), 0
        for nodes, children in cuts:
            span, start = slice(start, start + len(nodes)), start + len(nodes)
            updates = [pending.pop() for _ in range(children)]
            separator, update = _eliminate(span, upper[span].tocoo(), updates)
            self._separators.append(separator)
            pending.append((separator.boundary, update))

    def solve(self, right: Floats) -> Floats:
        """Return A⁻¹ times `right`."""
        x = right[self._order].reshape(len(right), -1)
        for separator in self._separators:
            x[separator.span] = separator.whiten(x[separator.span])
            x[separator.boundary] -= separator.below @ x[separator.span]
        for separator in reversed(self._separators):
            x[separator.span] = separator.whiten(
                x[separator.span] - separator.below.T @ x[separator.boundary], backwards=True
            )
        result: Floats = np.empty_like(x)
        result[self._order] = x
        return result.reshape(right.shape)

    def inverse_form(self, rows: sparse.csr_array) -> Floats:
        """Return S A⁻¹ Sᵀ for the sparse `rows` S."""
        result = np.zeros((rows.shape[0],) * 2)
        for touched, whitened in self._whitened(rows):
            result[np.ix_(touched, touched)] += whitened.T @ whitened
        return result

    def inverse_form_diagonal(self, rows: sparse.csr_array) -> Floats:
        """Return the diagonal of S A⁻¹ Sᵀ, for any number of sparse `rows` S."""
        result = np.zeros(rows.shape[0])
        for part in even_slices(len(result), _COLUMNS_AT_ONCE):
            for touched, whitened in self._whitened(rows[part]):
                result[part.start + touched] += column_squares(whitened)
        return result

    def _whitened(self, rows: sparse.csr_array) -> Iterator[tuple[Integers, Floats]]:
        """Yield L⁻¹ Sᵀ a separator at a time, as the indices and values of its non-zero columns."""
        right = rows.T.tocsr()[self._order]
        pending: list[tuple[Integers, Integers, Floats]] = []
        for separator in self._separators:
            given, updates = (
                right[separator.span].tocoo(),
                [pending.pop() for _ in range(separator.children)],
            )
            touched = np.unique(
                np.concatenate([given.col, *(columns for _, columns, _ in updates)])
            )
            count = given.shape[0]
            block = np.zeros((count + len(separator.boundary), len(touched)))
            block[given.row, touched.searchsorted(given.col)] = given.data
            for boundary, columns, values in updates:
                block[np.ix_(separator.front_indices(boundary), touched.searchsorted(columns))] += (
                    values
                )
            whitened = separator.whiten(block[:count])
            pending.append(
                (separator.boundary, touched, block[count:] - separator.below @ whitened)
            )
            yield touched, whitened


def _cut(coupling: sparse.csr_array, xy: Floats, nodes: Integers) -> Iterator[tuple[Integers, int]]:
    """Yield the separators in the order of their elimination, each with its number of children."""
    if len(nodes) <= _LEAF_NODES:
        yield nodes, 0
        return
    along, across = np.argsort(np.ptp(xy[nodes], axis=0))
    first, second = np.array_split(nodes[np.argsort(xy[nodes, across], stable=True)], 2)
    first = first[np.argsort(xy[first, along], stable=True)]
    in_second = np.zeros(len(xy))
    in_second[second] = 1
    in_separator = coupling[first] @ in_second > 0
    yield from _cut(coupling, xy, first[~in_separator])
    yield from _cut(coupling, xy, second)
    yield first[in_separator], 2


def _eliminate(
    span: slice, rows: sparse.coo_array, updates: list[tuple[Integers, Floats]]
) -> tuple[_Separator, Floats]:
    """Eliminate one separator, and return it with its update to the equations of its boundary.

    Only the lower triangles count.
    """
    coupled = np.unique(np.concatenate([rows.col, *(boundary for boundary, _ in updates)]))
    unknown, count = np.empty((0, 0)), rows.shape[0]
    separator = _Separator(span, coupled[coupled >= span.stop], len(updates), unknown, unknown)
    front = np.zeros((count + len(separator.boundary),) * 2)
    front[separator.front_indices(rows.col), rows.row] = rows.data
    for boundary, values in updates:
        front_indices = separator.front_indices(boundary)
        # A separator's nodes are ordered along it, so a boundary is a few unbroken stretches.
        breaks = np.flatnonzero(np.diff(front_indices, prepend=-2, append=-2) != 1)
        for start, stop in pairwise(breaks):
            stretch = slice(front_indices[start], front_indices[stop - 1] + 1)
            front[front_indices[start:], stretch] += values[start:, start:stop]
    separator = separator._replace(diagonal=Cholesky(front[:count, :count].T).lower)
    below = separator.whiten(front[count:, :count].T).T
    update = below @ below.T
    return separator._replace(below=below), np.subtract(front[count:, count:], update, out=update)
