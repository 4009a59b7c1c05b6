"""The factor of the stations' covariance K: exact, or for a dense network compressed.

A dense network is cut into compact groups. Within a group, the readings are whitened exactly. Of
those independent numbers only a few combinations are correlated with anything outside the group,
and these *summaries* of all groups are then whitened together. The others' correlations across
groups are dropped, the smallest first. What is left is positive definite whenever K is.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.spatial import KDTree

from airassim.core.arrays import Floats, Integers
from airassim.numerics.cholesky import Cholesky
from airassim.numerics.covariance import Covariance, P, among
from airassim.numerics.density import DENSE_ABOVE, is_dense
from airassim.numerics.tiles import compact_groups, on_all_cores

_MOST_SUMMARIES = DENSE_ABOVE
"""So no matrix is larger than that of a network which is not yet dense."""
_GROUP = 512
_NEIGHBOURS = 256
"""A group's summaries are chosen by so many stations just outside, and as many further off."""
_NEGLIGIBLE = 1e-4
"""A correlation."""


@runtime_checkable
class Factor(Protocol):
    def whiten(self, right: Floats) -> Floats:
        """W right, for some W with Wᵀ W = K⁻¹."""

    def solve(self, right: Floats) -> Floats:
        """K⁻¹ right"""

    def precision_diagonal(self) -> Floats:
        """Of K⁻¹."""


def factorise(covariance: Covariance[P], stations: P, noise: Floats) -> Factor:
    if is_dense(len(stations)):
        return Compressed(covariance, stations, noise)
    return Cholesky(among(covariance, stations, noise), overwrite=True)


@dataclass(frozen=True)
class _Group:
    stations: Integers
    factor: Cholesky
    summaries: Floats
    """Orthonormal rows, on the whitened readings."""
    span: slice
    """Their place among those of all groups."""

    @cached_property
    def weights(self) -> Floats:
        """The summaries, on the readings themselves."""
        return self.summaries @ self.factor.whitener()


class Compressed:
    """Memory grows with the stations, and not with their square."""

    def __init__(self, covariance: Covariance[P], stations: P, noise: Floats) -> None:
        def factor_of(chosen: Integers) -> Cholesky:
            return Cholesky(among(covariance, stations[chosen], noise[chosen]), overwrite=True)

        def summarise(group: Integers) -> tuple[Cholesky, Floats, Floats]:
            """Its combinations in rising order of their squared correlation with the outside."""
            outside, factor = _around(stations.xyz_km, group), factor_of(group)
            across = covariance.between(stations[outside], stations[group])
            seen = factor_of(outside).whiten(across) @ factor.whitener().T
            squares, vectors = np.linalg.eigh(seen.T @ seen)
            return factor, squares[squares > _NEGLIGIBLE**2], vectors.T[squares > _NEGLIGIBLE**2]

        members = compact_groups(stations.xyz_km, _GROUP)
        found = on_all_cores(summarise, members)
        ranked = np.sort(np.concatenate([[0], *(squares for _, squares, _ in found)]))[::-1]
        largest_dropped, count = ranked[min(_MOST_SUMMARIES, len(ranked) - 1)], 0
        self._groups: list[_Group] = []
        for group, (factor, squares, vectors) in zip(members, found, strict=True):
            kept = vectors[squares > largest_dropped]
            self._groups.append(
                _Group(group, factor, kept, slice(count, count := count + len(kept)))
            )

        together, places = np.eye(count), [stations[group] for group in members]

        def link(number: int) -> None:
            own = self._groups[number]
            for other, there in zip(self._groups[:number], places, strict=False):
                block = own.weights @ covariance.between(places[number], there) @ other.weights.T
                together[own.span, other.span], together[other.span, own.span] = block, block.T

        on_all_cores(link, range(len(members)))
        self._count, self._together = len(stations), Cholesky(together, overwrite=True)

    def whiten(self, right: Floats) -> Floats:
        groups, dtype = self._groups, right.dtype
        alone = [group.factor.whiten(right[group.stations]) for group in groups]
        rows = [group.summaries.astype(dtype, copy=False) for group in groups]
        summaries = np.concatenate([row @ own for row, own in zip(rows, alone, strict=True)])
        change = self._together.whiten(summaries) - summaries
        for group, row, own in zip(groups, rows, alone, strict=True):
            own += row.T @ change[group.span]
        return np.concatenate(alone)

    def solve(self, right: Floats) -> Floats:
        summaries = np.concatenate(
            [group.weights @ right[group.stations] for group in self._groups]
        )
        change, result = self._together.solve(summaries) - summaries, np.empty(right.shape)
        for group in self._groups:
            alone = group.factor.solve(right[group.stations])
            result[group.stations] = alone + group.weights.T @ change[group.span]
        return result

    def precision_diagonal(self) -> Floats:
        result, whitener = np.empty(self._count), self._together.whitener()
        for group in self._groups:
            weights, own = group.weights, whitener[:, group.span]
            jointly = (weights * (own.T @ own @ weights - weights)).sum(axis=0)
            result[group.stations] = group.factor.precision_diagonal() + jointly
        return result


def _around(positions: Floats, group: Integers) -> Integers:
    """The stations next to the group, and a sample of the others that thins with distance."""
    others = np.delete(np.arange(len(positions)), group)
    order = np.argsort(KDTree(positions[group]).query(positions[others], eps=0.5)[0], stable=True)
    beyond = np.maximum(np.arange(len(order)) - _NEIGHBOURS, 0)
    luck = beyond * np.random.default_rng(0).random(len(order))
    return others[order[np.argsort(luck, stable=True)[: 2 * _NEIGHBOURS]]]
