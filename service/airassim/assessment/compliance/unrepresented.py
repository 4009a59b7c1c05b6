"""Modelled exceedances for which no station stands, and which so call for measurements."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from airassim.assessment.compliance.findings import Patch
from airassim.assessment.compliance.verdicts import PROBABLE
from airassim.assessment.zones.zone import Zone
from airassim.core.arrays import Booleans, Floats
from airassim.core.grid import Grid


def patches(
    grid: Grid, zone: Zone, value: Floats, probability: Floats, represented: Booleans
) -> Iterator[Patch]:
    chosen = np.zeros(len(value), bool)
    chosen[zone.cells] = ((probability > PROBABLE) & ~represented)[zone.cells]
    labels, count = ndimage.label(chosen.reshape(grid.shape), np.ones((3, 3)))
    of_pieces = labels.ravel()[zone.cells]
    for label in range(1, count + 1):
        pieces = of_pieces == label
        top = zone.cells[pieces][value[zone.cells[pieces]].argmax()]
        yield Patch(
            zone=zone.id,
            km2=zone.cell_km2[pieces].sum(),
            people=None if zone.cell_people is None else zone.cell_people[pieces].sum(),
            lon=grid.cells.lon[top],
            lat=grid.cells.lat[top],
            value=value[top],
            probability=probability[top],
        )
