"""Taking a domain's zones and population from its files into the store."""

from hashlib import file_digest
from pathlib import Path

import shapely

from airassim import __version__
from airassim.assessment.zones.grid_shapes import footprint
from airassim.assessment.zones.pieces import area_km2, polygons_only
from airassim.assessment.zones.zone import ROUGH_PEOPLE
from airassim.config import DomainConfig
from airassim.readers.files import reporting_read_errors
from airassim.readers.geography.builtin import PackagedGeography
from airassim.readers.outline import read_outline
from airassim.readers.zones.boundaries import ZoneBoundary, read_boundaries
from airassim.readers.zones.on_grid import build_zones
from airassim.runtime.service import Service
from airassim.store import blobs, zones


def adopt_zones(service: Service, name: str) -> list[str]:
    """Store the domain's zones if its files or grid have changed, and return the notes on them."""
    domain, database = service.config.domain(name), service.database
    with database.reading() as connection:
        stored = zones.zoning(connection, name)
    if not has_zone_files(domain):
        if stored:
            with database.writing(exclusive=True) as connection:
                zones.drop(connection, name)
        return []
    grid, setup, builtin = domain.grid, settings_digest(domain), builtin_geography(domain)
    notes: list[str] = []
    outline = read_outline(domain.outline, grid.cells, notes) if domain.outline else None
    digests = [_file_digest(file) for file in (domain.zones, domain.population) if file]
    inputs = blobs.digest(f"{setup} {__version__} {builtin}".encode(), outline or b"", *digests)
    if stored and stored.inputs == inputs:
        return stored.notes
    boundaries = [domain_boundary(name, domain, outline)]
    if domain.zones:
        boundaries = read_boundaries(domain.zones, domain.zones_from, domain.bounds)
    new_zones = build_zones(grid, boundaries, domain.population, notes, outline, builtin)
    notes += [
        f"zone {zone.id}: {note}"
        for zone in new_zones
        for note in zone.notes
        if domain.population or note != ROUGH_PEOPLE
    ]
    with database.writing(exclusive=True) as connection:
        zones.replace(connection, name, zones.Zoning(setup, inputs, notes), new_zones, outline)
    return notes


def has_zone_files(domain: DomainConfig) -> bool:
    """Return whether a domain's zones depend on files, and so have to be stored."""
    return bool(domain.zones or domain.population or domain.outline)


def builtin_geography(domain: DomainConfig) -> PackagedGeography | None:
    return PackagedGeography() if domain.geography == "builtin" else None


def domain_boundary(name: str, domain: DomainConfig, outline: bytes | None = None) -> ZoneBoundary:
    """Return the one zone of a domain without a file of zones: its rectangle within its outline."""
    if outline is None:
        area = footprint(domain.grid) if domain.crs else shapely.box(*domain.bounds)
        return ZoneBoundary(name, name, polygons_only(area))
    whole = shapely.from_wkb(outline)
    part = polygons_only(whole & footprint(domain.grid))
    share = area_km2(part) / area_km2(whole)
    note = f"It is the {100 * share:.3g} % of the outline that lies within the domain's bounds."
    return ZoneBoundary(name, name, part, (note,) if share < 0.999 else ())


def settings_digest(domain: DomainConfig) -> str:
    """Digest the settings that shape the zones, without paths, which differ between hosts."""
    sources = bool(domain.zones), bool(domain.population), domain.zones_from.model_dump()
    settings: list[object] = [tuple(domain.edges), domain.resolution, sources]
    # Without these keys the digest is that of release 0.1.0, whose stored zones stay valid.
    if domain.crs or domain.outline:
        settings += domain.crs, bool(domain.outline)
    return blobs.digest(repr(settings).encode())


def _file_digest(path: Path) -> bytes:
    with reporting_read_errors(path), path.open("rb") as file:
        return file_digest(file, "sha256").digest()
