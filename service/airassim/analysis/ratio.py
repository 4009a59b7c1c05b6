"""The ratio of a part (PM2.5) to its whole (PM10), by which the whole informs the part's map."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from airassim.core.arrays import Booleans, Floats
from airassim.core.sites import Sites
from airassim.numerics.interpolation import Solution
from airassim.numerics.kernels import UnknownMeanCovariance, distances, exponential
from airassim.numerics.sums import kernel_sums

MIN_PAIRS = 3
"""The fewest stations with both species from which a ratio is interpolated."""
OFFSET = 2.0
"""The concentration added to both species, so that noise in clean air does not rule the ratio."""
_USUAL_RATIO, _POSSIBLE_RATIOS = 0.7, (0.1, 1.2)
_COVARIANCE = UnknownMeanCovariance(exponential, length_km=300.0, sd=0.2, mean_sd=0.5)
_NOISE = 0.7 * _COVARIANCE.sd**2
"""The variance of one station's log ratio about the regional one."""
_NEAR_KM = 10.0
"""The distance at which a station counts half towards the density of stations at a site."""
_TOLERANCE = 1e-6
"""The numerical error allowed in a density of stations.

For comparison, one station 1,000 km away adds a hundred times as much.
"""


class Blend(NamedTuple):
    """The part's values, blended with a second estimate (whole · ratio), and that one's weight."""

    value: Floats
    weight: Floats


class RatioField:
    """One step's ratio of the part to the whole, and the weight of the estimate that it gives.

    The whole's map times the ratio is a second estimate of the part. It is better than the
    part's own only near stations that measure the whole alone, and worse near those that measure
    the part alone. With W, P and B the densities of stations with the whole alone, the part alone
    and both, its weight is

        W / (W + P + B) · (B / (P + B))²
    """

    def __init__(self, stations: Sites, part: Floats, whole: Floats) -> None:
        """Interpolate the ratio from the stations' readings, which are NaN where one is missing."""
        self._stations = stations
        has_part, has_whole = np.isfinite(part), np.isfinite(whole)
        self._paired = paired = has_part & has_whole
        self._kinds = np.c_[has_whole & ~has_part, has_part & ~has_whole, paired].astype(float)
        ratios = (part[paired].clip(0) + OFFSET) / (whole[paired].clip(0) + OFFSET)
        logs = np.log(ratios.clip(*_POSSIBLE_RATIOS) / _USUAL_RATIO)
        self._solution = Solution(_COVARIANCE, stations[paired], logs, np.full(len(logs), _NOISE))
        self.parameters = {"pairs": len(ratios), "median_ratio": float(np.median(ratios))}

    def blend(self, sites: Sites, part: Floats, whole: Floats) -> Blend:
        """Return the part's values at the sites, moved towards the estimate whole · ratio."""
        return _blend(part, whole, self._solution.mean(sites), self._densities(sites))

    def blend_without_each(self, sites: Sites, part: Floats, whole: Floats) -> Blend:
        """Return `blend` at stations, each without its own readings of either species."""
        logs, densities = self._solution.mean(sites), self._densities(sites)
        index = sites.index_in(self._stations.keys())
        known: Booleans = index >= 0
        densities[known] -= self._kinds[index[known]]
        pair = sites.index_in(self._stations[self._paired].keys())
        logs[pair >= 0] = self._solution.leave_one_out().mean[pair[pair >= 0]]
        return _blend(part, whole, logs, densities)

    def _densities(self, sites: Sites) -> Floats:
        """Return the densities of stations around the sites, as (sites, 3).

        The columns are for the stations that measure the whole alone, the part alone, and both.
        """
        return kernel_sums(_nearness, self._stations.xyz_km, self._kinds, sites.xyz_km, _TOLERANCE)


def _nearness(a: Floats, b: Floats, dtype: DTypeLike) -> Floats:
    return 1 / (1 + distances(a / _NEAR_KM, b / _NEAR_KM, dtype) ** 2)


def _blend(part: Floats, whole: Floats, log_ratios: Floats, densities: Floats) -> Blend:
    whole_alone, part_alone, both = np.maximum(densities, _TOLERANCE**2).T
    weight = whole_alone / (whole_alone + part_alone + both) * (both / (part_alone + both)) ** 2
    second = ((whole + OFFSET) * _USUAL_RATIO * np.exp(log_ratios) - OFFSET).clip(0)
    known = np.isfinite(second)
    return Blend(np.where(known, part + weight * (second - part), part), weight * known)
