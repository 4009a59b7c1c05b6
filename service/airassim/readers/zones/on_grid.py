"""Building zones from their boundaries, with their people and notes.

Each zone is cut into pieces, one for each grid cell that it touches.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from airassim.analysis.geography.layers import BuiltinGeography
from airassim.analysis.landscape import Landscape
from airassim.assessment.zones.grid_shapes import footprint
from airassim.assessment.zones.pieces import Shapes, area_km2, cut_into_cells, polygons_only
from airassim.assessment.zones.place_counts import count_place_people
from airassim.assessment.zones.zone import ROUGH_PEOPLE, Zone
from airassim.core.arrays import Booleans, Floats
from airassim.core.errors import InputError
from airassim.core.grid import Grid
from airassim.core.sites import Sites
from airassim.readers.grids.cf_grid import GridSource
from airassim.readers.names import list_names
from airassim.readers.zones.boundaries import ZoneBoundary
from airassim.readers.zones.population import PopulationCounts, count_people

_NOTED_SHARE = 0.001
_NOTED_OVERLAP, _NOTED_GAPS = 0.01, 0.05
"""The shares of a zone's area above which an overlap, and missing population data, get a note.

Smaller ones are normal: borders are drawn roughly, and rasters often have no value over water.
"""
_ROUNDING = 1e-6
_STAND_IN_REACH = 2.0
"""How far away a mapped cell may be to stand in for one outside the outline, in cell diagonals."""
_BLOCK_DEGREES, _SURELY_INHABITED = 0.1, 3000
"""The side of the blocks in which a population raster is checked, and a number of people.

If the built-in geography has more than that number in a block where the raster has nobody, the
raster is taken not to cover the block.
"""


def build_zones(
    grid: Grid,
    boundaries: Sequence[ZoneBoundary],
    population: GridSource | None,
    notes: list[str],
    outline: bytes | None = None,
    builtin: BuiltinGeography | None = None,
) -> list[Zone]:
    """Cut each zone to the outline and along the grid's cells, and count its people.

    Zones outside the domain are left out. Where the `population` raster is absent or has no data,
    the people are estimated from the populated places in `builtin`.
    """
    zones, shapes, outside = [], [], []
    mapped = footprint(grid).buffer(10 * _ROUNDING, join_style="mitre")
    area = shapely.from_wkb(outline)
    for boundary in boundaries:
        name, title, geometry, zone_notes = _cut(boundary, area) if outline else boundary
        if len((pieces := cut_into_cells(geometry, grid)).cells):
            # Two ways of measuring differ slightly, and a whole zone must count as fully covered.
            km2 = float(pieces.km2.sum() if mapped.covers(geometry) else area_km2(geometry))
            zones.append(
                Zone(name, title, geometry, km2, pieces.cells, pieces.km2, None, zone_notes)
            )
            shapes.append(pieces.shapes)
        else:
            outside.append(name)
    if outline and not zones:
        raise InputError("no zone reaches into the part of the domain that its outline holds")
    if outside:
        notes.append(f"zones outside the domain are left out: {list_names(outside, 5)}")
    if outline:
        zones = list(_with_stand_ins(zones, grid, outline))
    tree = shapely.STRtree([zone.geometry for zone in zones])
    zones = [
        replace(zone, notes=(*zone.notes, *_coverage_notes(zone, zones, tree))) for zone in zones
    ]
    if not zones or (population is None and builtin is None):
        return zones
    return _with_people(zones, grid, np.concatenate(shapes), population, builtin, notes)


def _cut(boundary: ZoneBoundary, outline: shapely.Geometry) -> ZoneBoundary:
    """Return the part of a zone within the outline, with a note if that is not all of it."""
    shapely.prepare(outline)
    if outline.covers(boundary.geometry):
        return boundary
    part = polygons_only(boundary.geometry & outline)
    share = area_km2(part) / area_km2(boundary.geometry)
    note = f"It is cut to the domain's outline, which holds {_percent(share)} of it."
    notes = (*boundary.notes, note) if share < 1 - _NOTED_SHARE else boundary.notes
    return boundary._replace(geometry=part, notes=notes)


def _with_stand_ins(zones: Sequence[Zone], grid: Grid, outline: bytes) -> Iterator[Zone]:
    """Let the nearest mapped cell stand in for each of a zone's cells that has no value.

    A cell has no value if its centre is outside the outline. If no mapped cell is near enough, the
    zone gets a note.
    """
    cells, inside = grid.cells, Landscape(outline=outline).inside(grid)
    mapped, tree = np.flatnonzero(inside), KDTree(cells.xyz_km[inside])
    for zone in zones:
        empty, stand_ins = np.flatnonzero(~inside[zone.cells]), zone.cells.copy()
        km, nearest = tree.query(cells.xyz_km[zone.cells[empty]])
        near = km <= _STAND_IN_REACH * np.hypot(*cells.size_km[zone.cells[empty]].T)
        stand_ins[empty[near]] = mapped[nearest[near]]
        share = zone.cell_km2[empty[~near]].sum() / zone.area_km2
        note = f"{_percent(share)} of it is too narrow for the grid's cells, and has no figures."
        notes = (*zone.notes, note) if share > _ROUNDING else zone.notes
        yield replace(zone, stand_ins=stand_ins, notes=notes)


def _coverage_notes(zone: Zone, zones: Sequence[Zone], tree: shapely.STRtree) -> Iterator[str]:
    if zone.covered < 1 - _NOTED_SHARE:
        yield f"Only {_percent(zone.covered)} of it lies in the domain and has figures."
    near = (zones[i] for i in sorted(tree.query(zone.geometry)) if zones[i] is not zone)
    least = _NOTED_OVERLAP * zone.geometry.area
    if shared := [other.id for other in near if (zone.geometry & other.geometry).area > least]:
        yield f"It overlaps {list_names(shared, 5)}, so their figures must not be added up."


def _with_people(
    zones: Sequence[Zone],
    grid: Grid,
    shapes: Shapes,
    population: GridSource | None,
    builtin: BuiltinGeography | None,
    notes: list[str],
) -> list[Zone]:
    """Add to each zone the people in each of its cells.

    `shapes` are the polygons into which the grid cuts the zones, one zone after another.
    """
    km2 = np.concatenate([zone.cell_km2 for zone in zones])
    starts = np.cumsum([len(zone.cells) for zone in zones])[:-1]
    rough: Sequence[Floats | None] = [None] * len(zones)
    if builtin:
        smallest_km2 = min(zone.area_km2 for zone in zones)
        detail_km = min(np.sqrt(km2.max()) / 4, np.sqrt(smallest_km2) / 50)
        rough = np.split(count_place_people(builtin, shapes, detail_km), starts)
    if population is None:
        return [
            replace(zone, cell_people=people, notes=(*zone.notes, ROUGH_PEOPLE))
            for zone, people in zip(zones, rough, strict=True)
        ]
    parts = np.split(np.array(count_people(population, shapes, km2, notes)), starts, axis=1)
    return [
        _with_population(zone, grid, PopulationCounts(*part), people)
        for zone, part, people in zip(zones, parts, rough, strict=True)
    ]


def _with_population(
    zone: Zone, grid: Grid, counts: PopulationCounts, rough: Floats | None
) -> Zone:
    """Add to a zone the people that were counted in a population raster.

    `rough` is the built-in geography's estimate for each of the zone's cells. It is used where the
    raster does not cover the zone.
    """
    inside, known = (float(np.average(share, weights=zone.cell_km2)) for share in counts[1:])
    if known < _ROUNDING:
        lack = "The population raster has no value in it."
        instead = () if rough is None else (ROUGH_PEOPLE,)
        return replace(zone, cell_people=rough, notes=(*zone.notes, lack, *instead))
    people, notes = counts.people, list(zone.notes)
    if inside < 1 - _NOTED_SHARE:
        effect = "so its people are undercounted"
        if rough is not None:
            people = people + (added := rough * (1 - counts.share_in_extent))
            effect = f"so {added.sum():,.0f} of its people are a rough figure from GeoNames' places"
        notes.append(f"The population raster covers only {_percent(inside)} of it, {effect}.")
    gaps = counts.share_in_extent - counts.share_with_values
    if rough is not None:
        within = rough * counts.share_in_extent
        if (missed := _in_missed_towns(grid.cells[zone.cells], counts.people, within)).any():
            people, gaps = people + within * missed, gaps * ~missed
            notes.append(
                "The population raster has nobody in some of its towns, so "
                f"{within[missed].sum():,.0f} people there are a rough figure from GeoNames."
            )
    if (share := float(np.average(gaps, weights=zone.cell_km2))) > _NOTED_GAPS:
        notes.append(
            f"The population raster has no value in {_percent(share)} of it, "
            "which counts as uninhabited."
        )
    return replace(zone, cell_people=people, notes=tuple(notes))


def _in_missed_towns(cells: Sites, people: Floats, rough: Floats) -> Booleans:
    """Mark the cells in blocks where the raster has nobody, though there must be a town.

    `people` are the raster's counts, and `rough` the built-in geography's. The blocks are
    `_BLOCK_DEGREES` wide.
    """
    corners = np.floor(np.column_stack([cells.lon, cells.lat]) / _BLOCK_DEGREES)
    block = np.unique(corners, axis=0, return_inverse=True)[1]
    missed = (np.bincount(block, people) < 1) & (np.bincount(block, rough) > _SURELY_INHABITED)
    return np.asarray(missed[block])


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"
