"""Each station's observation error, by Hollingsworth and Lönnberg's method (Flemming 3.2.6)."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from airassim.analysis.quality import without_spikes
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.core.record import Record
from airassim.core.regimes import GRADE
from airassim.numerics import missing
from airassim.numerics.density import is_dense
from airassim.numerics.series import Neighbourhoods
from airassim.numerics.tiles import compact_groups

LEAST_STATIONS = 4
_GROUP = 500
"""In a dense network, a station's neighbours are those of its compact group of up to so many."""


@dataclass(frozen=True)
class Errors:
    by_hour: Floats
    """Standard deviations, as (steps of the day, stations)."""
    overall: Floats
    noise_to_signal: Floats
    sluggish: Booleans
    """Whether it follows under half of its neighbours' changes, at most hours."""
    reach_km: Floats
    """Of the neighbours behind each station's."""


def observation_errors(increments: Record, regimes: Integers) -> Generator[None, None, Errors]:
    """NaN in a network too small to tell what is a station's own. It pauses after each hour."""
    days = replace(increments, values=without_spikes(increments.values)).by_day()
    xyz_km, count = increments.stations.xyz_km, len(increments.stations)
    own, shared, sluggish = np.full((3, *days.shape[1:]), np.nan)
    reach_km = np.empty(count)
    for group in compact_groups(xyz_km, _GROUP if is_dense(count) else count):
        around = Neighbourhoods(xyz_km[group], GRADE[regimes[group]])
        reach_km[group] = around.reach_km
        for slot in range(len(own) if count >= LEAST_STATIONS else 0):
            split = around.split(days[:, slot, group])
            own[slot, group], shared[slot, group] = split.own, split.shared
            sluggish[slot, group] = split.missed > increments.species.resolution
            yield
    noise, signal = missing.mean(own, axis=0), missing.mean(shared, axis=0)
    share, mostly = missing.ratio(noise, noise + signal), missing.mean(sluggish, axis=0) > 0.5
    return Errors(np.sqrt(own), np.sqrt(noise), share, mostly, reach_km)
