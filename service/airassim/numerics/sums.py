"""Fast approximate sums Σⱼ strengthⱼ kernel(sourceⱼ, x) at very many targets x.

Across a compact tile, the kernel of a distant source is smooth. So it is evaluated at a few
Chebyshev nodes alone, and the sum of all such sources is interpolated. The highest Chebyshev
coefficients estimate each source's error, and the sources whose errors would add up to more than
the tolerance are summed directly. So a short length costs time, and not accuracy.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import DTypeLike

from airassim.core.arrays import Booleans, Floats, Integers, Selector
from airassim.numerics.patch import TangentPatch, tiles_with_patches
from airassim.numerics.tiles import CPU_CACHE_ELEMENTS, even_slices, on_all_cores

Kernel = Callable[[Floats, Floats, DTypeLike], Floats]
"""A kernel between two sets of positions in km: symmetric, and greatest at distance zero."""

_PAIRS_WORTH_NODES, _TARGETS_WORTH_NODES = 2**23, 300
_FLOAT32_ROUNDING = 4.5e-7


class _ChebyshevGrid:
    """A square grid of Chebyshev nodes, with the matrix from values there to coefficients."""

    def __init__(self, order: int, margin: float) -> None:
        """Build a grid of `order` by `order` nodes.

        A source within `margin` of a tile is not interpolated on this grid, since its kernel may
        peak between the nodes. The unit is half of the tile's longer side.
        """
        line, degrees = chebyshev.chebpts2(order), np.arange(order)
        inverse = np.linalg.inv(chebyshev.chebvander(line, order - 1))
        self.order, self.margin = order, margin
        self.nodes = np.array([line.repeat(order), np.tile(line, order)])
        self.to_coefficients = np.kron(inverse, inverse)
        self.to_last = self.to_coefficients[np.maximum.outer(degrees, degrees).ravel() >= order - 2]


_CHEBYSHEV_GRIDS = _ChebyshevGrid(5, margin=2.0), _ChebyshevGrid(12, margin=0.35)
"""The grids that are tried in turn. Most sources are so far away that the coarse one will do."""
_ORDER = _CHEBYSHEV_GRIDS[-1].order


def kernel_sums(
    kernel: Kernel,
    sources: Floats,
    strengths: Floats,
    targets: Floats,
    tolerance: float,
    shares: Sequence[Floats] = (),
    rough_km: float = 0.0,
) -> Floats:
    """Return the sums as (targets, columns), for `strengths` as (sources, columns).

    Args:
        shares: For strengths that depend on the target's features: each feature's weights on its
            knots, as (targets, knots). `strengths` then has an axis for each feature, and the
            result has one column.
        rough_km: The distance out to which the kernel has a kink, and cannot be interpolated.
    """
    sums = np.zeros((len(targets), 1 if shares else strengths.shape[1]))
    if not (strengths.any() and len(targets)):
        return sums
    summation = _KernelSummation(
        kernel, sources, strengths.reshape(len(sources), -1), tolerance, rough_km
    )
    interpolating = len(sources) * len(targets) > _PAIRS_WORTH_NODES

    def evaluate(tile: tuple[Integers, TangentPatch | None]) -> None:
        indices, patch = tile
        combinations, mix = _knots_in_tile(shares, indices) if shares else (slice(None), [])
        worth_nodes = interpolating and len(indices) > _TARGETS_WORTH_NODES
        total = summation.at(targets[indices], patch if worth_nodes else None, combinations)
        for share in mix:
            by_knot = total.reshape(len(share), -1, len(indices))
            total = np.einsum("krx,kx->rx", by_knot, share.astype(total.dtype))
        sums[indices] = total.T

    # This size balances the nodes against the sources that are too near for them.
    on_all_cores(evaluate, tiles_with_patches(targets, max(1024, int(6 * len(targets) ** 0.5))))
    return sums


def precision_for(terms: Floats, tolerance: float) -> type[np.floating[Any]]:
    """Return float32, or float64 if rounding would show in a sum of terms of these sizes."""
    return np.float32 if _FLOAT32_ROUNDING * np.linalg.norm(terms) < tolerance else np.float64


class _KernelSummation:
    """The sums over one set of sources, evaluated a tile of targets at a time."""

    def __init__(
        self, kernel: Kernel, sources: Floats, strengths: Floats, tolerance: float, rough_km: float
    ) -> None:
        self._kernel, self._sources, self._strengths = kernel, sources, strengths.T.copy()
        self._tolerance, self._rough_km = tolerance, rough_km
        self._largest = np.abs(strengths).max(axis=1)
        self._peak = kernel(sources[:1], sources[:1], np.float64).item()

    def _precision(
        self, peaks: Floats | float, chosen: Selector = slice(None)
    ) -> type[np.floating[Any]]:
        """Return the dtype needed to sum the chosen sources, whose kernels are at most `peaks`."""
        return precision_for(self._largest[chosen] * peaks, self._tolerance)

    def at(self, targets: Floats, patch: TangentPatch | None, columns: Selector) -> Floats:
        """Return the sums at one tile of targets, as (columns, targets).

        If `patch` is None, every source is summed directly and none is interpolated.
        """
        strengths = self._strengths[columns]
        if patch is None:
            near: Selector = slice(None)
            total = np.zeros((len(strengths), len(targets)), self._precision(self._peak))
        else:
            near, total = self._far_field(patch, strengths)
        sources, strengths = self._sources[near], strengths[:, near].astype(total.dtype)
        for some in even_slices(len(sources), 512):
            for part in even_slices(len(targets), CPU_CACHE_ELEMENTS // (some.stop - some.start)):
                values = self._kernel(sources[some], targets[part], total.dtype)
                total[:, part] += strengths[:, some] @ values
        return total

    def _far_field(self, patch: TangentPatch, strengths: Floats) -> tuple[Integers, Floats]:
        """Return the sources that are too near to interpolate, and the sums of the others."""
        distances_km, near = patch.min_distances_km(self._sources), np.arange(len(self._sources))
        coefficients = np.zeros((len(strengths), _ORDER, _ORDER))
        peaks = np.full(len(distances_km), self._peak)
        for grid in _CHEBYSHEV_GRIDS:
            tried = near[
                distances_km[near] > max(self._rough_km, grid.margin * patch.half_sides_km.max())
            ]
            nodes = patch.positions(grid.nodes)
            values = self._at_nodes(nodes, tried, np.float32)
            peaks[tried] = np.abs(values).max(axis=0)
            if self._precision(peaks[tried], tried) is np.float64:
                values = self._at_nodes(nodes, tried, np.float64)
            last = np.abs(grid.to_last.astype(values.dtype) @ values).sum(axis=0)
            rounding = 8 * np.finfo(values.dtype).eps * peaks[tried]
            errors = self._largest[tried] * np.maximum(last - rounding, 0)
            order = np.argsort(errors)
            far = order[errors[order].cumsum() < self._tolerance / len(_CHEBYSHEV_GRIDS)]
            at_nodes = strengths[:, tried[far]].astype(values.dtype) @ values.T[far]
            leading = coefficients[:, : grid.order, : grid.order]
            leading += (at_nodes @ grid.to_coefficients.T).reshape(leading.shape)
            near = np.setdiff1d(near, tried[far], assume_unique=True)
        dtype = self._precision(peaks)
        return near, coefficients.reshape(len(strengths), -1).astype(dtype) @ _basis(patch, dtype)

    def _at_nodes(self, nodes: Floats, chosen: Integers, dtype: DTypeLike) -> Floats:
        """Return the kernel between the nodes and the chosen sources, as (nodes, sources)."""
        parts = even_slices(len(chosen), CPU_CACHE_ELEMENTS // len(nodes)) or [slice(0)]
        return np.hstack([self._kernel(nodes, self._sources[chosen[p]], dtype) for p in parts])


def _basis(patch: TangentPatch, dtype: DTypeLike) -> Floats:
    """Return the Chebyshev polynomials at the patch's points, as (coefficients, points)."""
    along, across = chebyshev.chebvander(patch.coordinates.astype(dtype), _ORDER - 1).mT
    result: Floats = (along[:, None] * across).reshape(_ORDER**2, -1)
    return result


def _knots_in_tile(shares: Sequence[Floats], tile: Integers) -> tuple[Booleans, list[Floats]]:
    """Return which combinations of knots occur in a tile, and each feature's weights on those.

    The weights are (knots, targets).
    """
    combinations, tile_weights = np.ones(1, bool), []
    for share in shares:
        occurs = (weights := share[tile]).any(axis=0)
        combinations = np.outer(combinations, occurs).ravel()
        tile_weights.append(weights.T[occurs])
    return combinations, tile_weights
