"""Reading a domain's landscape from the files that its configuration names."""

from dataclasses import replace

from airassim.analysis.landscape import Landscape
from airassim.config import DomainConfig
from airassim.readers.landscape import read_landscape_files
from airassim.readers.zones.areas import read_areas_within
from airassim.runtime.service import domain_method


def read_domain_landscape(domain: DomainConfig, notes: list[str]) -> Landscape:
    """Read a domain's landscape, with its zones if the method averages over zones."""
    land = read_landscape_files(domain, domain.grid.cells, notes)
    if domain.zones and domain_method(domain).uses_file("zones"):
        areas = read_areas_within(domain.zones, domain.zones_from, domain.bounds, land.outline)
        return replace(land, areas=areas)
    return land
