"""Building zones from their boundaries: their pieces on a grid, their people, and their notes."""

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
"""The shares of a zone up to which an overlap, and a gap in the population, get no note.

Borders are drawn roughly, and rasters often leave water without a value.
"""
_ROUNDING = 1e-6
_STAND_IN_REACH = 2.0
"""How far from a cell outside the outline its stand-in may be, in diagonals of a cell."""
_BLOCK_DEGREES, _SURELY_INHABITED = 0.1, 3000
"""A block with so many built-in people and none in a raster is not covered by the raster."""


def build_zones(
    grid: Grid,
    boundaries: Sequence[ZoneBoundary],
    population: GridSource | None,
    notes: list[str],
    outline: bytes | None = None,
    builtin: BuiltinGeography | None = None,
) -> list[Zone]:
    """Cut each zone to the outline and along the grid's cells, and count its people.

    Zones outside are left out. The `builtin` places give the people that `population` lacks.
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
    """Give each piece in a cell whose centre is outside the outline the nearest mapped cell."""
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
    """Add the people to the zones, whose pieces are the `shapes`."""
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
    """Add a raster's people to a zone, and the `rough` ones where the raster does not cover it."""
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
    """Return the pieces in blocks where a raster's zeros or gaps must mean "not covered"."""
    corners = np.floor(np.column_stack([cells.lon, cells.lat]) / _BLOCK_DEGREES)
    block = np.unique(corners, axis=0, return_inverse=True)[1]
    missed = (np.bincount(block, people) < 1) & (np.bincount(block, rough) > _SURELY_INHABITED)
    return np.asarray(missed[block])


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"
