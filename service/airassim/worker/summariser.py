"""Keeping each day's summary current. An analysis's own row says whether its day has seen it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial

import numpy as np
import structlog

from airassim.analysis.analyser import Basis
from airassim.assessment.statistics.capture import is_valid, possible
from airassim.assessment.statistics.day import first_needed, lead, of_day, tally
from airassim.assessment.statistics.definition import Series
from airassim.assessment.statistics.period import Period
from airassim.assessment.statistics.summary import Steps, draws, summarise
from airassim.core.arrays import Floats, Integers
from airassim.core.species import SPECIES
from airassim.core.steps import DAY, HOUR, to_epoch
from airassim.numerics import missing
from airassim.numerics.tiles import on_all_cores, serial_blas
from airassim.runtime import clock
from airassim.runtime.service import Service
from airassim.store import analyses, blobs, days, maps, residuals, tile_blobs
from airassim.store.analyses import Published
from airassim.store.database import Claim, Connection
from airassim.store.track import Track
from airassim.worker.work_result import Done, cause_of

log = structlog.get_logger()

_Summary = tuple[days.Day, days.Arrays, dict[str, maps.Packed]]


@dataclass
class Summariser:
    service: Service
    track: Track
    now: Callable[[], datetime]
    _put_off_until: datetime | None = None

    def __post_init__(self) -> None:
        self._domain = self.service.config.domain(self.track.domain)
        self._zone = str(self._domain.day_zone)
        with self.service.database.reading() as connection:
            changed = days.has_other_zones(connection, self.track, self._zone)
        if changed:
            with self.service.database.writing() as connection:
                days.adopt_zone(connection, self.track, self._zone)

    def _first_stale(self) -> datetime | None:
        with self.service.database.reading() as connection:
            return days.first_stale(connection, self.track)

    def is_due(self) -> bool:
        resting = self._put_off_until and self.now() < self._put_off_until
        return not resting and self._first_stale() is not None

    def run(self, claim: Claim) -> Iterator[Done]:
        """The claim keeps the analyses from changing meanwhile."""
        while time := self._first_stale():
            day = self.day_of(time)
            try:
                made = self.make(day)
            except Exception as error:
                # With the claim lost this fails too, and ends the turn: the day is not at fault.
                with claim():
                    self._put_off_until = self.now() + HOUR
                log.exception("statistics failed", **self.track._asdict(), day=str(day.first))
                yield Done(self.track, day.start, error=cause_of(error), kind="day")
                return
            with claim() as connection:
                self.save(connection, day, made)
            yield Done(self.track, day.start, kind="day")

    def day_of(self, time: datetime) -> Period:
        own = time.astimezone(self._domain.day_zone).date()
        return Period(own, own, self._domain.day_zone, self._domain.step)

    def make(self, day: Period) -> dict[date, _Summary | None]:
        """The day's summary, and the next one's if that would otherwise miss a change."""
        made, following = {day.first: self._summary(day)}, day.day(day.first + DAY)
        if self._lead_is_stale(following):
            made[following.first] = self._summary(following)
        return made

    def save(self, connection: Connection, day: Period, made: dict[date, _Summary | None]) -> None:
        for each, summary in made.items():
            days.drop(connection, self.track, self._zone, each)
            if summary:
                days.save(connection, self.track, self._zone, *summary)
        days.settle(connection, self.track, self._zone, (day.start, day.end))

    def _lead_is_stale(self, day: Period) -> bool:
        """Its first 8-hour means begin the evening before. A day with marks of its own can wait."""
        evening = first_needed(day), day.start
        with self.service.database.reading() as connection:
            before, own = (
                days.stale_within(connection, self.track, self._zone, part)
                for part in (evening, (day.start, day.end))
            )
        return bool(before and not own)

    def _summary(self, day: Period) -> _Summary | None:
        start = first_needed(day)
        with self.service.database.reading() as connection, serial_blas():
            domain, species = self.track
            found = analyses.listing(connection, domain, [species], (start, day.end), slice(None))
            if not found or found[-1].time < day.start:
                return None
            entries = [entry for entry in found if entry.grid == found[-1].grid]
            rows = np.array([(entry.time - start) // day.step.length for entry in entries])
            return _summed_up(connection, day, entries, rows)


def catch_up(service: Service, domain: str) -> Iterator[Done]:
    """Outside a worker, for the species that none is at."""
    for species in service.config.domain(domain).species:
        summariser = Summariser(service, track := Track(domain, species), clock.now)
        if summariser.is_due():
            with service.claim(track) as claim:
                yield from summariser.run(claim) if claim else ()


def _summed_up(
    connection: Connection, day: Period, entries: list[Published], rows: Integers
) -> _Summary:
    """`rows` are the entries' places among the day's steps and those that lead up to it."""
    last, times = entries[-1], day.times(0)
    wanted, length = Series.of(SPECIES[last.species], day.step), lead(day.step) + len(times)

    ids, known = residuals.away_from_sources(connection, [entry.id for entry in entries])
    table = np.full((len(known), length, len(ids)), np.nan, np.float32)
    table[:, rows] = known
    observed, background, withheld = table[0], table[1], Steps(*table[2:])

    errors = draws(withheld.scores(observed), seed=day.first.toordinal())
    reduce = partial(
        summarise, transform=maps.transform_of(last), times=times, errors=errors, wanted=wanted
    )
    stored = [analyses.MAPS.read_packed(connection, entry) for entry in entries]
    packed, at_stations = _tile_by_tile(stored, rows, length, reduce), reduce(withheld)
    own = [entry for entry in entries if entry.time >= day.start]
    details: days.Arrays = {
        "times": np.array([to_epoch(entry.time) for entry in own]),
        "revisions": np.array([entry.revision for entry in own], np.int32),
        "stations": np.array(ids, str),
        "background": missing.mean(background[-len(times) :], axis=0).astype(np.float32),
        **_beside_readings(observed, at_stations, day, times),
    }
    there = tally(np.isin(np.arange(length), rows), times)
    summary = days.Day(
        days.midnight(day.first),
        last.grid,
        last.scale,
        int(there.steps),
        int(there.windows),
        int(there.daylight),
        with_stations=sum(entry.basis != Basis.BACKGROUND for entry in own),
        digest=blobs.digest(repr([(entry.time, entry.digest) for entry in entries]).encode()),
    )
    return summary, details, packed


def _tile_by_tile(
    stored: list[maps.Packed],
    rows: Integers,
    length: int,
    reduce: Callable[[Steps], dict[Series, Floats]],
) -> dict[str, maps.Packed]:
    """From packed maps to packed summaries, so that no whole grid is ever unpacked."""

    def work(corner: Integers) -> dict[Series, bytes]:
        there = np.stack([maps.moments(tiles[corner[0], corner[1]]) for tiles in stored], axis=1)
        cells = np.full((3, length, there[0, 0].size), np.nan, np.float32)
        cells[:, rows] = there.reshape(3, len(rows), -1)
        return {
            series: tile_blobs.pack(layers.reshape(-1, *there.shape[2:]))
            for series, layers in reduce(Steps(*cells)).items()
        }

    corners = sorted(stored[0])
    made = on_all_cores(work, list(np.array(corners)))
    return {s: {at: tile[s] for at, tile in zip(corners, made, strict=True)} for s in made[0]}


def _beside_readings(
    observed: Floats, withheld: dict[Series, Floats], day: Period, times: Integers
) -> days.Arrays:
    """For each daily series, the reading and then the layers. NaN where the day is not valid."""
    present = np.isfinite(observed)
    read = of_day(np.nan_to_num(observed), present, times, withheld.keys())
    there = tally(present, times)
    return {
        series.value: np.where(
            is_valid(series, there, possible(day)),
            np.vstack([read[series], withheld[series]]),
            np.nan,
        ).astype(np.float32)
        for series in read
    }
