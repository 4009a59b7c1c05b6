"""Taking a domain's zones and population from its files into the store."""

from hashlib import file_digest
from pathlib import Path

from airassim import __version__
from airassim.config import Domain
from airassim.core.grid import Grid
from airassim.readers.files import reading
from airassim.readers.zones.outlines import Outline, read_outlines
from airassim.readers.zones.zoning import zones_on
from airassim.runtime.service import Service
from airassim.store import blobs, zones


def adopt_zones(service: Service, name: str) -> list[str]:
    """Read the files if they or the grid have changed. Either way, give the notes on them."""
    domain, database = service.config.domain(name), service.database
    with database.reading() as connection:
        stored = zones.zoning(connection, name)
    if not (files := [file for file in (domain.zones, domain.population) if file]):
        if stored:
            with database.writing(alone=True) as connection:
                zones.drop(connection, name)
        return []
    setup = settings_digest(domain)
    inputs = blobs.digest(f"{setup} {__version__}".encode(), *map(_content, files))
    if stored and stored.inputs == inputs:
        return stored.notes
    notes: list[str] = []
    outlines = [Outline.rectangle(name, domain.bounds)]
    if domain.zones:
        outlines = read_outlines(domain.zones, domain.zones_from, domain.bounds)
    grid = Grid.covering(domain.bounds, domain.resolution)
    made = zones_on(grid, outlines, domain.population, notes)
    notes += [f"zone {zone.id}: {note}" for zone in made for note in zone.notes]
    with database.writing(alone=True) as connection:
        zones.replace(connection, name, zones.Zoning(setup, inputs, notes), made)
    return notes


def settings_digest(domain: Domain) -> str:
    """Without the files' paths, which differ from host to host."""
    given = bool(domain.zones), bool(domain.population), domain.zones_from.model_dump()
    return blobs.digest(repr([tuple(domain.bounds), domain.resolution, given]).encode())


def _content(path: Path) -> bytes:
    with reading(path), path.open("rb") as file:
        return file_digest(file, "sha256").digest()
