"""A collection: the analyses, or the forecasts, of one species in one domain."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Annotated

from fastapi import Depends, Path

from airassim.api.parameters import TheService
from airassim.config import Config, Domain
from airassim.core.errors import NotFoundError, unknown
from airassim.core.grid import Grid
from airassim.core.species import SPECIES, Species
from airassim.store import forecasts, summary
from airassim.store.analyses import Period
from airassim.store.database import Connection
from airassim.store.products import ANALYSES, FORECASTS, Entry, Product
from airassim.store.track import Track


@dataclass(frozen=True)
class Collection:
    track: Track
    product: Product
    domain: Domain

    @property
    def id(self) -> str:
        return ".".join(self.track) + (".forecast" if self.product is FORECASTS else "")

    @property
    def species(self) -> Species:
        return SPECIES[self.track.species]

    @property
    def title(self) -> str:
        mean = f"{self.domain.step.name.lower()} mean"
        return f"{self.track.species} {self.product.name}, {mean}, {self.track.domain}"

    @cached_property
    def grid(self) -> Grid:
        return Grid.covering(self.domain.bounds, self.domain.resolution)

    def entries(self, connection: Connection, period: Period, most: int) -> list[Entry]:
        domain, species = self.track
        return list(self.product.listing(connection, domain, [species], period, slice(0, most)))

    def span(self, connection: Connection) -> tuple[datetime, datetime] | None:
        """The first and the last step, if there is any."""
        if self.product is FORECASTS:
            ahead = forecasts.listing(connection, self.track.domain, [self.track.species])
            return (ahead[0].time, ahead[-1].time) if ahead else None
        first, last = summary.extent(connection, self.track)
        return (first, last) if first and last else None


def collections(config: Config) -> dict[str, Collection]:
    found = (
        Collection(Track(name, species), product, domain)
        for name, domain in config.domains.items()
        for species in domain.species
        for product in (ANALYSES, FORECASTS)
    )
    return {collection.id: collection for collection in found}


def _named(
    service: TheService,
    name: Annotated[str, Path(alias="collectionId", description="An id from /edr/collections.")],
) -> Collection:
    if name not in (known := collections(service.config)):
        raise NotFoundError(unknown("collection", name, known))
    return known[name]


NamedCollection = Annotated[Collection, Depends(_named)]
