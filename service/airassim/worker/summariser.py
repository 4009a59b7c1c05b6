"""Keeping each day's summary current. An analysis's row records whether a summary includes it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial

import numpy as np
import structlog

from airassim.analysis.analyser import AnalysisBasis
from airassim.assessment.statistics.capture import is_valid_day, possible_counts
from airassim.assessment.statistics.day import (
    count_day_data,
    daily_values,
    first_needed_step,
    lead_in_steps,
)
from airassim.assessment.statistics.definition import SeriesKind
from airassim.assessment.statistics.period import Period
from airassim.assessment.statistics.summary import StepEstimates, draw_errors, summarise
from airassim.core.arrays import Floats, Integers
from airassim.core.species import SPECIES
from airassim.core.steps import DAY, HOUR, to_epoch
from airassim.core.track import Track
from airassim.numerics import missing
from airassim.numerics.tiles import on_all_cores, serial_blas
from airassim.runtime import clock
from airassim.runtime.service import Service
from airassim.store import analyses, blobs, days, maps, residuals, tile_blobs
from airassim.store.analyses import PublishedAnalysis
from airassim.store.database import Claim, Connection
from airassim.worker.work_result import WorkResult, describe_error

log = structlog.get_logger()

_Summary = tuple[days.StoredDaySummary, days.Arrays, dict[str, maps.PackedTiles]]


@dataclass
class Summariser:
    """The maker of one track's day summaries, from which statistics are computed."""

    service: Service
    track: Track
    now: Callable[[], datetime]
    _retry_at: datetime | None = None

    def __post_init__(self) -> None:
        self._domain = self.service.config.domain(self.track.domain)
        self._zone = str(self._domain.day_time_zone)
        with self.service.database.reading() as connection:
            changed = days.has_other_time_zones(connection, self.track, self._zone)
        if changed:
            with self.service.database.writing() as connection:
                days.switch_time_zone(connection, self.track, self._zone)

    def _first_stale(self) -> datetime | None:
        with self.service.database.reading() as connection:
            return days.first_stale(connection, self.track)

    def is_due(self) -> bool:
        postponed = self._retry_at and self.now() < self._retry_at
        return not postponed and self._first_stale() is not None

    def run(self, claim: Claim) -> Iterator[WorkResult]:
        """Summarise each stale day. The claim keeps the analyses from changing meanwhile."""
        while time := self._first_stale():
            day = self.day_containing(time)
            try:
                made = self.make(day)
            except Exception as error:
                # With the claim lost this fails too, and ends the run: the day is not at fault.
                with claim():
                    self._retry_at = self.now() + HOUR
                log.exception("statistics failed", **self.track._asdict(), day=str(day.first))
                yield WorkResult(self.track, day.start, error=describe_error(error), kind="day")
                return
            with claim() as connection:
                self.save(connection, day, made)
            yield WorkResult(self.track, day.start, kind="day")

    def day_containing(self, time: datetime) -> Period:
        """Return the day that holds the time, in the domain's time zone."""
        local = time.astimezone(self._domain.day_time_zone).date()
        return Period(local, local, self._domain.day_time_zone, self._domain.step)

    def make(self, day: Period) -> dict[date, _Summary | None]:
        """Compute the day's summary, and the next day's too if only this evening has changed it.

        The next day's first 8-hour means begin in this day's evening. The summary of a day without
        analyses is None.
        """
        made, following = {day.first: self._summary(day)}, day.day(day.first + DAY)
        if self._lead_is_stale(following):
            made[following.first] = self._summary(following)
        return made

    def save(self, connection: Connection, day: Period, made: dict[date, _Summary | None]) -> None:
        for each, summary in made.items():
            days.drop(connection, self.track, self._zone, each)
            if summary:
                days.save(connection, self.track, self._zone, *summary)
        days.set_summarised(connection, self.track, self._zone, (day.start, day.end))

    def _lead_is_stale(self, day: Period) -> bool:
        """Check whether only the evening before the day has changed.

        The day's first 8-hour means begin in that evening. A day with stale steps of its own is
        summarised later anyway.
        """
        evening = first_needed_step(day), day.start
        with self.service.database.reading() as connection:
            before, own = (
                days.stale_within(connection, self.track, self._zone, part)
                for part in (evening, (day.start, day.end))
            )
        return bool(before and not own)

    def _summary(self, day: Period) -> _Summary | None:
        start = first_needed_step(day)
        with self.service.database.reading() as connection, serial_blas():
            domain, species = self.track
            found = analyses.listing(connection, domain, [species], (start, day.end), slice(None))
            if not found or found[-1].time < day.start:
                return None
            entries = [entry for entry in found if entry.grid == found[-1].grid]
            rows = np.array([(entry.time - start) // day.step.length for entry in entries])
            return _summarise_day(connection, day, entries, rows)


def summarise_stale_days(service: Service, domain: str) -> Iterator[WorkResult]:
    """Summarise the domain's stale days outside a worker, for each track whose claim is free."""
    for species in service.config.domain(domain).species:
        summariser = Summariser(service, track := Track(domain, species), clock.now)
        if summariser.is_due():
            with service.claim(track) as claim:
                yield from summariser.run(claim) if claim else ()


def _summarise_day(
    connection: Connection, day: Period, entries: list[PublishedAnalysis], rows: Integers
) -> _Summary:
    """Summarise a day's analyses.

    `rows` gives each analysis in `entries` its index on a time axis that begins with the steps
    before the day that its 8-hour means need, and goes on with the day's own steps.
    """
    last, times = entries[-1], day.times(0)
    wanted, length = (
        SeriesKind.available_for(SPECIES[last.species], day.step),
        lead_in_steps(day.step) + len(times),
    )

    ids, at_analyses = residuals.away_from_sources(connection, [entry.id for entry in entries])
    table = np.full((len(at_analyses), length, len(ids)), np.nan, np.float32)
    table[:, rows] = at_analyses
    observed, background, leave_one_out = table[0], table[1], StepEstimates(*table[2:])

    errors = draw_errors(leave_one_out.standardised_errors(observed), seed=day.first.toordinal())
    reduce = partial(
        summarise, transform=maps.map_transform(last), times=times, errors=errors, wanted=wanted
    )
    stored = [analyses.MAPS.read_packed(connection, entry) for entry in entries]
    packed, at_stations = _tile_by_tile(stored, rows, length, reduce), reduce(leave_one_out)
    within_day = [entry for entry in entries if entry.time >= day.start]
    details: days.Arrays = {
        "times": np.array([to_epoch(entry.time) for entry in within_day]),
        "revisions": np.array([entry.revision for entry in within_day], np.int32),
        "stations": np.array(ids, str),
        "background": missing.mean(background[-len(times) :], axis=0).astype(np.float32),
        **_station_series(observed, at_stations, day, times),
    }
    coverage = count_day_data(np.isin(np.arange(length), rows), times)
    summary = days.StoredDaySummary(
        days.midnight(day.first),
        last.grid,
        last.scale,
        int(coverage.steps),
        int(coverage.windows),
        int(coverage.daylight),
        with_stations=sum(entry.basis != AnalysisBasis.BACKGROUND for entry in within_day),
        digest=blobs.digest(repr([(entry.time, entry.digest) for entry in entries]).encode()),
    )
    return summary, details, packed


def _tile_by_tile(
    stored: list[maps.PackedTiles],
    rows: Integers,
    length: int,
    reduce: Callable[[StepEstimates], dict[SeriesKind, Floats]],
) -> dict[str, maps.PackedTiles]:
    """Reduce packed maps to packed summaries, so that no whole grid is ever unpacked."""

    def work(corner: Integers) -> dict[SeriesKind, bytes]:
        moments = np.stack([maps.moments(tiles[corner[0], corner[1]]) for tiles in stored], axis=1)
        cells = np.full((3, length, moments[0, 0].size), np.nan, np.float32)
        cells[:, rows] = moments.reshape(3, len(rows), -1)
        return {
            series: tile_blobs.pack(layers.reshape(-1, *moments.shape[2:]))
            for series, layers in reduce(StepEstimates(*cells)).items()
        }

    corners = sorted(stored[0])
    made = on_all_cores(work, list(np.array(corners)))
    return {s: {at: tile[s] for at, tile in zip(corners, made, strict=True)} for s in made[0]}


def _station_series(
    observed: Floats, leave_one_out: dict[SeriesKind, Floats], day: Period, times: Integers
) -> days.Arrays:
    """Stack the stations' readings and leave-one-out layers, for each kind of daily value.

    The values are NaN where a station has too few readings for a valid day.
    """
    present = np.isfinite(observed)
    read = daily_values(np.nan_to_num(observed), present, times, leave_one_out.keys())
    coverage = count_day_data(present, times)
    return {
        series.value: np.where(
            is_valid_day(series, coverage, possible_counts(day)),
            np.vstack([read[series], leave_one_out[series]]),
            np.nan,
        ).astype(np.float32)
        for series in read
    }
