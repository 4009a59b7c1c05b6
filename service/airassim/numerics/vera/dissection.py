"""The sparse Cholesky factor of a mesh's equations, by nested dissection.

A band of nodes cuts the mesh in two, and so on in each half. Each band is eliminated after the
halves that it separates, as one dense block. SuperLU takes six times as long, because
there is a right-hand side for each station, which here touches only the bands around that station.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from airassim.core.arrays import Floats, Integers
from airassim.numerics.cholesky import Cholesky, column_squares
from airassim.numerics.tiles import runs

_UNCUT = 160
_COLUMNS_AT_ONCE = 2000


class _Band(NamedTuple):
    """Some columns of L. Nodes are numbered in the order of their elimination."""

    own: slice
    rim: Integers
    """The later nodes that these are coupled to, once the earlier ones are gone."""
    halves: int
    """How many of the bands before hand their rims to this one."""
    diagonal: Floats
    below: Floats

    def places(self, nodes: Integers) -> Integers:
        """Among its own nodes, followed by its rim."""
        own, count = self.own, self.own.stop - self.own.start
        in_rim = count + self.rim.searchsorted(nodes)
        result: Integers = np.where(nodes < own.stop, nodes - own.start, in_rim)
        return result

    def whiten(self, right: Floats, *, backwards: bool = False) -> Floats:
        if not right.size:
            return right
        result: Floats = blas.dtrsm(1.0, self.diagonal, right, lower=True, trans_a=backwards)
        return result


class Dissection:
    """A = L Lᵀ for a positive definite A, which couples only nodes that lie close together."""

    def __init__(self, matrix: sparse.csr_array, xy: Floats) -> None:
        cuts = list(_cut(abs(matrix), xy, np.arange(len(xy))))
        self._order = np.concatenate([nodes for nodes, _ in cuts])
        upper = sparse.triu(matrix[self._order][:, self._order], format="csr")
        self._bands: list[_Band] = []
        pending, start = list[tuple[Integers, Floats]](), 0
        for nodes, halves in cuts:
            own, start = slice(start, start + len(nodes)), start + len(nodes)
            handed = [pending.pop() for _ in range(halves)]
            band, left_over = _eliminate(own, upper[own].tocoo(), handed)
            self._bands.append(band)
            pending.append((band.rim, left_over))

    def solve(self, right: Floats) -> Floats:
        """A⁻¹ right"""
        x = right[self._order].reshape(len(right), -1)
        for band in self._bands:
            x[band.own] = band.whiten(x[band.own])
            x[band.rim] -= band.below @ x[band.own]
        for band in reversed(self._bands):
            x[band.own] = band.whiten(x[band.own] - band.below.T @ x[band.rim], backwards=True)
        result: Floats = np.empty_like(x)
        result[self._order] = x
        return result.reshape(right.shape)

    def between(self, rows: sparse.csr_array) -> Floats:
        """S A⁻¹ Sᵀ"""
        result = np.zeros((rows.shape[0],) * 2)
        for touched, whitened in self._whitened(rows):
            result[np.ix_(touched, touched)] += whitened.T @ whitened
        return result

    def of_each(self, rows: sparse.csr_array) -> Floats:
        """The diagonal of S A⁻¹ Sᵀ, for any number of rows."""
        result = np.zeros(rows.shape[0])
        for part in runs(len(result), _COLUMNS_AT_ONCE):
            for touched, whitened in self._whitened(rows[part]):
                result[part.start + touched] += column_squares(whitened)
        return result

    def _whitened(self, rows: sparse.csr_array) -> Iterator[tuple[Integers, Floats]]:
        """L⁻¹ Sᵀ a band at a time: which columns are not zero there, and those columns."""
        right = rows.T.tocsr()[self._order]
        pending: list[tuple[Integers, Integers, Floats]] = []
        for band in self._bands:
            given, handed = right[band.own].tocoo(), [pending.pop() for _ in range(band.halves)]
            touched = np.unique(np.concatenate([given.col, *(columns for _, columns, _ in handed)]))
            count = given.shape[0]
            block = np.zeros((count + len(band.rim), len(touched)))
            block[given.row, touched.searchsorted(given.col)] = given.data
            for rim, columns, values in handed:
                block[np.ix_(band.places(rim), touched.searchsorted(columns))] += values
            whitened = band.whiten(block[:count])
            pending.append((band.rim, touched, block[count:] - band.below @ whitened))
            yield touched, whitened


def _cut(coupling: sparse.csr_array, xy: Floats, nodes: Integers) -> Iterator[tuple[Integers, int]]:
    """The bands in the order of their elimination, each with its number of halves."""
    if len(nodes) <= _UNCUT:
        yield nodes, 0
        return
    along, across = np.argsort(np.ptp(xy[nodes], axis=0))
    first, second = np.array_split(nodes[np.argsort(xy[nodes, across], stable=True)], 2)
    first = first[np.argsort(xy[first, along], stable=True)]
    in_second = np.zeros(len(xy))
    in_second[second] = 1
    in_band = coupling[first] @ in_second > 0
    yield from _cut(coupling, xy, first[~in_band])
    yield from _cut(coupling, xy, second)
    yield first[in_band], 2


def _eliminate(
    own: slice, rows: sparse.coo_array, handed: list[tuple[Integers, Floats]]
) -> tuple[_Band, Floats]:
    """Also gives what that adds to the equations of the rim. Only lower triangles count."""
    coupled = np.unique(np.concatenate([rows.col, *(rim for rim, _ in handed)]))
    unknown, count = np.empty((0, 0)), rows.shape[0]
    band = _Band(own, coupled[coupled >= own.stop], len(handed), unknown, unknown)
    front = np.zeros((count + len(band.rim),) * 2)
    front[band.places(rows.col), rows.row] = rows.data
    for rim, values in handed:
        places = band.places(rim)
        # A band's nodes are in their order along it, so a rim is a few unbroken stretches.
        breaks = np.flatnonzero(np.diff(places, prepend=-2, append=-2) != 1)
        for start, stop in pairwise(breaks):
            stretch = slice(places[start], places[stop - 1] + 1)
            front[places[start:], stretch] += values[start:, start:stop]
    band = band._replace(diagonal=Cholesky(front[:count, :count].T).lower)
    below = band.whiten(front[count:, :count].T).T
    left_over = below @ below.T
    return band._replace(below=below), np.subtract(front[count:, count:], left_over, out=left_over)
