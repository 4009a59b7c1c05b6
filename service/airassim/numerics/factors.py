"""The factor of the stations' covariance K: exact, or for a dense network compressed.

A dense network is cut into compact groups. Within a group, the readings are whitened exactly. Only
a few combinations of the whitened readings are correlated with anything outside the group, and
these *summaries* of all groups are then whitened together. The other combinations' correlations
across groups are dropped, the smallest first. The result is positive definite whenever K is.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.spatial import KDTree

from airassim.core.arrays import Floats, Integers
from airassim.numerics.cholesky import Cholesky
from airassim.numerics.covariance import Covariance, P, covariance_matrix
from airassim.numerics.density import DENSE_ABOVE, is_dense
from airassim.numerics.tiles import compact_groups, on_all_cores

_MAX_SUMMARIES = DENSE_ABOVE
"""The most summaries of all groups together, so that no matrix outgrows an exact factor's."""
_GROUP = 512
_NEIGHBOURS = 256
"""The number of nearest stations outside a group from which the group's summaries are chosen.

A sample of as many more distant stations is used too.
"""
_MIN_CORRELATION = 1e-4
"""The least correlation with stations outside its group that makes a combination a summary."""


@runtime_checkable
class Factor(Protocol):
    """A factorisation of a covariance matrix K, which can solve and whiten."""

    def whiten(self, right: Floats) -> Floats:
        """Return W times `right`, for some W with Wᵀ W = K⁻¹."""

    def solve(self, right: Floats) -> Floats:
        """Return K⁻¹ times `right`."""

    def precision_diagonal(self) -> Floats:
        """Return the diagonal of K⁻¹."""


def factorise(covariance: Covariance[P], stations: P, noise: Floats) -> Factor:
    """Factorise K = C + R among the stations: exactly, or compressed if they are dense."""
    if is_dense(len(stations)):
        return CompressedFactor(covariance, stations, noise)
    return Cholesky(covariance_matrix(covariance, stations, noise), overwrite=True)


@dataclass(frozen=True)
class _StationGroup:
    """A compact group of stations, with its own exact factor and its summaries."""

    stations: Integers
    factor: Cholesky
    summaries: Floats
    """The summaries as orthonormal rows that act on the group's whitened readings."""
    span: slice
    """The position of these summaries among those of all groups."""

    @cached_property
    def weights(self) -> Floats:
        """The summaries as rows that act on the readings themselves."""
        return self.summaries @ self.factor.inverse_factor()


class CompressedFactor:
    """An approximate factor of K whose memory grows with the stations, not with their square."""

    def __init__(self, covariance: Covariance[P], stations: P, noise: Floats) -> None:
        def factor_of(chosen: Integers) -> Cholesky:
            return Cholesky(
                covariance_matrix(covariance, stations[chosen], noise[chosen]), overwrite=True
            )

        def summarise(group: Integers) -> tuple[Cholesky, Floats, Floats]:
            """Return a group's factor, squared correlations with the outside, and their vectors.

            Each vector is a row that combines the group's whitened readings. They come in rising
            order of correlation, without those below `_MIN_CORRELATION`.
            """
            outside, factor = _outside_sample(stations.xyz_km, group), factor_of(group)
            across = covariance.between(stations[outside], stations[group])
            correlations = factor_of(outside).whiten(across) @ factor.inverse_factor().T
            squares, vectors = np.linalg.eigh(correlations.T @ correlations)
            correlated = squares > _MIN_CORRELATION**2
            return factor, squares[correlated], vectors.T[correlated]

        members = compact_groups(stations.xyz_km, _GROUP)
        found = on_all_cores(summarise, members)
        ranked = np.sort(np.concatenate([[0], *(squares for _, squares, _ in found)]))[::-1]
        largest_dropped, count = ranked[min(_MAX_SUMMARIES, len(ranked) - 1)], 0
        self._groups: list[_StationGroup] = []
        for group, (factor, squares, vectors) in zip(members, found, strict=True):
            kept = vectors[squares > largest_dropped]
            self._groups.append(
                _StationGroup(group, factor, kept, slice(count, count := count + len(kept)))
            )

        joint, group_stations = np.eye(count), [stations[group] for group in members]

        def link(number: int) -> None:
            group_a = self._groups[number]
            for group_b, stations_b in zip(self._groups[:number], group_stations, strict=False):
                block = (
                    group_a.weights
                    @ covariance.between(group_stations[number], stations_b)
                    @ group_b.weights.T
                )
                joint[group_a.span, group_b.span], joint[group_b.span, group_a.span] = (
                    block,
                    block.T,
                )

        on_all_cores(link, range(len(members)))
        self._count, self._joint_factor = len(stations), Cholesky(joint, overwrite=True)

    def whiten(self, right: Floats) -> Floats:
        groups, dtype = self._groups, right.dtype
        alone = [group.factor.whiten(right[group.stations]) for group in groups]
        rows = [group.summaries.astype(dtype, copy=False) for group in groups]
        summaries = np.concatenate([row @ own for row, own in zip(rows, alone, strict=True)])
        change = self._joint_factor.whiten(summaries) - summaries
        for group, row, own in zip(groups, rows, alone, strict=True):
            own += row.T @ change[group.span]
        return np.concatenate(alone)

    def solve(self, right: Floats) -> Floats:
        summaries = np.concatenate(
            [group.weights @ right[group.stations] for group in self._groups]
        )
        change, result = self._joint_factor.solve(summaries) - summaries, np.empty(right.shape)
        for group in self._groups:
            alone = group.factor.solve(right[group.stations])
            result[group.stations] = alone + group.weights.T @ change[group.span]
        return result

    def precision_diagonal(self) -> Floats:
        result, whitener = np.empty(self._count), self._joint_factor.inverse_factor()
        for group in self._groups:
            weights, own = group.weights, whitener[:, group.span]
            jointly = (weights * (own.T @ own @ weights - weights)).sum(axis=0)
            result[group.stations] = group.factor.precision_diagonal() + jointly
        return result


def _outside_sample(positions: Floats, group: Integers) -> Integers:
    """Return the stations next to the group, and a sample of others that thins with distance."""
    others = np.delete(np.arange(len(positions)), group)
    order = np.argsort(KDTree(positions[group]).query(positions[others], eps=0.5)[0], stable=True)
    beyond = np.maximum(np.arange(len(order)) - _NEIGHBOURS, 0)
    priority = beyond * np.random.default_rng(0).random(len(order))
    return others[order[np.argsort(priority, stable=True)[: 2 * _NEIGHBOURS]]]
