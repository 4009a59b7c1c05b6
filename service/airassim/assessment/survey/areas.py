"""Areas of representativeness, by FAIRMODE's rule: the cells whose mean is like the station's.

The tolerances are those of the draft implementing act under Article 8(7) of Directive 2024/2881,
taken second-hand from an Italian specification. The act itself has none for NO or T2M.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from airassim.assessment.survey.findings import Survey, SurveyCells, SurveyedStation
from airassim.assessment.zones.zone import Zone
from airassim.core.arrays import Booleans, Integers
from airassim.core.grid import Grid
from airassim.core.regimes import GRADE_OF_REGIME, SiteRegime
from airassim.core.species import Species
from airassim.numerics.kernels import distances

_LEAST_TOLERANCE = {"NO2": 2, "O3": 2, "PM10": 2, "SO2": 2, "PM2.5": 1, "CO": 25, "NO": 2, "T2M": 1}
_DISTANCE_OF_A_MISMATCH_KM = 50.0
"""The distance that adds 1 to the mismatch between a cell and a station.

A difference of one tolerance in their means, or of one grade in their regimes, also adds 1.
"""

STREET_SIDE_KM, INDUSTRIAL_SIDE_KM = 0.1, 0.25
"""The sides of the squares that traffic and industrial stations get as nominal areas.

No map cell resolves a kerbside, so these stations get the area that the siting rules require them
to represent.
"""


@dataclass(frozen=True)
class ToleranceRule:
    """The tolerance by which a cell's mean may differ from that of the station's cell."""

    share: float
    least: Mapping[str, float]
    """The smallest tolerance by species, where it differs from the default."""

    def tolerance(self, species: Species, level: float) -> float:
        least = self.least.get(species.name, _LEAST_TOLERANCE[species.name])
        return max(self.share * level if species.concentration else 0.0, least)


@dataclass(frozen=True)
class RepresentativeArea:
    """The criteria that define one background station's area of representativeness."""

    cell: int
    regime: SiteRegime
    tolerance: float
    zone: int

    @classmethod
    def from_station(cls, row: SurveyedStation, grid: Grid, zones: Sequence[str]) -> Self:
        cell = grid.cell_index(row.lon, row.lat)
        if cell is None or row.tolerance is None or row.zone is None:
            raise ValueError(f"station {row.station_id!r} has no area of cells")
        return cls(cell, SiteRegime.from_label(row.regime), row.tolerance, zones.index(row.zone))

    def cell_mask(self, cells: SurveyCells) -> Booleans:
        """Return which cells of the station's zone are like its own cell in mean and in regime.

        The regime's grade of pollution may differ by at most one, which keeps towns apart from open
        country. Mountains never share an area with lowland.
        """
        R, regime = SiteRegime, self.regime
        alike = np.abs(GRADE_OF_REGIME - GRADE_OF_REGIME[regime]) <= 1
        alike &= (np.arange(len(R)) == R.MOUNTAIN) == (regime is R.MOUNTAIN)
        alike[R.UNKNOWN] = regime is not R.MOUNTAIN
        inside = np.abs(cells.mean - cells.mean[self.cell]) <= self.tolerance
        inside &= alike[cells.regime] | (regime is R.UNKNOWN)
        inside &= cells.zone == self.zone
        inside[self.cell] = True
        return np.asarray(inside)


def represented_cells(survey: Survey) -> Booleans:
    """Return whether each cell lies in any station's area of representativeness.

    The nominal areas of traffic and industrial stations hold no cell.
    """
    return survey.cells.assigned >= 0


def zone_of_cells(zones: Sequence[Zone], count: int) -> Integers:
    """Return, for each cell, the index of the zone that covers most of it, or -1.

    Of two zones that tie, the smaller wins.
    """
    owner, most = np.full(count, -1), np.zeros(count)
    for index, zone in sorted(enumerate(zones), key=lambda pair: pair[1].area_km2):
        more = zone.cell_km2 > most[zone.cells] * (1 + 1e-6)
        owner[zone.cells[more]], most[zone.cells[more]] = index, zone.cell_km2[more]
    return owner


class CellAssignment:
    """The assignment of each cell to the station's area that matches it best.

    The match is judged by the difference in regime, the difference in mean, and the distance.
    """

    def __init__(self, cells: SurveyCells) -> None:
        self._cells = cells
        self._best = np.full(len(cells.mean), np.inf)
        self.owner = np.full(len(cells.mean), -1)
        """For each cell, the `key` with which its area was added, or -1 if it lies in none."""

    def add(self, key: int, area: RepresentativeArea) -> Booleans:
        """Give the area those of its cells that no earlier area matches as well.

        Return the mask of all the area's cells, whether it got them or not.
        """
        mean, xyz_km = self._cells.mean, self._cells.grid.cells.xyz_km
        cells = np.flatnonzero(inside := area.cell_mask(self._cells))
        mismatch = (
            np.abs(GRADE_OF_REGIME[self._cells.regime[cells]] - GRADE_OF_REGIME[area.regime])
            + np.abs(mean[cells] - mean[area.cell]) / area.tolerance
            + distances(xyz_km[[area.cell]], xyz_km[cells])[0] / _DISTANCE_OF_A_MISMATCH_KM
        )
        better = mismatch < self._best[cells]
        self._best[cells[better]], self.owner[cells[better]] = mismatch[better], key
        return inside
