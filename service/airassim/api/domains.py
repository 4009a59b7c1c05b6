"""The route that lists the domains."""

from math import degrees

from fastapi import APIRouter

from airassim.api import replies
from airassim.api.parameters import ServiceDependency
from airassim.config import DomainConfig
from airassim.core.projection import unit_metres, unit_name
from airassim.core.sites import EARTH_RADIUS_KM
from airassim.core.species import SPECIES
from airassim.core.track import Track
from airassim.products.catalogue import track_extents

router = APIRouter(prefix="/v1/domains", tags=["domains"])


@router.get("")
def list_domains(service: ServiceDependency) -> replies.Domains:
    """List the areas that the service maps."""
    extents = track_extents(service)

    def coverage(track: Track) -> replies.Coverage:
        return replies.Coverage(unit=SPECIES[track.species].unit, **vars(extents[track]))

    return replies.Domains(
        domains=[
            replies.Domain(
                name=name,
                analyses={species: coverage(Track(name, species)) for species in domain.species},
                title=domain.title or name,
                **domain.model_dump(exclude={"title", "resolution"}),
                bounds=domain.bounds,
                resolution=_resolution_in_degrees(domain),
                grid=replies.DomainGrid(
                    unit=unit_name(domain.crs),
                    bounds=domain.grid.extent,
                    resolution=domain.resolution,
                ),
            )
            for name, domain in service.config.domains.items()
        ]
    )


def _resolution_in_degrees(domain: DomainConfig) -> float:
    if not domain.crs:
        return domain.resolution
    km = domain.resolution * unit_metres(domain.crs) / 1000
    return float(f"{degrees(km / EARTH_RADIUS_KM):.3g}")
