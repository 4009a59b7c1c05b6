"""The fingerprints that a step is offered, and their values at any site."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Self

import numpy as np
from scipy.ndimage import binary_erosion
from scipy.spatial import KDTree

from airassim.analysis.increments import Increments
from airassim.analysis.landscape import Fingerprint, Landscape
from airassim.core.arrays import Floats
from airassim.core.grid import Field
from airassim.core.sites import Sites

_FADE_CELLS = 5
"""Over so many cells from the last valid one, a fingerprint fades into its mean at the stations."""


@dataclass(frozen=True)
class Pattern:
    name: str
    unit: str
    sample: Callable[[Sites], tuple[Floats, Floats]]
    """Its values, and how far each is known: 1 within the pattern, 0 far from it."""
    is_elevation: bool = False
    is_background: bool = False

    @classmethod
    def of(cls, fingerprint: Fingerprint) -> Self:
        unit = "km" if fingerprint.is_elevation else fingerprint.unit
        return cls(fingerprint.name, unit, partial(_sample, fingerprint), fingerprint.is_elevation)

    def at(self, sites: Sites, stations: Sites) -> tuple[Floats, Floats]:
        """With the variance of what had to be guessed from the stations."""
        (values, support), (seen, known) = self.sample(sites), self.sample(stations)
        seen = seen[known == 1] if (known == 1).any() else np.zeros(1)
        return support * values + (1 - support) * seen.mean(), (1 - support**2) * seen.var()


def offered(landscape: Landscape, increments: Increments) -> list[Pattern]:
    """In the order in which they are taken where the stations cannot fit them all."""
    fingerprints = list(landscape.fingerprints)
    if landscape.elevation and not any(each.is_elevation for each in fingerprints):
        fingerprints.append(Fingerprint("elevation", "m", landscape.elevation, is_elevation=True))
    patterns = list(map(Pattern.of, fingerprints))
    if increments.now.background:
        # A first guess brings the variance of its own gaps.
        def guess(sites: Sites) -> tuple[Floats, Floats]:
            return increments.first_guess(sites).mean, np.ones(len(sites))

        patterns.append(Pattern("background", "", guess, is_background=True))
    return patterns


@lru_cache(maxsize=16)
def _sample(fingerprint: Fingerprint, sites: Sites) -> tuple[Floats, Floats]:
    field = fingerprint.field
    values, support = field.at(sites).astype(float), np.ones(len(sites))
    if fingerprint.is_elevation:
        values = np.where(np.isnan(sites.altitude), values, sites.altitude) / 1000
    if (lacking := np.isnan(values)).any():
        nearest, cells = _nearest_valid(field, sites[lacking])
        values[lacking] = nearest / 1000 if fingerprint.is_elevation else nearest
        support[lacking] = np.exp(-cells / _FADE_CELLS)
    return values, support


def _nearest_valid(field: Field, sites: Sites) -> tuple[Floats, Floats]:
    """Its value, and how many cells away it is."""
    grid, (shore, values) = field.grid, _shore(field)
    sides = [np.diff(edges).mean() for edges in grid.edges]
    # A projection has no place for the far side of the Earth.
    xy = np.nan_to_num(np.column_stack(grid.project(sites)), nan=1e12, posinf=1e12, neginf=1e12)
    distances, nearest = shore.query(xy)
    return values[nearest], distances / np.mean(sides)


@lru_cache(maxsize=8)
def _shore(field: Field) -> tuple[KDTree, Floats]:
    """The valid cells beside a missing one or at the edge, and their values."""
    valid = np.isfinite(field.values)
    rows, columns = np.nonzero(valid & ~binary_erosion(valid))
    xy = np.column_stack([field.grid.x[columns], field.grid.y[rows]])
    return KDTree(xy), field.values[rows, columns].astype(float)
