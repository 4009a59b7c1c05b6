"""Domains."""

from fastapi import APIRouter

from airassim.api import replies
from airassim.api.parameters import TheService
from airassim.core.species import SPECIES
from airassim.store import forecasts, summary
from airassim.store.track import Track

router = APIRouter(prefix="/v1/domains", tags=["domains"])


@router.get("")
def list_domains(service: TheService) -> replies.Domains:
    """The areas that the service maps."""
    with service.database.reading() as connection:
        extents = {track: summary.extent(connection, track) for track, _ in service.tracks()}
        ahead = {track: forecasts.furthest(connection, track) for track in extents}

    def coverage(track: Track) -> replies.Coverage:
        (first, latest), furthest = extents[track], ahead[track]
        return replies.Coverage(
            unit=SPECIES[track.species].unit,
            first=first,
            latest=latest,
            forecast_until=furthest.time if furthest else None,
        )

    return replies.Domains(
        domains=[
            replies.Domain(
                name=name,
                analyses={species: coverage(Track(name, species)) for species in domain.species},
                title=domain.title or name,
                **domain.model_dump(exclude={"title"}),
            )
            for name, domain in service.config.domains.items()
        ]
    )
