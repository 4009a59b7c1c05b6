"""Modelled exceedances outside every area of representativeness, which call for measurements."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from airassim.assessment.compliance.findings import Patch
from airassim.assessment.compliance.verdicts import PROBABLE
from airassim.assessment.zones.zone import Zone
from airassim.core.arrays import Booleans, Floats
from airassim.core.grid import Grid


def find_unrepresented_patches(
    grid: Grid, zone: Zone, value: Floats, probability: Floats, represented: Booleans
) -> Iterator[Patch]:
    """Yield the zone's patches of probable exceedance that no station represents.

    A patch is a group of adjoining cells. `value`, `probability` and `represented` have one element
    for each cell of the grid.
    """
    chosen, cells = np.zeros(len(value), bool), zone.map_cells
    chosen[cells] = ((probability > PROBABLE) & ~represented)[cells]
    labels, count = ndimage.label(chosen.reshape(grid.shape), np.ones((3, 3)))
    piece_labels = labels.ravel()[cells]
    for label in range(1, count + 1):
        pieces = piece_labels == label
        top = cells[pieces][value[cells[pieces]].argmax()]
        yield Patch(
            zone=zone.id,
            km2=zone.cell_km2[pieces].sum(),
            people=None if zone.cell_people is None else zone.cell_people[pieces].sum(),
            lon=grid.cells.lon[top],
            lat=grid.cells.lat[top],
            value=value[top],
            probability=probability[top],
        )
