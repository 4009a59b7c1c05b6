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

from airassim.core.arrays import Booleans, Floats, Integers
from airassim.numerics.patch import Patch
from airassim.numerics.tiles import IN_CACHE, compact_groups, on_all_cores, runs

Kernel = Callable[[Floats, Floats, DTypeLike], Floats]
"""Between two sets of positions on the Earth. It is greatest where they coincide."""

_ORDER = 9
_NODES = chebyshev.chebpts2(_ORDER)
_LATTICE = np.array([_NODES.repeat(_ORDER), np.tile(_NODES, _ORDER)])
_TO_COEFFICIENTS = np.kron(*[np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1))] * 2)
_LAST = np.maximum.outer(*[np.arange(_ORDER)] * 2).ravel() >= _ORDER - 2
_PAIRS_WORTH_NODES = 2**23
_MARGIN = 0.5
"""Around a tile, in half sides. A source within may have its peak between the nodes."""
_ROUNDING_OF_SINGLE = 1.5e-7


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
    largest = np.abs(strengths).reshape(len(sources), -1).max(axis=1)
    size = np.linalg.norm(largest) * kernel(sources[:1], sources[:1], np.float64).item()
    dtype: type[np.floating[Any]] = (
        np.float32 if _ROUNDING_OF_SINGLE * size < tolerance else np.float64
    )
    by_kind = strengths.reshape(len(sources), -1).T.astype(dtype)
    last = _TO_COEFFICIENTS[_LAST].astype(dtype)
    interpolating = len(sources) * len(targets) > _PAIRS_WORTH_NODES

    def evaluate(tile: Integers) -> None:
        inside, own, near = targets[tile], by_kind, np.ones(len(sources), bool)
        if shares:
            kinds, mix = _mix(shares, tile, dtype)
            own = by_kind[kinds]
        total = np.zeros((len(own), len(tile)), dtype)
        if interpolating and len(tile) > 2 * _ORDER**2 and (patch := Patch.around(inside)):
            nodes = patch.positions(_LATTICE)
            pieces = runs(len(sources), IN_CACHE // len(nodes))
            at_nodes = np.vstack([kernel(sources[piece], nodes, dtype) for piece in pieces])
            errors = largest * np.abs(last @ at_nodes.T).sum(axis=0)
            errors[patch.gaps_km(sources) < max(rough_km, _MARGIN * patch.half.max())] = np.inf
            order = np.argsort(errors)
            near[order] = errors[order].cumsum() > tolerance
            at_nodes[near] = 0
            total += (own @ at_nodes @ _TO_COEFFICIENTS.T).astype(dtype) @ _basis(patch, dtype)
        nearby, own = sources[near], own[:, near]
        for rows in runs(len(nearby), 512):
            for columns in runs(len(tile), IN_CACHE // (rows.stop - rows.start)):
                total[:, columns] += own[:, rows] @ kernel(nearby[rows], inside[columns], dtype)
        sums[tile] = np.einsum("kx,kx->x", total, mix)[:, None] if shares else total.T

    # This size balances the nodes against the sources that are too near for them.
    on_all_cores(evaluate, compact_groups(targets, max(1024, int(6 * len(targets) ** 0.5))))
    return sums


def _basis(patch: Patch, dtype: DTypeLike) -> Floats:
    """The polynomials at the patch's points, as (coefficients, points)."""
    along, across = chebyshev.chebvander(patch.inside.astype(dtype), _ORDER - 1).mT
    result: Floats = (along[:, None] * across).reshape(_ORDER**2, -1)
    return result


def _mix(shares: Sequence[Floats], tile: Integers, dtype: DTypeLike) -> tuple[Booleans, Floats]:
    """Which kinds occur in the tile, and each target's weights on those, as (kinds, targets)."""
    kinds, mix = np.ones(1, bool), np.ones((1, len(tile)), dtype)
    for share in shares:
        own = share[tile].T.astype(dtype, order="C")
        occurs = own.any(axis=1)
        kinds = np.outer(kinds, occurs).ravel()
        mix = (mix[:, None] * own[occurs]).reshape(-1, len(tile))
    return kinds, mix
