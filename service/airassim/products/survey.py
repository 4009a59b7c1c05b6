"""The survey of a track's network, computed from its stored readings and backgrounds."""

from collections.abc import Generator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import cast

from airassim import __version__
from airassim.analysis.background import GridBackground
from airassim.analysis.landscape import Landscape
from airassim.analysis.predictors.table import predictor_kinds
from airassim.analysis.quality import valid_readings
from airassim.assessment.survey.areas import ToleranceRule
from airassim.assessment.survey.findings import NO_SENSORS, SHORTENED, Survey
from airassim.assessment.survey.survey_run import YEAR, SurveyInputs, SurveyRun
from airassim.core.grid import Grid
from airassim.core.record import Record
from airassim.core.size_limits import MAX_SURVEYED_READINGS
from airassim.core.species import SPECIES
from airassim.core.steps import DAY, Step
from airassim.core.track import Track
from airassim.products.zones import domain_zones
from airassim.readers.landscape import read_landscape_files
from airassim.runtime.service import Service
from airassim.store import analyses, backgrounds, blobs, observations, stations, surveys, zones

_MONTH = 30 * DAY
_SHORTEST_PERIOD = 35 * DAY
_PIECES = 13
"""The number of pieces in which the longest period is read.

Rows from the database take far more memory than a record.
"""


@dataclass(frozen=True)
class TrackSurvey:
    """The means to read or compute a track's survey, and to tell whether its inputs changed."""

    service: Service
    track: Track
    grid: Grid
    landscape: Landscape

    def until(self, end: datetime) -> Survey:
        """Return the survey of the year up to `end` or the latest analysis, whichever is earlier.

        Only the newest survey is stored, so any other is computed here.
        """
        with self.service.database.reading() as connection:
            newest = analyses.newest(connection, self.track)
            stored, stored_digest = (
                surveys.find(connection, self.track),
                surveys.stored_digest(connection, self.track),
            )
        end = Step.DAILY.floor(min(end, newest.time + Step(newest.step).length) if newest else end)
        if stored and stored_digest == self.digest(end):
            return stored
        work = self.compute(end, end)
        while True:
            try:
                next(work)
            except StopIteration as finished:
                return cast(Survey, finished.value)

    def digest(self, end: datetime) -> str:
        """Return a digest of all data and settings that the survey up to `end` depends on."""
        name, species = self.track
        domain, start = self.service.config.domain(name), end - self._span(end)
        with self.service.database.reading() as connection:
            data = (
                observations.checksum(connection, species, domain.bounds_with_margin, start, end),
                backgrounds.stamps(connection, self.track, start, end).to_numpy().tolist(),
                stations.position_history(connection, domain.bounds_with_margin)
                .to_numpy()
                .tolist(),
                zones.zoning(connection, name),
            )
        exclusions = sorted(map(repr, self.service.config.exclusions(species)))
        places = domain.bounds, self.grid.digest, self.landscape.digest
        settings = domain.representativeness, places, exclusions
        return blobs.digest(repr([end, __version__, settings, data]).encode())

    def compute(self, end: datetime, latest: datetime) -> Generator[None, None, Survey]:
        """Survey the whole days up to `end`, yielding wherever the work can pause.

        Readings from `end` to `latest` enter no figure. They only add their stations to the list.
        """
        database, species = self.service.database, SPECIES[self.track.species]
        domain, span = self.service.config.domain(self.track.domain), self._span(end)
        with database.reading() as connection:
            first = observations.first_time(connection, species.name) or end
        start = Step.DAILY.floor(min(max(first, end - span), end - DAY))
        pieces, length, has_sensors = [], span.days // _PIECES * DAY, False
        while start < latest:
            period = start, min(start + length, latest)
            with database.reading() as connection:
                piece = observations.record(
                    connection, species, domain.step, domain.bounds_with_margin, *period
                )
            pieces.append(piece.without_sensors())
            has_sensors |= bool(piece.stations.low_cost.any())
            del piece
            start += length
            yield
        record, settings = Record.joined(pieces), domain.representativeness
        del pieces
        record = valid_readings(record, self.service.exclusions(species.name))
        slices = backgrounds.slices(database, self.track, end - YEAR - domain.step.length, end)
        inputs = SurveyInputs(
            record,
            end,
            GridBackground(slices, domain.step),
            self.grid,
            self.landscape,
            ToleranceRule(settings.tolerance, settings.least_tolerance),
            domain_zones(self.service, self.track.domain),
            [SHORTENED] * (end - span > max(first, end - YEAR)) + [NO_SENSORS] * has_sensors,
        )
        surveying = SurveyRun(inputs)
        del record, inputs
        return (yield from surveying.run())

    def _span(self, end: datetime) -> timedelta:
        """Return how far back a survey reads: a year and a month, or less if memory requires."""
        domain, whole = self.service.config.domain(self.track.domain), YEAR + _MONTH
        with self.service.database.reading() as connection:
            count = stations.count_measuring(
                connection, self.track.species, domain.bounds_with_margin, end - whole
            )
        days = MAX_SURVEYED_READINGS // max(count * domain.step.per_day, 1)
        return max(min(days, whole.days) * DAY, _SHORTEST_PERIOD)


def survey_until(service: Service, track: Track, end: datetime) -> Survey:
    """Return the survey of the year up to `end`, on the domain's configured grid."""
    domain = service.config.domain(track.domain)
    grid = domain.grid
    landscape = read_landscape_files(domain, grid.cells, [], predictor_kinds())
    return TrackSurvey(service, track, grid, landscape).until(end)
