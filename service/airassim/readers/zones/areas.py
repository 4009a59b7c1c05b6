"""Reading a file of zones as sample points, for estimating the mean over each zone."""

import shapely

from airassim.assessment.zones.pieces import polygons_of
from airassim.assessment.zones.sampling import sampled
from airassim.config import ZonesFrom
from airassim.core.areas import Areas
from airassim.core.bounds import Bounds
from airassim.readers.files import File
from airassim.readers.zones.outlines import read_outlines


def read_areas(file: File, choice: ZonesFrom, bounds: Bounds, notes: list[str]) -> Areas:
    """Sample the whole of each zone.

    Some zone must reach into `bounds`, which surround the stations.
    """
    boundaries = read_outlines(file, choice, bounds)
    notes += [f"zone {zone.id}: {note}" for zone in boundaries for note in zone.notes]
    notes += [
        f"zone {zone.id}: lies far from all stations, so its mean is little more than theirs"
        for zone in boundaries
        if not zone.geometry.intersects(shapely.box(*bounds))
    ]
    return sampled({zone.id: zone.geometry for zone in boundaries})


def read_areas_within(file: File, choice: ZonesFrom, bounds: Bounds) -> Areas:
    """Sample only the part of each zone that lies within `bounds`, as a domain's figures do."""
    box = shapely.box(*bounds)
    parts = {o.id: polygons_of(o.geometry & box) for o in read_outlines(file, choice, bounds)}
    return sampled({name: part for name, part in parts.items() if part.area})
