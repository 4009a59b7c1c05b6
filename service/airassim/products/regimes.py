"""The regimes of a track's stations and cells, from its stored survey."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from airassim.assessment.survey.findings import NOT_SURVEYED_YET, Survey
from airassim.core.errors import NotFoundError
from airassim.core.regimes import SiteRegime, declared_regimes
from airassim.core.sites import Sites
from airassim.core.size_limits import MAX_STATIONS
from airassim.core.track import Track
from airassim.products.stations import StationDetails
from airassim.runtime.service import Service
from airassim.store import stations, surveys
from airassim.writers.maps.regime_map import RegimeMap


@dataclass(frozen=True)
class TrackRegimes:
    """A track's stored survey, as the source of its station regimes and its regime map."""

    track: Track
    survey: Survey

    @property
    def name(self) -> str:
        """The name of the map's files, without an ending."""
        return f"{self.track.domain}-{self.track.species}-regimes"

    def map(self) -> RegimeMap:
        return RegimeMap(f"Regimes of {self.track.species}, {self.track.domain}", self.survey)


def read_regimes(
    service: Service, track: Track, before_read: Callable[[str], None] | None = None
) -> TrackRegimes:
    """Read a track's regimes, or raise NotFoundError if it has no survey yet.

    `before_read` is called with the digest of the survey's inputs before the survey is read, in the
    same transaction. It can prevent the read by raising an exception.
    """
    with service.database.reading() as connection:
        if before_read and (digest := surveys.stored_digest(connection, track)):
            before_read(digest)
        if survey := surveys.find(connection, track):
            return TrackRegimes(track, survey)
    raise NotFoundError(f"{track} has no regimes. {NOT_SURVEYED_YET}")


def stations_with_regimes(service: Service, track: Track) -> list[tuple[StationDetails, str]]:
    """List the stations in and around a track's domain, each with the name of its regime.

    A station that has not been surveyed yet gets the regime that its declared type and area imply.
    """
    reach = service.config.domain(track.domain).bounds_with_margin
    with service.database.reading() as connection:
        rows = stations.listing(
            connection, bounds=reach, species=track.species, window=slice(0, MAX_STATIONS)
        )
        survey = surveys.find(connection, track)
    surveyed = {s.station_id: s.regime for s in survey.findings.stations} if survey else {}
    declared = declared_regimes(Sites.from_table(pd.DataFrame(rows))).tolist() if rows else []
    return [
        (StationDetails.from_row(row), surveyed.get(row["station_id"], SiteRegime(regime).label))
        for row, regime in zip(rows, declared, strict=True)
    ]
