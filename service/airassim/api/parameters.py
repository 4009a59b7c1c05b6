"""The parameters that several routes share, each declared once."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, TypeVar

from fastapi import Depends, Path, Query, Request

from airassim.core.errors import InputError, located
from airassim.core.steps import parse_time
from airassim.cycle.service import Service
from airassim.store.track import Track

T = TypeVar("T")

_TIME = "ISO 8601; UTC unless it names a zone."


def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(_service)]
DomainName = Annotated[str, Path(description="A name from /v1/domains.")]
SpeciesFilter = Annotated[str | None, Query(description="Only this species, such as NO2.")]


def time_from_url(name: str, text: str) -> datetime:
    """An offset's plus sign arrives as a space unless the client escaped it."""
    head, space, offset = text.rpartition(" ")
    with located(name):
        return parse_time(f"{head}+{offset}" if space and "T" in head else text)


def _some_species(
    service: TheService, domain: DomainName, species: SpeciesFilter = None
) -> list[str]:
    settings = service.config.domain(domain)
    return [settings.find_species(species).name] if species else settings.species


def _chosen_step(
    service: TheService,
    domain: DomainName,
    species: Annotated[str, Path(examples=["NO2"])],
    time: Annotated[str, Path(description="ISO 8601, or latest.", examples=["latest"])],
) -> tuple[Track, datetime | None]:
    track = Track(domain, service.config.domain(domain).find_species(species).name)
    return track, None if time == "latest" else time_from_url("time", time)


def _one_track(domain: DomainName, species: Annotated[list[str], Depends(_some_species)]) -> Track:
    if len(species) > 1:
        raise InputError(f"species: is needed, since the domain has {', '.join(species)}")
    return Track(domain, species[0])


OneTrack = Annotated[Track, Depends(_one_track)]
SomeSpecies = Annotated[list[str], Depends(_some_species)]
ChosenStep = Annotated[tuple[Track, datetime | None], Depends(_chosen_step)]


def _period(
    start: Annotated[str | None, Query(alias="from", description=f"Included. {_TIME}")] = None,
    end: Annotated[str | None, Query(alias="to", description=f"Not included. {_TIME}")] = None,
) -> tuple[datetime | None, datetime | None]:
    first = time_from_url("from", start) if start else None
    last = time_from_url("to", end) if end else None
    if first and last and first > last:
        raise InputError("from is later than to")
    return first, last


Period = Annotated[tuple[datetime | None, datetime | None], Depends(_period)]


@dataclass
class _Paging:
    request: Request
    limit: Annotated[int, Query(ge=1, le=10_000, description="The most items in a page.")] = 1000
    offset: Annotated[int, Query(ge=0, le=10**9, description="The items to skip.")] = 0

    @property
    def window(self) -> slice:
        """One more than a page, which shows whether another follows."""
        return slice(self.offset, self.offset + self.limit + 1)

    def split(self, items: list[T]) -> tuple[list[T], str | None]:
        """The page, and the address of the next one."""
        following = self.request.url.include_query_params(offset=self.offset + self.limit)
        return items[: self.limit], str(following) if len(items) > self.limit else None


Paging = Annotated[_Paging, Depends()]
