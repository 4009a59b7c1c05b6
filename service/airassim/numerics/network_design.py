"""Network design: how much each station lowers a map's error, and where a new one helps most.

The map may be a sum of independent fields, each with a solution of its own. The map's error is the
weighted sum of their variances over the target sites, and does not depend on any reading. The
solutions are large, so each is used once and then released.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Generic

import numpy as np

from airassim.core.arrays import Floats, Integers
from airassim.numerics.covariance import P
from airassim.numerics.interpolation import Solution
from airassim.numerics.tiles import SITES_PER_TILE, compact_groups


@dataclass(frozen=True)
class ErrorComponent(Generic[P]):
    """One of the independent fields whose error variances add up to that of the map."""

    solution: Solution[P]
    stations: Integers
    """The solution's stations, as indices in the whole network."""
    time_share: float
    """The share of the time to which this component applies."""
    noise: Floats
    """The observation error variance that a new station would have at each target."""


def variance_increase_without_each(
    components: Iterable[ErrorComponent[P]], targets: P, weights: Floats, count: int
) -> Floats:
    """Return the rise in the map's error variance if each of `count` stations were removed.

    For station i it is Σₓ weight(x) gain(x)² / Pᵢᵢ, which is also the mean square by which the map
    would change.
    """
    added = np.zeros(count)
    for component in components:
        for tile in compact_groups(targets.xyz_km, SITES_PER_TILE):
            squares = component.solution.gain(targets[tile]) ** 2 @ weights[tile]
            added[component.stations] += (
                component.time_share * squares / component.solution.system.diagonal
            )
    return added


def best_new_sites(
    components: Iterable[ErrorComponent[P]],
    targets: P,
    weights: Floats,
    candidates: Integers,
    count: int,
) -> tuple[Integers, Floats]:
    """Choose `count` new sites among the candidates greedily, each the best given those before.

    Return their indices among the targets, and the map's error variance before the first addition
    and after each.
    """
    posteriors, shares, noises, variances = [], [], [], [0.0]
    for component in components:
        posteriors.append(_posterior_covariance(component.solution, targets, candidates))
        shares.append(component.time_share)
        noises.append(component.noise[candidates])
        variances[0] += float(component.time_share * weights @ component.solution.variance(targets))
    diagonal, chosen = (candidates, np.arange(len(candidates))), list[int]()
    for _ in range(min(count, len(candidates))):
        totals = [C[diagonal] + noise for C, noise in zip(posteriors, noises, strict=True)]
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


def _posterior_covariance(solution: Solution[P], targets: P, candidates: Integers) -> Floats:
    """Return the covariance of the map's errors, as (targets, candidates) in single precision."""
    covariance, new_sites = solution.covariance, targets[candidates]

    def prior(a: P, b: P) -> Floats:
        return covariance.between(a, b) + covariance.trend(a) @ covariance.trend(b).T

    gain, result = solution.gain(new_sites), np.empty((len(targets), len(new_sites)), np.float32)
    for tile in compact_groups(targets.xyz_km, SITES_PER_TILE):
        result[tile] = (
            prior(targets[tile], new_sites) - prior(targets[tile], solution.stations) @ gain
        )
    result[candidates, np.arange(len(new_sites))] = solution.variance(new_sites)
    return result
