"""Sites as the regime covariance sees them: with an urbanity and an altitude, known or not."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from airassim.core.arrays import Booleans, Chosen, ComparedByContent, Floats
from airassim.core.recent import Recent
from airassim.core.sites import Sites
from airassim.numerics.kernels import distances
from airassim.numerics.sums import kernel_sums

URBANITY_KNOTS = np.array([0.0, 0.3, 0.6, 0.8, 1.0])
ALTITUDE_KNOTS_M = np.array(
    [0.0, 100, 200, 325, 475, 650, 850, 1100, 1400, 1750, 2200, 2800, 3600, 4800]
)

_TOWN_KM = 3.0
"""At this distance from a station, a place is as likely to share its kind of area as not."""
_TERRAIN_KM = 80.0
_SAME_PLACE_KM = 1.0
_RURAL_SHARE = 0.6
"""Networks favour towns. Far from any station, this share of the network's mix counts as rural."""


@dataclass(frozen=True, eq=False)
class Trait(ComparedByContent):
    """A quantity at each site, as a distribution over knots, and its mean and variance.

    A known value is shared between the two knots around it. A correlation T between knots then
    gives the correlation between sites as W T Wᵀ: the expected one, and positive semidefinite.
    """

    weights: Floats
    mean: Floats
    variance: Floats

    def __getitem__(self, chosen: Chosen) -> Self:
        return type(self)(self.weights[chosen], self.mean[chosen], self.variance[chosen])


@dataclass(frozen=True, eq=False)
class Places(ComparedByContent):
    xyz_km: Floats
    urbanity: Trait
    altitude: Trait
    traffic: Booleans
    industrial: Booleans
    low_cost: Booleans

    def __len__(self) -> int:
        return len(self.xyz_km)

    def __getitem__(self, chosen: Chosen) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))


_DESCRIBED = Recent[Places](most=200 * 2**20, count=32)


def describe(sites: Sites, network: Sites) -> Places:
    """Complete what is unknown about `sites` from the stations around them.

    A site leans to the stations close by, and further away to the mix of the whole network. Where
    no station knows a trait, nothing can be learnt about it, and all sites count as alike.
    """
    size = 2**20 + 220 * len(sites)
    return _DESCRIBED.get((sites.digest, network.digest), lambda: _describe(sites, network), size)


def _describe(sites: Sites, network: Sites) -> Places:
    ambient = (
        network[~network.local] if np.isfinite(network.urbanity[~network.local]).any() else network
    )
    mix = _mix(ambient.urbanity, URBANITY_KNOTS)
    mix = (1 - _RURAL_SHARE) * mix + _RURAL_SHARE * np.eye(len(mix))[0]
    return Places(
        sites.xyz_km,
        _complete("urbanity", sites, network, URBANITY_KNOTS, mix, _TOWN_KM),
        _complete(
            "altitude",
            sites,
            network,
            ALTITUDE_KNOTS_M,
            _mix(network.altitude, ALTITUDE_KNOTS_M),
            _TERRAIN_KM,
        ),
        sites.traffic,
        sites.industrial,
        sites.low_cost,
    )


def _on_knots(values: Floats, knots: Floats) -> Floats:
    return np.stack([np.interp(values, knots, unit) for unit in np.eye(len(knots))], axis=1)


def _mix(values: Floats, knots: Floats) -> Floats:
    known = values[np.isfinite(values)]
    result: Floats = _on_knots(known, knots).sum(axis=0) / max(len(known), 1)
    return result


def _complete(
    name: str, sites: Sites, network: Sites, knots: Floats, mix: Floats, reach_km: float
) -> Trait:
    guides = network[np.isfinite(getattr(network, name))]
    if not len(guides):
        alike = np.full(len(sites), knots[2])
        return Trait(_on_knots(alike, knots), alike, np.zeros(len(sites)))

    values = getattr(sites, name)
    known = np.isfinite(values)
    weights, unknown = np.empty((len(sites), len(knots))), ~known
    weights[known] = _on_knots(values[known], knots)
    of_guides = _on_knots(getattr(guides, name), knots)

    def pull(a: Floats, b: Floats, dtype: DTypeLike) -> Floats:
        near = np.square(distances(a, b, dtype)) + _SAME_PLACE_KM**2
        return reach_km**2 / (near * (1 + near / (3 * reach_km) ** 2))

    # Sums of pulls can be slightly negative where they are nil.
    pulls = kernel_sums(pull, guides.xyz_km, of_guides, sites.xyz_km[unknown], 1e-4).clip(0)
    weights[unknown] = (pulls + mix) / (pulls.sum(axis=1, keepdims=True) + 1)
    mean = weights @ knots
    variance = np.maximum(weights @ knots**2 - mean**2, 0)
    return Trait(weights, np.where(known, values, mean), np.where(known, 0.0, variance))
