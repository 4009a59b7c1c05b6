"""What each station does for a map's error, and where one more would do most.

The map may be a sum of independent fields, each with a solution of its own. Its error is the
weighted sum, over the targets, of their variances. No reading enters any of this.
The solutions are large, so each is used once and let go.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic

import numpy as np

from airassim.core.arrays import Floats, Integers
from airassim.numerics.covariance import P
from airassim.numerics.interpolation import Solution
from airassim.numerics.tiles import TILE_OF_SITES, compact_groups


@dataclass(frozen=True)
class Layer(Generic[P]):
    solution: Solution[P]
    stations: Integers
    """The solution's, as indices in the whole network."""
    share: float
    """Of the time for which it holds."""
    noise: Floats
    """Of a new station at each target."""


def variance_added_without(
    layers: Iterable[Layer[P]], targets: P, weights: Floats, count: int
) -> Floats:
    """For each of `count` stations, Σₓ weight(x) gain(x)² / Pᵢᵢ.

    Without it, the map's error variance rises by that, and the map changes by that mean square.
    """
    added = np.zeros(count)
    for layer in layers:
        for tile in compact_groups(targets.xyz_km, TILE_OF_SITES):
            squares = layer.solution.gain(targets[tile]) ** 2 @ weights[tile]
            added[layer.stations] += layer.share * squares / layer.solution.system.diagonal
    return added


def best_additions(
    layers: Iterable[Layer[P]], targets: P, weights: Floats, candidates: Integers, count: int
) -> tuple[Integers, Floats]:
    """Targets among the candidates, each the best given those before it.

    Also the map's error variance as it is, and after each addition.
    """
    posteriors, shares, noises, variances = [], [], [], [0.0]
    for layer in layers:
        posteriors.append(_posterior(layer.solution, targets, candidates))
        shares.append(layer.share)
        noises.append(layer.noise[candidates])
        variances[0] += float(layer.share * weights @ layer.solution.variance(targets))
    own, chosen = (candidates, np.arange(len(candidates))), list[int]()
    for _ in range(min(count, len(candidates))):
        totals = [C[own] + noise for C, noise in zip(posteriors, noises, strict=True)]
        gains = np.sum(
            [
                share * np.einsum("t,tc,tc->c", weights.astype(C.dtype), C, C) / total
                for share, C, total in zip(shares, posteriors, totals, strict=True)
            ],
            axis=0,
        )
        gains[chosen] = -np.inf
        chosen.append(best := int(gains.argmax()))
        variances.append(variances[-1] - gains[best])
        for C, total in zip(posteriors, totals, strict=True):
            C -= np.outer(C[:, best] / float(total[best]), C[candidates[best]])
    return candidates[chosen], np.array(variances)


def _posterior(solution: Solution[P], targets: P, candidates: Integers) -> Floats:
    """The covariance of the map's errors, as (targets, candidates) in single precision."""
    covariance, there = solution.covariance, targets[candidates]

    def prior(a: P, b: P) -> Floats:
        return covariance.between(a, b) + covariance.trend(a) @ covariance.trend(b).T

    gain, result = solution.gain(there), np.empty((len(targets), len(there)), np.float32)
    for tile in compact_groups(targets.xyz_km, TILE_OF_SITES):
        result[tile] = prior(targets[tile], there) - prior(targets[tile], solution.stations) @ gain
    result[candidates, np.arange(len(there))] = solution.variance(there)
    return result
