"""The factor of the stations' covariance K: exact, or for a dense network compressed.

A dense network is cut into compact groups. Within a group, the readings are whitened exactly. Of
those independent numbers only a few combinations are correlated with anything outside the group,
and these *summaries* of all groups are then whitened together. The others' correlations across
groups are dropped, the smallest first. What is left is positive definite whenever K is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.spatial import KDTree

from airassim.core.arrays import Floats, Integers
from airassim.numerics.cholesky import Cholesky, column_squares
from airassim.numerics.covariance import Covariance, P, among
from airassim.numerics.tiles import compact_groups, on_all_cores

EXACT_UP_TO = 3000
"""Stations. It is also the most summaries, so no matrix is ever larger than 3000 by 3000."""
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
    if len(stations) <= EXACT_UP_TO:
        return Cholesky(among(covariance, stations, noise), overwrite=True)
    return Compressed(
        stations.xyz_km,
        lambda group: among(covariance, stations[group], noise[group]),
        lambda first, second: covariance.between(stations[first], stations[second]),
    )


@dataclass
class _Group:
    stations: Integers
    whitener: Floats
    summaries: Floats
    """Orthonormal rows, on the whitened readings."""
    correlations: Floats
    """Of each summary with what lies outside."""


class Compressed:
    """Memory grows with the stations, and not with their square."""

    def __init__(
        self,
        positions: Floats,
        within: Callable[[Integers], Floats],
        across: Callable[[Integers, Integers], Floats],
    ) -> None:
        def summarise(group: Integers) -> _Group:
            outside, whitener = _around(positions, group), Cholesky(within(group)).whitener()
            seen = Cholesky(within(outside)).whiten(across(outside, group)) @ whitener.T
            squares, vectors = np.linalg.eigh(seen.T @ seen)
            kept = squares > _NEGLIGIBLE**2
            return _Group(group, whitener, vectors.T[kept], np.sqrt(squares[kept]))

        self._groups = groups = on_all_cores(summarise, compact_groups(positions, _GROUP))
        ranked = np.sort(np.concatenate([[0], *(group.correlations for group in groups)]))[::-1]
        self.largest_dropped = float(ranked[min(EXACT_UP_TO, len(ranked) - 1)])
        for group in groups:
            group.summaries = group.summaries[group.correlations > self.largest_dropped]
        edges = np.cumsum([0] + [len(group.summaries) for group in groups]).tolist()
        self._spans = spans = list(map(slice, edges, edges[1:]))

        weights, together = [g.summaries @ g.whitener for g in groups], np.eye(edges[-1])

        def link(i: int) -> None:
            for j in range(i):
                block = weights[i] @ across(groups[i].stations, groups[j].stations) @ weights[j].T
                together[spans[i], spans[j]], together[spans[j], spans[i]] = block, block.T

        on_all_cores(link, range(len(groups)))
        self._together = Cholesky(together, overwrite=True)

    def whiten(self, right: Floats) -> Floats:
        return self._jointly(right, self._together.whiten, back=False)

    def solve(self, right: Floats) -> Floats:
        return self._jointly(right, self._together.solve, back=True)

    def _jointly(self, right: Floats, act: Callable[[Floats], Floats], *, back: bool) -> Floats:
        """Whiten each group, and act on the summaries of all."""
        groups, result = self._groups, np.empty(right.shape)
        alone = [group.whitener @ right[group.stations] for group in groups]
        summaries = np.concatenate([g.summaries @ a for g, a in zip(groups, alone, strict=True)])
        change = act(summaries) - summaries
        for group, own, span in zip(groups, alone, self._spans, strict=True):
            own += group.summaries.T @ change[span]
            result[group.stations] = group.whitener.T @ own if back else own
        return result

    def precision_diagonal(self) -> Floats:
        result = np.empty(sum(len(group.stations) for group in self._groups))
        whitener = self._together.whitener()
        for group, span in zip(self._groups, self._spans, strict=True):
            weights, own = group.summaries @ group.whitener, whitener[:, span]
            jointly = (weights * (own.T @ own @ weights - weights)).sum(axis=0)
            result[group.stations] = column_squares(group.whitener) + jointly
        return result


def _around(positions: Floats, group: Integers) -> Integers:
    """The stations next to the group, and a sample of the others that thins with distance."""
    others = np.delete(np.arange(len(positions)), group)
    order = np.argsort(KDTree(positions[group]).query(positions[others], eps=0.5)[0], stable=True)
    beyond = np.maximum(np.arange(len(order)) - _NEIGHBOURS, 0)
    luck = beyond * np.random.default_rng(0).random(len(order))
    return others[order[np.argsort(luck, stable=True)[: 2 * _NEIGHBOURS]]]
