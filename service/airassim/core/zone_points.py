"""Zones represented by weighted points, over which a map can be averaged."""

from dataclasses import dataclass

from airassim.core.arrays import ComparedByContent, Floats, Integers, Strings
from airassim.core.sites import Sites


@dataclass(frozen=True, eq=False)
class ZonePoints(ComparedByContent):
    """The quadrature points of a set of zones, with each point's zone and weight."""

    ids: Strings
    points: Sites
    zone: Integers
    """The index in `ids` of each point's zone."""
    weights: Floats
    """Each point's weight in its zone's mean. The weights of one zone add up to one."""

    def __len__(self) -> int:
        return len(self.ids)
