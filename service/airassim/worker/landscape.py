"""Reading a domain's landscape from the files that its configuration names."""

from dataclasses import replace

from airassim.analysis.landscape import Landscape
from airassim.config import Domain
from airassim.core.grid import Grid
from airassim.readers.landscape import read_land
from airassim.readers.zones.areas import read_areas_within
from airassim.runtime.service import method_of


def land_of(domain: Domain, notes: list[str]) -> Landscape:
    """Read a domain's landscape, with its zones if the method averages over zones."""
    land = read_land(domain, Grid.covering(domain.bounds, domain.resolution).cells, notes)
    if domain.zones and method_of(domain).uses_file("zones"):
        areas = read_areas_within(domain.zones, domain.zones_from, domain.bounds)
        return replace(land, areas=areas)
    return land
