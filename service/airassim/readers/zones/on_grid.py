"""Building zones from their boundaries: their pieces on a grid, their people, and their notes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import shapely

from airassim.assessment.zones.pieces import area_km2, cut_into_cells
from airassim.assessment.zones.zone import Zone
from airassim.core.grid import Grid
from airassim.readers.grids.cf_grid import GridSource
from airassim.readers.names import list_names
from airassim.readers.zones.boundaries import ZoneBoundary
from airassim.readers.zones.population import PopulationCounts, count_people

_NOTED_SHARE = 0.001
_NOTED_OVERLAP, _NOTED_GAPS = 0.01, 0.05
"""The shares of a zone up to which an overlap, and a gap in the population, get no note.

Borders are drawn roughly, and rasters often leave water without a value.
"""


def build_zones(
    grid: Grid, boundaries: Sequence[ZoneBoundary], population: GridSource | None, notes: list[str]
) -> list[Zone]:
    """Cut each zone along the grid's cells and count its people. Zones outside are left out."""
    zones, shapes, outside = [], [], []
    for name, title, geometry, zone_notes in boundaries:
        if len((pieces := cut_into_cells(geometry, grid)).cells):
            # Two ways of measuring differ slightly, and a whole zone must count as fully covered.
            is_whole = shapely.box(*grid.bounds).covers(geometry)
            area = float(pieces.km2.sum() if is_whole else area_km2(geometry))
            zones.append(
                Zone(name, title, geometry, area, pieces.cells, pieces.km2, None, zone_notes)
            )
            shapes.append(pieces.shapes)
        else:
            outside.append(name)
    if outside:
        notes.append(f"zones outside the domain are left out: {list_names(outside, 5)}")
    tree = shapely.STRtree([zone.geometry for zone in zones])
    zones = [
        replace(zone, notes=(*zone.notes, *_coverage_notes(zone, zones, tree))) for zone in zones
    ]
    if population is None or not zones:
        return zones
    km2 = np.concatenate([zone.cell_km2 for zone in zones])
    counts = np.array(count_people(population, np.concatenate(shapes), km2, notes))
    parts = np.split(counts, np.cumsum([len(part_shapes) for part_shapes in shapes])[:-1], axis=1)
    return [
        _with_population(zone, PopulationCounts(*part))
        for zone, part in zip(zones, parts, strict=True)
    ]


def _coverage_notes(zone: Zone, zones: Sequence[Zone], tree: shapely.STRtree) -> Iterator[str]:
    if zone.covered < 1 - _NOTED_SHARE:
        yield f"Only {_percent(zone.covered)} of it lies in the domain and has figures."
    near = (zones[i] for i in sorted(tree.query(zone.geometry)) if zones[i] is not zone)
    least = _NOTED_OVERLAP * zone.geometry.area
    if shared := [other.id for other in near if (zone.geometry & other.geometry).area > least]:
        yield f"It overlaps {list_names(shared, 5)}, so their figures must not be added up."


def _with_population(zone: Zone, counts: PopulationCounts) -> Zone:
    """Add the people to a zone, with a note where the raster does not cover it."""
    inside, known = (float(np.average(share, weights=zone.cell_km2)) for share in counts[1:])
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
    return replace(zone, cell_people=counts.people, notes=tuple(notes))


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"
