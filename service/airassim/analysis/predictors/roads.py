"""The traffic on nearby roads as a predictor."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from airassim.analysis.predictors.predictor import Predictor, PredictorFile, exact
from airassim.core.arrays import ComparedByContent, Floats
from airassim.core.sites import Sites
from airassim.numerics.interpolation import Normal
from airassim.numerics.kernels import distances, exponential
from airassim.numerics.sums import kernel_sums

_LENGTHS_KM = np.geomspace(0.05, 3.2, 13)


@dataclass(frozen=True, eq=False)
class Roads(ComparedByContent):
    """A road network, cut into short pieces."""

    xyz_km: Floats
    length_km: Floats
    vehicles: Floats
    """The number of vehicles that pass each piece in a day."""


@dataclass(frozen=True, eq=False)
class RoadTraffic(Predictor):
    """The traffic around a site, weighted by its distance (Kellerbauer 3.1.1).

    It is Σ exp(-distance / decay_km) · log(1 + vehicles) · length, over the pieces of road.
    """

    name = "traffic"
    file = PredictorFile("roads", "GeoJSON or GeoPackage of roads with their traffic.")
    for_all_methods = False

    roads: Roads
    decay_km: float = 0.4

    @property
    def decays(self) -> Sequence[float]:
        # A decay shorter than the roads' pieces would turn each road into a string of beads.
        return list(np.unique(np.maximum(_LENGTHS_KM, 2 * self.roads.length_km.max())))

    def with_decay(self, decay: float) -> Self:
        return replace(self, decay_km=decay)

    def at(self, sites: Sites, network: Sites) -> Normal:
        return exact(_traffic_sums(self.roads, sites, self.decay_km))


@lru_cache(maxsize=8)
def _traffic_sums(roads: Roads, sites: Sites, decay_km: float) -> Floats:
    def decay(a: Floats, b: Floats, dtype: DTypeLike) -> Floats:
        return exponential(distances(a, b, dtype), decay_km)

    strengths = (roads.length_km * np.log1p(roads.vehicles))[:, None]
    return kernel_sums(decay, roads.xyz_km, strengths, sites.xyz_km, 1e-3 * decay_km)[:, 0]
