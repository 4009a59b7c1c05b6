"""Reading a file of zones as sample points, for estimating the mean over each zone."""

import shapely

from airassim.assessment.zones.pieces import polygons_only
from airassim.assessment.zones.sampling import sample_zones
from airassim.config import ZoneFileConfig
from airassim.core.bounds import Bounds
from airassim.core.zone_points import ZonePoints
from airassim.readers.files import File
from airassim.readers.zones.boundaries import read_boundaries


def read_areas(file: File, choice: ZoneFileConfig, bounds: Bounds, notes: list[str]) -> ZonePoints:
    """Sample the whole of each zone.

    Some zone must reach into `bounds`, which surround the stations.
    """
    boundaries = read_boundaries(file, choice, bounds)
    notes += [f"zone {zone.id}: {note}" for zone in boundaries for note in zone.notes]
    notes += [
        f"zone {zone.id}: lies far from all stations, so its mean is little more than theirs"
        for zone in boundaries
        if not zone.geometry.intersects(shapely.box(*bounds))
    ]
    return sample_zones({zone.id: zone.geometry for zone in boundaries})


def read_areas_within(
    file: File, choice: ZoneFileConfig, bounds: Bounds, outline: bytes | None = None
) -> ZonePoints:
    """Sample only the part of each zone that lies within `bounds` and `outline`.

    The service's figures for a domain's zones cover the same part.
    """
    box = shapely.box(*bounds) & shapely.from_wkb(outline) if outline else shapely.box(*bounds)
    parts = {o.id: polygons_only(o.geometry & box) for o in read_boundaries(file, choice, bounds)}
    return sample_zones({name: part for name, part in parts.items() if part.area})
