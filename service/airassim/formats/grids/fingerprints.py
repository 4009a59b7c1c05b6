"""The patterns that method `vera` may add to its smooth field."""

from collections.abc import Sequence

from airassim.analysis.landscape import Fingerprint
from airassim.core.sites import Sites
from airassim.formats.grids.cf_grid import GridSource
from airassim.formats.grids.single_field import read_raster


def read_fingerprints(
    sources: Sequence[GridSource], sites: Sites, notes: list[str]
) -> tuple[Fingerprint, ...]:
    rasters = (read_raster(source, "fingerprint", sites, (), notes) for source in sources)
    return tuple(Fingerprint(r.place, str(r.attributes.get("units", "")), r.field) for r in rasters)
