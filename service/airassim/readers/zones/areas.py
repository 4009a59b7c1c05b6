"""A file of zones, for means over them."""

import shapely

from airassim.assessment.zones.pieces import polygons_of
from airassim.assessment.zones.sampling import sampled
from airassim.config import ZonesFrom
from airassim.core.areas import Areas
from airassim.core.bounds import Bounds
from airassim.readers.files import File
from airassim.readers.zones.outlines import read_outlines


def read_areas(file: File, choice: ZonesFrom, bounds: Bounds, notes: list[str]) -> Areas:
    """Whole zones, of which some must reach into `bounds`, the stations' surroundings."""
    outlines = read_outlines(file, choice, bounds)
    notes += [f"zone {outline.id}: {note}" for outline in outlines for note in outline.notes]
    notes += [
        f"zone {outline.id}: lies far from all stations, so its mean is little more than theirs"
        for outline in outlines
        if not outline.geometry.intersects(shapely.box(*bounds))
    ]
    return sampled({outline.id: outline.geometry for outline in outlines})


def read_areas_within(file: File, choice: ZonesFrom, bounds: Bounds) -> Areas:
    """Only what lies inside, as for a domain's other figures."""
    box = shapely.box(*bounds)
    parts = {o.id: polygons_of(o.geometry & box) for o in read_outlines(file, choice, bounds)}
    return sampled({name: part for name, part in parts.items() if part.area})
