"""A domain's zones, as the store holds them."""

from functools import lru_cache

from airassim.assessment.zones.zone import Zone
from airassim.core.errors import UnavailableError
from airassim.core.grid import Grid
from airassim.ingest.zones import (
    builtin_geography,
    domain_boundary,
    has_zone_files,
    settings_digest,
)
from airassim.readers.geography.builtin import PackagedGeography
from airassim.readers.zones.boundaries import ZoneBoundary
from airassim.readers.zones.on_grid import build_zones
from airassim.runtime.service import Service
from airassim.store import zones


def domain_zones(service: Service, name: str) -> list[Zone]:
    """Return a domain's zones.

    Without a file of zones, the domain's outline or rectangle is its one zone and has its name.
    """
    domain = service.config.domain(name)
    if not has_zone_files(domain):
        boundary = domain_boundary(name, domain)
        return [_rectangle_zone(domain.grid, boundary, builtin_geography(domain))]
    with service.database.reading() as connection:
        stored = zones.zoning(connection, name)
        if stored and stored.setup == settings_digest(domain):
            return zones.of_domain(connection, name)
    raise UnavailableError(
        f"the zones, outline and population of domain {name} are not stored as they are "
        "configured; a worker reads them when it starts"
    )


@lru_cache(maxsize=16)
def _rectangle_zone(grid: Grid, boundary: ZoneBoundary, builtin: PackagedGeography | None) -> Zone:
    return build_zones(grid, [boundary], None, [], builtin=builtin)[0]
