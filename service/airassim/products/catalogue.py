"""Which analyses and forecasts the store holds, and the times that they cover."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from airassim.config import Config, DomainConfig
from airassim.core.grid import Grid
from airassim.core.species import SPECIES, Species
from airassim.core.track import Track
from airassim.products.maps import ANALYSES, FORECASTS, MapEntry, MapKind
from airassim.runtime.service import Service
from airassim.store import forecasts, summary
from airassim.store.analyses import OpenPeriod
from airassim.store.database import Connection

StepSpan = tuple[datetime, datetime]
"""The starts of the first and the last step that have a map."""


@dataclass(frozen=True)
class TrackExtent:
    """A track's first and latest analysed steps, and its last step with a forecast."""

    first: datetime | None
    latest: datetime | None
    forecast_until: datetime | None


def track_extents(service: Service) -> dict[Track, TrackExtent]:
    """Read the extent of every configured track, in one transaction."""
    extents = {}
    with service.database.reading() as connection:
        for track, _ in service.tracks():
            first, latest = summary.extent(connection, track)
            furthest = forecasts.furthest(connection, track)
            extents[track] = TrackExtent(first, latest, furthest.time if furthest else None)
    return extents


def list_maps(
    service: Service,
    product: MapKind,
    domain: str,
    species: list[str],
    period: OpenPeriod,
    window: slice,
) -> list[MapEntry]:
    """List the current analyses or forecasts of a period in time order.

    `window` is the slice of that list to return.
    """
    with service.database.reading() as connection:
        return list(product.listing(connection, domain, species, period, window))


@dataclass(frozen=True)
class MapCollection:
    """The analyses, or the forecasts, of one species in one domain."""

    track: Track
    product: MapKind
    domain: DomainConfig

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
        """The domain's grid as it is configured now. Older maps may be on another grid."""
        return self.domain.grid

    def entries(self, connection: Connection, period: OpenPeriod, limit: int) -> Sequence[MapEntry]:
        """List the first `limit` maps of a period, within another product's transaction."""
        domain, species = self.track
        return self.product.listing(connection, domain, [species], period, slice(0, limit))

    def span(self, connection: Connection) -> StepSpan | None:
        """Read the first and the last step, within another product's transaction."""
        if self.product is FORECASTS:
            entries = forecasts.listing(connection, self.track.domain, [self.track.species])
            return (entries[0].time, entries[-1].time) if entries else None
        first, last = summary.extent(connection, self.track)
        return (first, last) if first and last else None


def map_collections(config: Config) -> dict[str, MapCollection]:
    """Return the configured collections by id, whether or not they have maps yet."""
    collections = (
        MapCollection(Track(name, species), product, domain)
        for name, domain in config.domains.items()
        for species in domain.species
        for product in (ANALYSES, FORECASTS)
    )
    return {collection.id: collection for collection in collections}


def collection_spans(
    service: Service, collections: Iterable[MapCollection]
) -> dict[str, StepSpan | None]:
    """Read the span of each collection by id, in one transaction. An empty one has None."""
    with service.database.reading() as connection:
        return {collection.id: collection.span(connection) for collection in collections}
