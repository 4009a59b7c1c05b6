"""The features that the regime covariance needs of a site, inferred where they are unknown."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from airassim.core.arrays import Booleans, ComparedByContent, Floats, Selector
from airassim.core.result_cache import ResultCache
from airassim.core.sites import Sites
from airassim.numerics.kernels import distances
from airassim.numerics.sums import kernel_sums

URBANITY_KNOTS = np.array([0.0, 0.3, 0.6, 0.8, 1.0])
ALTITUDE_KNOTS_M = np.array(
    [0.0, 100, 200, 325, 475, 650, 850, 1100, 1400, 1750, 2200, 2800, 3600, 4800]
)

_TOWN_KM = 3.0
"""The distance from a station at which a site is as likely to share its area type as not."""
_TERRAIN_KM = 80.0
_SAME_PLACE_KM = 1.0
_RURAL_SHARE = 0.6
"""The weight of "rural" in the area type of a site that is far from any station.

The rest of the weight follows the network's mix of area types. This corrects for networks favouring
towns.
"""


@dataclass(frozen=True, eq=False)
class FeatureDistribution(ComparedByContent):
    """One feature at each site, as a distribution over knots, with its mean and variance.

    A known value is shared between the two knots around it. A correlation T between knots then
    gives the correlation between sites as W T Wᵀ: the expected one, and positive semidefinite.
    """

    weights: Floats
    mean: Floats
    variance: Floats

    def __getitem__(self, chosen: Selector) -> Self:
        return type(self)(self.weights[chosen], self.mean[chosen], self.variance[chosen])


@dataclass(frozen=True, eq=False)
class RegimeFeatures(ComparedByContent):
    """Sites as `RegimeCovariance` needs them: with urbanity, altitude, type, predictors."""

    xyz_km: Floats
    urbanity: FeatureDistribution
    altitude: FeatureDistribution
    traffic: Booleans
    industrial: Booleans
    low_cost: Booleans
    predictors: Floats
    """The scaled values of any further predictors, as (sites, predictors)."""
    predictor_variance: Floats
    """The variance of the values in `predictors`, where they had to be guessed."""

    def __len__(self) -> int:
        return len(self.xyz_km)

    def __getitem__(self, chosen: Selector) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))


_INFERRED = ResultCache[RegimeFeatures](max_size=200 * 2**20, max_count=32)


def infer_features(
    sites: Sites,
    network: Sites,
    urbanity: FeatureDistribution | None = None,
    altitude: FeatureDistribution | None = None,
) -> RegimeFeatures:
    """Return the sites' features, inferring those that are not given from the network's stations.

    A site leans to the stations close by, and further away to the mix of the whole network. If no
    station declares a feature, nothing can be learnt about it, and all sites count as alike.
    """
    if urbanity or altitude:
        return _infer_features(sites, network, urbanity, altitude)
    size = 2**20 + 220 * len(sites)
    return _INFERRED.get(
        (sites.digest, network.digest), lambda: _infer_features(sites, network, None, None), size
    )


def _infer_features(
    sites: Sites,
    network: Sites,
    urbanity: FeatureDistribution | None,
    altitude: FeatureDistribution | None,
) -> RegimeFeatures:
    ambient = (
        network[~network.near_source]
        if np.isfinite(network.urbanity[~network.near_source]).any()
        else network
    )
    mix = _network_mix(ambient.urbanity, URBANITY_KNOTS)
    mix = (1 - _RURAL_SHARE) * mix + _RURAL_SHARE * np.eye(len(mix))[0]
    return RegimeFeatures(
        sites.xyz_km,
        urbanity or _infer_feature("urbanity", sites, network, URBANITY_KNOTS, mix, _TOWN_KM),
        altitude
        or _infer_feature(
            "altitude",
            sites,
            network,
            ALTITUDE_KNOTS_M,
            _network_mix(network.altitude, ALTITUDE_KNOTS_M),
            _TERRAIN_KM,
        ),
        sites.traffic,
        sites.industrial,
        sites.low_cost,
        *np.empty((2, len(sites), 0)),
    )


def with_guessed_altitude(mean: Floats, variance: Floats) -> FeatureDistribution:
    """Return the distribution of altitudes that are normal with this mean and variance."""
    points, weights = three_points(mean, variance)
    shares = np.tensordot(weights, [_on_knots(each, ALTITUDE_KNOTS_M) for each in points], 1)
    return FeatureDistribution(shares, mean, variance)


def with_guessed_urbanity(declared: Floats, areas: Floats) -> FeatureDistribution:
    """Return the declared urbanity, or where that is NaN, the distribution that `areas` gives.

    `areas` holds the probabilities of rural, near a city, suburban and urban, as (sites, 4).
    """
    known, weights = np.isfinite(declared), np.insert(areas, 3, 0, axis=1)
    weights[known] = _on_knots(declared[known], URBANITY_KNOTS)
    return _with_moments(weights, URBANITY_KNOTS, declared)


def three_points(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """Return Gauss-Hermite's three points for each normal distribution, and their weights."""
    return mean + np.sqrt(3 * variance) * [[-1], [0], [1]], np.array([1, 4, 1]) / 6


def _with_moments(weights: Floats, knots: Floats, declared: Floats) -> FeatureDistribution:
    known, mean = np.isfinite(declared), weights @ knots
    variance = np.maximum(weights @ knots**2 - mean**2, 0)
    return FeatureDistribution(
        weights, np.where(known, declared, mean), np.where(known, 0.0, variance)
    )


def _on_knots(values: Floats, knots: Floats) -> Floats:
    """Return each value's linear interpolation weights on the knots, as (values, knots)."""
    return np.stack([np.interp(values, knots, unit) for unit in np.eye(len(knots))], axis=1)


def _network_mix(values: Floats, knots: Floats) -> Floats:
    """Return the distribution of the known values over the knots."""
    known = values[np.isfinite(values)]
    result: Floats = _on_knots(known, knots).sum(axis=0) / max(len(known), 1)
    return result


def _infer_feature(
    name: str, sites: Sites, network: Sites, knots: Floats, mix: Floats, reach_km: float
) -> FeatureDistribution:
    informants = network[np.isfinite(getattr(network, name))]
    if not len(informants):
        alike = np.full(len(sites), knots[2])
        return FeatureDistribution(_on_knots(alike, knots), alike, np.zeros(len(sites)))

    values = getattr(sites, name)
    known = np.isfinite(values)
    weights, unknown = np.empty((len(sites), len(knots))), ~known
    weights[known] = _on_knots(values[known], knots)
    informant_weights = _on_knots(getattr(informants, name), knots)

    def influence(a: Floats, b: Floats, dtype: DTypeLike) -> Floats:
        near = np.square(distances(a, b, dtype)) + _SAME_PLACE_KM**2
        return reach_km**2 / (near * (1 + near / (3 * reach_km) ** 2))

    # The approximate sums can be slightly negative where the true ones are nil.
    influences = kernel_sums(
        influence, informants.xyz_km, informant_weights, sites.xyz_km[unknown], 1e-4
    ).clip(0)
    weights[unknown] = (influences + mix) / (influences.sum(axis=1, keepdims=True) + 1)
    return _with_moments(weights, knots, values)
