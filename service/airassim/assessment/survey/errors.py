"""Each station's observation error, by Hollingsworth and Lönnberg's method (Flemming 3.2.6)."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from airassim.analysis.quality import without_spikes
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.core.record import Record
from airassim.core.regimes import GRADE_OF_REGIME
from airassim.numerics import missing
from airassim.numerics.density import is_dense
from airassim.numerics.series import Neighbourhoods
from airassim.numerics.tiles import compact_groups

LEAST_STATIONS = 4
_GROUP = 500
"""The most stations in one of the compact groups into which a dense network is split.

A station's neighbours are then taken from its own group only.
"""


@dataclass(frozen=True)
class SurveyedErrors:
    """The estimated observation errors of a network's stations."""

    by_hour: Floats
    """Standard deviations, as (steps of the day, stations)."""
    overall: Floats
    noise_to_signal: Floats
    sluggish: Booleans
    """Whether the station follows under half of its neighbours' changes, at most hours."""
    reach_km: Floats
    """The distance within which lie the neighbours that each station's estimate uses."""


def observation_errors(
    innovations: Record, regimes: Integers
) -> Generator[None, None, SurveyedErrors]:
    """Estimate each station's observation error, yielding after each hour of the day.

    The errors are NaN if the network is too small to separate a station's own variance from the
    variance that it shares with its neighbours.
    """
    days = replace(innovations, values=without_spikes(innovations.values)).by_day()
    xyz_km, count = innovations.stations.xyz_km, len(innovations.stations)
    own, shared, sluggish = np.full((3, *days.shape[1:]), np.nan)
    reach_km = np.empty(count)
    for group in compact_groups(xyz_km, _GROUP if is_dense(count) else count):
        around = Neighbourhoods(xyz_km[group], GRADE_OF_REGIME[regimes[group]])
        reach_km[group] = around.reach_km
        for slot in range(len(own) if count >= LEAST_STATIONS else 0):
            split = around.split_variance(days[:, slot, group])
            own[slot, group], shared[slot, group] = split.error, split.shared
            sluggish[slot, group] = split.missed_amplitude > innovations.species.resolution
            yield
    noise, signal = missing.mean(own, axis=0), missing.mean(shared, axis=0)
    share, mostly = missing.ratio(noise, noise + signal), missing.mean(sluggish, axis=0) > 0.5
    return SurveyedErrors(np.sqrt(own), np.sqrt(noise), share, mostly, reach_km)
