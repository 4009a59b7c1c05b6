"""What a domain's files say about its land."""

from dataclasses import replace

from airassim.analysis.landscape import Landscape
from airassim.config import Domain
from airassim.core.grid import Grid
from airassim.readers.landscape import read_land
from airassim.readers.zones.areas import read_areas_within
from airassim.runtime.service import method_of


def land_of(domain: Domain, notes: list[str]) -> Landscape:
    land = read_land(domain, Grid.covering(domain.bounds, domain.resolution).cells, notes)
    if domain.zones and method_of(domain).uses_file("zones"):
        areas = read_areas_within(domain.zones, domain.zones_from, domain.bounds)
        return replace(land, areas=areas)
    return land
