"""The area that each station represents, and where a new station would help most."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import shapely

from airassim.assessment.survey.areas import RepresentativeArea
from airassim.assessment.survey.findings import (
    NO_SENSORS,
    NOT_SURVEYED_YET,
    HistoryStatus,
    NewSite,
    Survey,
    SurveyedStation,
    SurveyFindings,
    history_status_fields,
)
from airassim.core.errors import InputError, NotFoundError
from airassim.core.track import Track
from airassim.products.stations import StationDetails
from airassim.products.zones import domain_zones
from airassim.runtime.service import Service
from airassim.store import stations, surveys
from airassim.writers.maps import polygons


@dataclass(frozen=True)
class StationFindings:
    """What a track's survey found for one station."""

    track: Track
    network: SurveyFindings | None
    """The findings for the whole network, or None before the first survey."""
    station: SurveyedStation
    outline: polygons.Geometry | None = None
    """The area of representativeness as GeoJSON, if it was asked for and the station has one."""


@dataclass(frozen=True)
class SurveyRow:
    """A reference to one station of a stored survey, cheap enough to make for a whole network."""

    track: Track
    survey: Survey
    index: int

    def findings(self, outline: polygons.Geometry | None = None) -> StationFindings:
        """Return the station's findings, with the network's remarks added to its notes.

        A station with insufficient history has no figures, and does not get the remarks.
        """
        network = self.survey.findings
        station = network.stations[self.index]
        if station.status != "insufficient":
            station = station.model_copy(update={"notes": station.notes + network.remarks})
        return StationFindings(self.track, network, station, outline)


@dataclass(frozen=True)
class SiteProposals:
    """The sites where new background stations would lower the map's error most, the best first."""

    network: SurveyFindings | None
    """The findings for the whole network, or None before the first survey."""
    history: HistoryStatus
    """How much history the proposals rest on."""
    sites: list[NewSite]


def survey_rows(service: Service, domain: str, species: Iterable[str]) -> list[SurveyRow]:
    """List the surveyed stations of each species, from one transaction."""
    tracks = [Track(domain, name) for name in species]
    with service.database.reading() as connection:
        by_track = {track: surveys.find(connection, track) for track in tracks}
    return [
        SurveyRow(track, survey, index)
        for track, survey in by_track.items()
        if survey
        for index in range(len(survey.findings.stations))
    ]


def with_outlines(
    service: Service, domain: str, rows: Sequence[SurveyRow], assigned: bool = False
) -> list[StationFindings]:
    """Return the rows' findings with their areas, each cut at the border of the station's zone.

    With `assigned`, an area has only the cells that no other station matches better.
    """
    borders = {zone.id: zone.geometry for zone in domain_zones(service, domain)} if rows else {}
    return [row.findings(_outline(row, assigned, borders)) for row in rows]


def _outline(
    row: SurveyRow, assigned: bool, borders: dict[str, shapely.Geometry]
) -> polygons.Geometry | None:
    station, cells = row.survey.findings.stations[row.index], row.survey.cells
    if not station.area_kind:
        return None
    if station.area_kind == "nominal" and station.area_km2:
        return polygons.square(station.lon, station.lat, station.area_km2)
    inside = (
        cells.assigned == row.index
        if assigned
        else RepresentativeArea.from_station(
            station, cells.grid, row.survey.findings.zones
        ).cell_mask(cells)
    )
    border = None if station.zone is None else borders.get(station.zone)
    return polygons.cells_outline(cells.grid, inside, border)


def station_findings(
    service: Service,
    station_id: str,
    domain: str | None = None,
    species: str | None = None,
    assigned: bool = False,
) -> StationFindings:
    """Return one station's findings with its area, or only notes if it has not been surveyed.

    The domain and the species may be left out where only one is possible.
    """
    with service.database.reading() as connection:
        rows = stations.listing(connection, key=stations.find_key(connection, station_id))
        station = StationDetails.from_row(rows[0])
        track = _choose_track(service, station, domain, species)
        survey = surveys.find(connection, track)
    if survey:
        for index, surveyed in enumerate(survey.findings.stations):
            if surveyed.station_id == station.station_id:
                row = SurveyRow(track, survey, index)
                return with_outlines(service, track.domain, [row], assigned)[0]
    blank = SurveyedStation(
        station_id=station.station_id, lon=station.lon, lat=station.lat, **history_status_fields(0)
    )
    if station.type == "low-cost":
        blank.notes = [NO_SENSORS]
    elif not survey:
        blank.notes += [NOT_SURVEYED_YET]
    return StationFindings(track, survey.findings if survey else None, blank)


def _choose_track(
    service: Service, station: StationDetails, domain: str | None, species: str | None
) -> Track:
    domains = {domain: service.config.domain(domain)} if domain else service.config.domains
    if domain and species:
        domains[domain].find_species(species)
    measured = set(station.latest) & {species} if species else set(station.latest)
    tracks = [
        Track(name, each)
        for name, settings in domains.items()
        for each in settings.species
        if each in measured and settings.bounds_with_margin.contains(station.lon, station.lat)
    ]
    if not tracks:
        what = f"{species or 'any species'} of {f'domain {domain}' if domain else 'any domain'}"
        raise NotFoundError(f"station {station.station_id!r} has no readings for {what}")
    if len(tracks) > 1:
        raise InputError(f"give domain and species; the station has {', '.join(map(str, tracks))}")
    return tracks[0]


def proposed_sites(service: Service, track: Track) -> SiteProposals:
    with service.database.reading() as connection:
        survey = surveys.find(connection, track)
    if not survey:
        history = HistoryStatus(**history_status_fields(0))
        history.notes += [NOT_SURVEYED_YET]
        return SiteProposals(None, history, [])
    network = survey.findings
    history = HistoryStatus(**history_status_fields(network.days, network.status == "final"))
    history.notes += network.remarks
    return SiteProposals(network, history, network.new_sites)
