"""The wind near the ground, hour by hour."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

import numpy as np

from airassim.analysis.background import GridBackground
from airassim.core.arrays import Floats
from airassim.core.grid import BackgroundSlice
from airassim.core.sites import Sites
from airassim.core.species import WINDS
from airassim.core.steps import Step


class Winds:
    """The hourly fields of the wind's eastward and northward components."""

    def __init__(self, fields: Mapping[str, Iterable[BackgroundSlice]]) -> None:
        self._components = [GridBackground(fields.get(name, ()), Step.HOURLY) for name in WINDS]

    def has(self, time: datetime) -> bool:
        return all(component.has(time) for component in self._components)

    def slices(self, time: datetime) -> list[BackgroundSlice]:
        return [piece for component in self._components for piece in component.slices(time)]

    def at(self, sites: Sites, times: Sequence[datetime]) -> Floats:
        """Return the eastward and northward wind in m/s, as (times, 2, sites).

        An hour without a field counts as calm.
        """
        winds = np.zeros((len(times), 2, len(sites)))
        for wind, time in zip(winds, times, strict=True):
            if self.has(time):
                wind[:] = [component.at(sites, time) for component in self._components]
        return winds
