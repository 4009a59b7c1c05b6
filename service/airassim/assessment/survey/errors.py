"""Each station's observation error, by Hollingsworth and Lönnberg's method (Flemming 3.2.6)."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

from airassim.analysis.quality import without_spikes
from airassim.core.arrays import Floats
from airassim.core.record import Record
from airassim.numerics import missing
from airassim.numerics.series import Neighbourhoods

LEAST_STATIONS = 4


@dataclass(frozen=True)
class Errors:
    by_hour: Floats
    """Standard deviations, as (steps of the day, stations)."""
    overall: Floats
    noise_to_signal: Floats
    reach_km: Floats
    """Of the neighbours behind each station's."""


def observation_errors(increments: Record) -> Generator[None, None, Errors]:
    """NaN in a network too small to tell what is a station's own. It pauses after each hour."""
    days = replace(increments, values=without_spikes(increments.values)).by_day()
    around = Neighbourhoods(increments.stations.xyz_km)
    own, shared = np.full((2, *days.shape[1:]), np.nan)
    for slot in range(len(own) if len(increments.stations) >= LEAST_STATIONS else 0):
        split = around.split(days[:, slot])
        own[slot], shared[slot] = split.own, split.shared
        yield
    noise, signal = missing.mean(own, axis=0), missing.mean(shared, axis=0)
    return Errors(
        np.sqrt(own), np.sqrt(noise), missing.ratio(noise, noise + signal), around.reach_km
    )
