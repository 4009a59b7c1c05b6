"""Σⱼ strengthⱼ kernel(sourceⱼ, x) at very many x, without meeting every source at every x.

Across a compact tile, the kernel of a distant source is smooth. So it is evaluated at a few
Chebyshev nodes alone, and the sum of all such sources is interpolated. Its last coefficients tell
each source's error, and those whose errors would add up to more than the tolerance are summed
directly. So a short length costs time, and not accuracy.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import DTypeLike

from airassim.core.arrays import Booleans, Chosen, Floats, Integers
from airassim.numerics.patch import Patch, patches
from airassim.numerics.tiles import IN_CACHE, on_all_cores, runs

Kernel = Callable[[Floats, Floats, DTypeLike], Floats]
"""Between two sets of positions on the Earth: symmetric, and greatest where they coincide."""

_PAIRS_WORTH_NODES, _TARGETS_WORTH_NODES = 2**23, 300
_ROUNDING_OF_SINGLE = 4.5e-7


class _Lattice:
    def __init__(self, order: int, margin: float) -> None:
        """A source within the margin, in half sides, may have its peak between the nodes."""
        line, degrees = chebyshev.chebpts2(order), np.arange(order)
        inverse = np.linalg.inv(chebyshev.chebvander(line, order - 1))
        self.order, self.margin = order, margin
        self.nodes = np.array([line.repeat(order), np.tile(line, order)])
        self.to_coefficients = np.kron(inverse, inverse)
        self.to_last = self.to_coefficients[np.maximum.outer(degrees, degrees).ravel() >= order - 2]


_LATTICES = _Lattice(5, margin=2.0), _Lattice(12, margin=0.35)
"""Most sources are so far away that the first will do."""
_ORDER = _LATTICES[-1].order


def kernel_sums(
    kernel: Kernel,
    sources: Floats,
    strengths: Floats,
    targets: Floats,
    tolerance: float,
    shares: Sequence[Floats] = (),
    rough_km: float = 0.0,
) -> Floats:
    """For `strengths` as (sources, columns), the sums as (targets, columns).

    Args:
        shares: Where a strength depends on the kind of target: for each trait, the targets' weights
            on its knots. `strengths` then has an axis for each trait, and there is one column.
        rough_km: How far out the kernel has a kink.
    """
    sums = np.zeros((len(targets), 1 if shares else strengths.shape[1]))
    if not (strengths.any() and len(targets)):
        return sums
    summer = _Summer(kernel, sources, strengths.reshape(len(sources), -1), tolerance, rough_km)
    interpolating = len(sources) * len(targets) > _PAIRS_WORTH_NODES

    def evaluate(tile: tuple[Integers, Patch | None]) -> None:
        indices, patch = tile
        kinds, mix = _mix(shares, indices) if shares else (slice(None), [])
        worth_nodes = interpolating and len(indices) > _TARGETS_WORTH_NODES
        total = summer.at(targets[indices], patch if worth_nodes else None, kinds)
        for share in mix:
            by_knot = total.reshape(len(share), -1, len(indices))
            total = np.einsum("krx,kx->rx", by_knot, share.astype(total.dtype))
        sums[indices] = total.T

    # This size balances the nodes against the sources that are too near for them.
    on_all_cores(evaluate, patches(targets, max(1024, int(6 * len(targets) ** 0.5))))
    return sums


def precision_for(terms: Floats, tolerance: float) -> type[np.floating[Any]]:
    """Single, unless its rounding would show in a sum of terms up to these sizes."""
    return np.float32 if _ROUNDING_OF_SINGLE * np.linalg.norm(terms) < tolerance else np.float64


class _Summer:
    def __init__(
        self, kernel: Kernel, sources: Floats, strengths: Floats, tolerance: float, rough_km: float
    ) -> None:
        self._kernel, self._sources, self._strengths = kernel, sources, strengths.T.copy()
        self._tolerance, self._rough_km = tolerance, rough_km
        self._largest = np.abs(strengths).max(axis=1)
        self._peak = kernel(sources[:1], sources[:1], np.float64).item()

    def _precision(
        self, most: Floats | float, chosen: Chosen = slice(None)
    ) -> type[np.floating[Any]]:
        """For where the sources' kernels reach these values."""
        return precision_for(self._largest[chosen] * most, self._tolerance)

    def at(self, targets: Floats, patch: Patch | None, columns: Chosen) -> Floats:
        """As (columns, targets)."""
        strengths = self._strengths[columns]
        if patch is None:
            near: Chosen = slice(None)
            total = np.zeros((len(strengths), len(targets)), self._precision(self._peak))
        else:
            near, total = self._from_afar(patch, strengths)
        sources, strengths = self._sources[near], strengths[:, near].astype(total.dtype)
        for some in runs(len(sources), 512):
            for part in runs(len(targets), IN_CACHE // (some.stop - some.start)):
                values = self._kernel(sources[some], targets[part], total.dtype)
                total[:, part] += strengths[:, some] @ values
        return total

    def _from_afar(self, patch: Patch, strengths: Floats) -> tuple[Integers, Floats]:
        """The sources that are too near to be interpolated, and the sums of the others."""
        gaps, left = patch.gaps_km(self._sources), np.arange(len(self._sources))
        coefficients = np.zeros((len(strengths), _ORDER, _ORDER))
        most = np.full(len(gaps), self._peak)
        for lattice in _LATTICES:
            tried = left[gaps[left] > max(self._rough_km, lattice.margin * patch.half.max())]
            nodes = patch.positions(lattice.nodes)
            values = self._at_nodes(nodes, tried, np.float32)
            most[tried] = np.abs(values).max(axis=0)
            if self._precision(most[tried], tried) is np.float64:
                values = self._at_nodes(nodes, tried, np.float64)
            last = np.abs(lattice.to_last.astype(values.dtype) @ values).sum(axis=0)
            rounding = 8 * np.finfo(values.dtype).eps * most[tried]
            errors = self._largest[tried] * np.maximum(last - rounding, 0)
            order = np.argsort(errors)
            far = order[errors[order].cumsum() < self._tolerance / len(_LATTICES)]
            at_nodes = strengths[:, tried[far]].astype(values.dtype) @ values.T[far]
            own = coefficients[:, : lattice.order, : lattice.order]
            own += (at_nodes @ lattice.to_coefficients.T).reshape(own.shape)
            left = np.setdiff1d(left, tried[far], assume_unique=True)
        dtype = self._precision(most)
        return left, coefficients.reshape(len(strengths), -1).astype(dtype) @ _basis(patch, dtype)

    def _at_nodes(self, nodes: Floats, chosen: Integers, dtype: DTypeLike) -> Floats:
        """As (nodes, sources)."""
        parts = runs(len(chosen), IN_CACHE // len(nodes)) or [slice(0)]
        return np.hstack([self._kernel(nodes, self._sources[chosen[p]], dtype) for p in parts])


def _basis(patch: Patch, dtype: DTypeLike) -> Floats:
    """The polynomials at the patch's points, as (coefficients, points)."""
    along, across = chebyshev.chebvander(patch.inside.astype(dtype), _ORDER - 1).mT
    result: Floats = (along[:, None] * across).reshape(_ORDER**2, -1)
    return result


def _mix(shares: Sequence[Floats], tile: Integers) -> tuple[Booleans, list[Floats]]:
    """Which combinations of knots occur in the tile, and for each trait its (knots, targets)."""
    kinds, own = np.ones(1, bool), []
    for share in shares:
        occurs = (weights := share[tile]).any(axis=0)
        kinds = np.outer(kinds, occurs).ravel()
        own.append(weights.T[occurs])
    return kinds, own
