"""Making zones of outlines: their pieces on a grid, their people, and what is amiss with them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import shapely

from airassim.assessment.zones.pieces import area_km2, cut
from airassim.assessment.zones.zone import Zone
from airassim.core.grid import Grid
from airassim.readers.grids.cf_grid import GridSource
from airassim.readers.names import listed
from airassim.readers.zones.outlines import Outline
from airassim.readers.zones.population import Census, count_people

_NOTED_SHARE = 0.001
_NOTED_OVERLAP, _NOTED_GAPS = 0.01, 0.05
"""Borders are drawn roughly, and rasters often leave water without a value."""


def zones_on(
    grid: Grid, outlines: Sequence[Outline], population: GridSource | None, notes: list[str]
) -> list[Zone]:
    """Those that reach into the grid."""
    zones, shapes, outside = [], [], []
    for name, title, geometry, remarks in outlines:
        if len((pieces := cut(geometry, grid)).cells):
            # Measured twice, a zone that is all there could seem to lack a trace.
            is_whole = shapely.box(*grid.bounds).covers(geometry)
            area = float(pieces.km2.sum() if is_whole else area_km2(geometry))
            zones.append(Zone(name, title, geometry, area, pieces.cells, pieces.km2, None, remarks))
            shapes.append(pieces.shapes)
        else:
            outside.append(name)
    if outside:
        notes.append(f"zones outside the domain are left out: {listed(outside, 5)}")
    tree = shapely.STRtree([zone.geometry for zone in zones])
    zones = [replace(zone, notes=(*zone.notes, *_caveats(zone, zones, tree))) for zone in zones]
    if population is None or not zones:
        return zones
    km2 = np.concatenate([zone.cell_km2 for zone in zones])
    census = np.array(count_people(population, np.concatenate(shapes), km2, notes))
    parts = np.split(census, np.cumsum([len(own) for own in shapes])[:-1], axis=1)
    return [_peopled(zone, Census(*part)) for zone, part in zip(zones, parts, strict=True)]


def _caveats(zone: Zone, zones: Sequence[Zone], tree: shapely.STRtree) -> Iterator[str]:
    if zone.covered < 1 - _NOTED_SHARE:
        yield f"Only {_percent(zone.covered)} of it lies in the domain and has figures."
    near = (zones[i] for i in sorted(tree.query(zone.geometry)) if zones[i] is not zone)
    least = _NOTED_OVERLAP * zone.geometry.area
    if shared := [other.id for other in near if (zone.geometry & other.geometry).area > least]:
        yield f"It overlaps {listed(shared, 5)}, so their figures must not be added up."


def _peopled(zone: Zone, census: Census) -> Zone:
    inside, known = (float(np.average(share, weights=zone.cell_km2)) for share in census[1:])
    if known < 1e-6:
        return replace(zone, notes=(*zone.notes, "The population raster has no value in it."))
    notes = list(zone.notes)
    if inside < 1 - _NOTED_SHARE:
        notes.append(
            f"The population raster covers only {_percent(inside)} of it, "
            "so its people are undercounted."
        )
    if inside - known > _NOTED_GAPS:
        notes.append(
            f"The population raster has no value in {_percent(inside - known)} of it, "
            "which counts as uninhabited."
        )
    return replace(zone, cell_people=census.people, notes=tuple(notes))


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"
