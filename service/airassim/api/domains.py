"""The route that lists the domains."""

from fastapi import APIRouter

from airassim.api import replies
from airassim.api.parameters import ServiceDependency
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
                **domain.model_dump(exclude={"title"}),
                bounds=domain.bounds,
            )
            for name, domain in service.config.domains.items()
        ]
    )
