"""The errors that low-cost sensors add to the covariance of their readings, but not of the map.

Between two sensors that are d apart:

    cov(i, j) = common + regional · soar(d / 30 km) + δᵢⱼ noise

Sensors have the same optics and stand in the same weather, so no number of them averages the first
two terms away.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from airassim.core.arrays import Floats
from airassim.numerics.kernels import distances, soar
from airassim.numerics.regime_features import RegimeFeatures
from airassim.numerics.sums import kernel_sums

_REGION_KM = 30.0
"""The length scale of the sensors' regional error.

That error is smooth across a town, whose pattern the sensors are there to show, but not across a
country.
"""


@dataclass(frozen=True)
class SensorErrors:
    """The variances of the sensors' own noise, regional error and common error."""

    noise: float
    regional_variance: float
    common_variance: float

    def add_between(self, matrix: Floats, a: RegimeFeatures, b: RegimeFeatures) -> None:
        """Add the regional term in place to a covariance matrix of (len(a), len(b))."""
        if a.low_cost.any() and b.low_cost.any():
            shared = self._regional(a.xyz_km[a.low_cost], b.xyz_km[b.low_cost], matrix.dtype)
            matrix[np.ix_(a.low_cost, b.low_cost)] += shared

    def add_weighted_sum(
        self,
        sums: Floats,
        stations: RegimeFeatures,
        weights: Floats,
        points: RegimeFeatures,
        tolerance: float,
    ) -> None:
        """Add the regional term in place to weighted sums over the stations."""
        of, at = stations.low_cost, points.low_cost
        if of.any() and at.any():
            arguments = stations.xyz_km[of], weights[of, None], points.xyz_km[at], tolerance
            sums[at] += kernel_sums(self._regional, *arguments)[:, 0]

    def _regional(self, a: Floats, b: Floats, dtype: DTypeLike) -> Floats:
        result = soar(distances(a, b, dtype) / _REGION_KM)
        result *= self.regional_variance
        return result
