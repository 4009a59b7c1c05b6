"""The median of the nearest stations' readings, which a few faulty stations cannot sway."""

import numpy as np
from scipy.spatial import KDTree

from airassim.core.arrays import Floats, Integers
from airassim.numerics import missing
from airassim.numerics.tiles import even_slices

_VALUES_AT_ONCE = 2**18


def nearby_median(
    values: Floats,
    stations_km: Floats,
    sites_km: Floats,
    reach_km: float,
    own_station: Integers | int = -1,
    count: int = 7,
) -> Floats:
    """Return the median of the stations nearest to each site, as (steps, sites).

    `values` is (steps, stations). The result is NaN where no station within `reach_km` has a value.

    Args:
        own_station: For each site, a station to leave out because it is that site, or -1.
        count: How many of the nearest stations to use, among those that have any value.
    """
    known = np.flatnonzero(np.isfinite(values).any(axis=0))
    found = KDTree(stations_km[known]).query(sites_km, count, distance_upper_bound=reach_km)[1]
    near = np.append(known, -1)[found]
    near[near == np.reshape(own_station, (-1, 1))] = -1
    result = np.empty((len(values), len(sites_km)))
    for rows in even_slices(len(values), 1 + _VALUES_AT_ONCE // (len(sites_km) + 1)):
        padded = np.pad(values[rows], ((0, 0), (0, 1)), constant_values=np.nan)
        result[rows] = missing.median(padded[:, near], axis=2)[:, :, 0]
    return result
