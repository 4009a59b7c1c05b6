"""Flemming's air quality regimes: what kind of air a site has."""

from enum import IntEnum
from typing import Self

import numpy as np

from airassim.core.arrays import Integers
from airassim.core.sites import Sites

MOUNTAIN_M = 800.0
"""The altitude above which a rural site is a mountain site, mostly above the night's inversion."""


class SiteRegime(IntEnum):
    """A site's regime, ordered from the cleanest to the most polluted.

    The numbers are stored, and written to rasters.
    """

    UNKNOWN = 0
    MOUNTAIN = 1
    RURAL = 2
    SUBURBAN = 3
    URBAN = 4
    POLLUTED_URBAN = 5
    STREET = 6
    EXTREME_STREET = 7

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")

    @classmethod
    def from_label(cls, label: str) -> Self:
        return cls[label.upper().replace("-", "_")]


URBANITY_OF_REGIME = np.array([np.nan, 0, 0, 0.6, 1, 1, 1, 1])
GRADE_OF_REGIME = np.array([0, 0, 0, 1, 2, 2, 3, 3])
"""Each regime's grade of pollution: 0 for open country, 1 suburb, 2 town and 3 street."""


def declared_regimes(sites: Sites) -> Integers:
    """Return the regime that each site's station type, area type and altitude imply.

    No declaration distinguishes the regimes "polluted urban" and "extreme street".
    """
    u, R = sites.urbanity, SiteRegime
    return np.select(
        [sites.traffic, u > 0.8, u > 0.4, (u >= 0) & (sites.altitude >= MOUNTAIN_M), u >= 0],
        [R.STREET, R.URBAN, R.SUBURBAN, R.MOUNTAIN, R.RURAL],
        R.UNKNOWN,
    )
