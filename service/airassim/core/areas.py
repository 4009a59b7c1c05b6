"""Zones as points with weights, over which a map can be averaged."""

from dataclasses import dataclass

from airassim.core.arrays import ComparedByContent, Floats, Integers, Strings
from airassim.core.sites import Sites


@dataclass(frozen=True, eq=False)
class Areas(ComparedByContent):
    ids: Strings
    points: Sites
    zone: Integers
    """For each point, the place of its zone among `ids`."""
    weights: Floats
    """Those of a zone add up to one."""

    def __len__(self) -> int:
        return len(self.ids)
