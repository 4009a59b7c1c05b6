"""Taking a domain's zones and population from its files into the store."""

from hashlib import file_digest
from pathlib import Path

from airassim import __version__
from airassim.config import DomainConfig
from airassim.core.grid import Grid
from airassim.readers.files import reporting_read_errors
from airassim.readers.zones.boundaries import ZoneBoundary, read_boundaries
from airassim.readers.zones.on_grid import build_zones
from airassim.runtime.service import Service
from airassim.store import blobs, zones


def adopt_zones(service: Service, name: str) -> list[str]:
    """Store the domain's zones if its files or grid have changed, and return the notes on them."""
    domain, database = service.config.domain(name), service.database
    with database.reading() as connection:
        stored = zones.zoning(connection, name)
    if not (files := [file for file in (domain.zones, domain.population) if file]):
        if stored:
            with database.writing(exclusive=True) as connection:
                zones.drop(connection, name)
        return []
    setup = settings_digest(domain)
    inputs = blobs.digest(f"{setup} {__version__}".encode(), *map(_file_digest, files))
    if stored and stored.inputs == inputs:
        return stored.notes
    notes: list[str] = []
    outlines = [ZoneBoundary.rectangle(name, domain.bounds)]
    if domain.zones:
        outlines = read_boundaries(domain.zones, domain.zones_from, domain.bounds)
    grid = Grid.covering(domain.bounds, domain.resolution)
    new_zones = build_zones(grid, outlines, domain.population, notes)
    notes += [f"zone {zone.id}: {note}" for zone in new_zones for note in zone.notes]
    with database.writing(exclusive=True) as connection:
        zones.replace(connection, name, zones.Zoning(setup, inputs, notes), new_zones)
    return notes


def settings_digest(domain: DomainConfig) -> str:
    """Digest the settings that shape the zones, without paths, which differ between hosts."""
    sources = bool(domain.zones), bool(domain.population), domain.zones_from.model_dump()
    return blobs.digest(repr([tuple(domain.bounds), domain.resolution, sources]).encode())


def _file_digest(path: Path) -> bytes:
    with reporting_read_errors(path), path.open("rb") as file:
        return file_digest(file, "sha256").digest()
