"""A period's statistics: as maps from the stored days, and at stations from their readings."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from airassim.analysis.transform import Reading, Scale, Transform
from airassim.assessment.statistics import modelled
from airassim.assessment.statistics.capture import Capture
from airassim.assessment.statistics.day import Tally, first_needed
from airassim.assessment.statistics.definition import Series, Statistic
from airassim.assessment.statistics.measured import reduced
from airassim.assessment.statistics.period import Period
from airassim.assessment.statistics.summary import Steps
from airassim.core.arrays import Floats
from airassim.core.errors import NotFoundError
from airassim.core.estimate import Estimate
from airassim.core.grid import Grid, Window
from airassim.core.recent import Recent
from airassim.core.species import SPECIES
from airassim.numerics import missing
from airassim.products import unfinished_steps
from airassim.runtime.service import Service
from airassim.store import analyses, blobs, days, grids, pending, tile_blobs
from airassim.store.track import Track
from airassim.writers.maps.description import joint_warning

_WORKERS = min(os.cpu_count() or 1, 4)
_RECENT: Recent[Estimate] = Recent(32)
_MOST_DAYS = 0.75
_UNWORKED = "the worker has yet to take in some of the data"


@dataclass(frozen=True)
class Withheld:
    """A daily series at the stations away from sources, each estimated without itself."""

    ids: list[str]
    observed: Floats
    """As (days, stations)."""
    layers: Floats
    """As (days, layers, stations)."""
    background: Floats
    """The raw model's mean at each."""


@dataclass(frozen=True, eq=False)
class StoredDays:
    """The summaries of a period, as they stood when they were chosen."""

    service: Service
    track: Track
    period: Period
    entries: list[days.Day]
    """Those on the grid of the last. Never empty."""
    grid: Grid
    stale: dict[datetime, str]
    """Steps that have yet to be analysed, revised or summed up, each with the cause."""

    @classmethod
    def choose(cls, service: Service, track: Track, period: Period) -> Self:
        zone, start = str(period.zone), first_needed(period)
        with service.database.reading() as connection:
            found = days.listing(connection, track, zone, period.first, period.last)
            unworked = days.stale_within(connection, track, zone, (start, period.end))
            unworked += pending.within(connection, track, start, period.end)
            part_old = unfinished_steps.part_old(service, connection, track, start, period.end)
            if not found:
                cause = "; the worker has yet to work on them" if unworked else ""
                raise NotFoundError(f"{track} has no statistics for {period}{cause}")
            grid = grids.load(connection, found[-1].grid)
        entries = [day for day in found if day.grid == found[-1].grid]
        stale = dict.fromkeys(unworked, _UNWORKED) | dict.fromkeys(
            part_old, unfinished_steps.PART_OLD
        )
        return cls(service, track, period, entries, grid, stale)

    def only(self, entry: days.Day) -> Self:
        start = first_needed(day := self.period.day(entry.day.date()))
        stale = {time: why for time, why in self.stale.items() if start <= time < day.end}
        return replace(self, period=day, entries=[entry], stale=stale)

    def not_current(self, before: datetime) -> str:
        """Why steps before then are stale, if any are."""
        return ", and ".join(sorted({why for time, why in self.stale.items() if time < before}))

    @cached_property
    def other_grid(self) -> str:
        """What to do if steps are left out for their grid, which looks like a lack of data."""
        domain, period = self.service.config.domain(self.track.domain), self.period
        with self.service.database.reading() as connection:
            left_out, earlier = (
                analyses.off_grid(connection, self.track, grid, (period.start, period.end))
                for grid in (self.grid, Grid.covering(domain.bounds, domain.resolution))
            )
        if not (left_out and earlier):
            return ""
        return (
            f"steps on another grid than the period's last count as missing ({left_out.steps:,}); "
            f"reanalyse those on an earlier grid of the domain, {earlier.span}"
        )

    @cached_property
    def warning(self) -> str | None:
        with self.service.database.reading() as connection:
            counts = analyses.warnings(connection, self.track, (self.period.start, self.period.end))
        return joint_warning(counts, sum(day.steps for day in self.entries))

    @property
    def identity(self) -> str:
        made_of = self.track, self.period, [(day.id, day.digest) for day in self.entries]
        return blobs.digest(repr(made_of).encode())

    @property
    def transform(self) -> Transform:
        return Transform(SPECIES[self.track.species], cast(Scale, self.entries[-1].scale))

    @property
    def with_stations(self) -> float:
        """The share of the steps that rest on any reading."""
        return sum(d.with_stations for d in self.entries) / sum(d.steps for d in self.entries)

    @cached_property
    def _rows(self) -> list[int]:
        return [(entry.day.date() - self.period.first).days for entry in self.entries]

    def capture(self, statistic: Statistic) -> Capture:
        there = np.zeros((3, len(self.period), 1))
        there[:, self._rows, 0] = np.transpose(
            [(d.steps, d.windows, d.daylight) for d in self.entries]
        )
        return Capture(statistic, self.period, Tally(*there))

    @cached_property
    def _details(self) -> list[days.Arrays]:
        with self.service.database.reading() as connection:
            return days.details(connection, self.entries)

    def revisions(self) -> Iterator[tuple[int, int]]:
        """The time and the revision of each analysis behind them."""
        for day in self._details:
            yield from zip(day["times"].tolist(), day["revisions"].tolist(), strict=True)

    def withheld(self, series: Series) -> Withheld:
        named = np.concatenate([day["stations"] for day in self._details])
        columns, ids = pd.factorize(named, sort=True)
        rows = np.repeat(np.arange(len(self.entries)), [len(d["stations"]) for d in self._details])
        table = np.full((len(self.entries), 5, len(ids)), np.nan, np.float32)
        found = [np.vstack([day["background"], day[series]]) for day in self._details]
        table[rows, :, columns] = np.hstack(found).T
        background = missing.mean(table[:, 0], axis=0)
        return Withheld(ids.tolist(), table[:, 1], table[:, 2:], background)

    def persistence(self, statistic: Statistic) -> float:
        found = self.withheld(modelled.persists_like(statistic))
        in_season = [entry.day.month in statistic.months for entry in self.entries]
        share, value, spread = found.layers[in_season].swapaxes(0, 1)
        return modelled.persistence(
            Steps(value, share * spread, spread).scores(found.observed[in_season])
        )

    def at_withheld(self, statistic: Statistic) -> tuple[Estimate, Floats] | None:
        """The estimate without each station and its own figure, both over its valid days.

        Of the stations that have most days. None for single hours, which are not kept.
        """
        if (source := modelled.source_of(statistic)) is Series.HOURLY:
            return None
        found, capture = self.withheld(source), self.capture(statistic)
        wanted = capture.weights[self._rows] > 0
        valid = np.isfinite(found.observed) & wanted
        chosen = valid.sum(axis=0) >= max(_MOST_DAYS * wanted.sum(), 1)
        if not chosen.any():
            return None
        valid, observed = valid[:, chosen], found.observed[:, chosen].astype(float)
        fill = capture.fill * wanted.sum() / valid.sum(axis=0)
        layers, r = found.layers[..., chosen], self.persistence(statistic)
        estimate = modelled.estimate(statistic, layers, 1.0 * valid, self.transform, r, fill)
        own = reduced(statistic, np.where(valid, observed, np.nan))
        return estimate, own * fill if statistic.reduction == "sum" else own

    def day_by_day(self, statistic: Statistic, lon: float, lat: float) -> Estimate:
        """For each entry, in the cell that holds the point."""
        window = self.grid.window_at(lon, lat)
        with self.service.database.reading() as connection:
            source = modelled.source_of(statistic)
            (((down, across), packed),) = days.tiles(
                connection, self.entries, source, self.grid, window
            )
        i, j, one = window[0].start - down.start, window[1].start - across.start, np.ones((1, 1))
        layers = np.transpose([tile_blobs.unpack(blob)[:, i, j] for blob in packed])
        return modelled.estimate(statistic, layers[None], one, self.transform, 0, one)

    def estimate(self, statistic: Statistic, window: Window | None = None) -> Estimate:
        """In the window's cells. A whole map is kept for a while, since each tile asks for it."""
        if window:
            return self._estimate(statistic, window)
        whole = slice(0, self.grid.shape[0]), slice(0, self.grid.shape[1])
        key = self.service.database.name, self.identity, statistic.name
        return _RECENT.get(key, lambda: self._estimate(statistic, whole))

    def _estimate(self, statistic: Statistic, window: Window) -> Estimate:
        capture, r = self.capture(statistic), self.persistence(statistic)
        counts, fill = capture.weights[self._rows], capture.fill
        if not counts.any():
            raise NotFoundError(
                f"{self.track} has no day in {self.period} that counts for {statistic.name}"
            )
        entries = [entry for entry, count in zip(self.entries, counts, strict=True) if count[0]]
        counts, layers = (
            counts[counts[:, 0] > 0],
            np.full((5, *self.grid.shape), np.nan, np.float32),
        )

        def work(tile: tuple[Window, list[bytes]]) -> Estimate:
            block = np.array(list(map(tile_blobs.unpack, tile[1])))
            flat = block.reshape(*block.shape[:2], -1)
            part = modelled.estimate(statistic, flat, counts, self.transform, r, fill)
            spread = part.reading.spread if part.reading else part.background
            found = np.array([part.value, part.sd, part.lower, part.upper, spread])
            layers[:, *tile[0]] = found.reshape(5, *block.shape[2:])
            return part

        with self.service.database.reading() as connection:
            source = modelled.source_of(statistic)
            some = _in_threads(work, days.tiles(connection, entries, source, self.grid, window))
        value, sd, lower, upper, spread = layers[:, *window].reshape(5, -1)
        found = Estimate(value, sd, lower, upper, np.full_like(value, np.nan))
        if isinstance(some.reading, Reading):
            return replace(
                found, reading=Reading.with_moments(some.reading.transform, value, spread)
            )
        return found


def current_days(service: Service, track: Track, period: Period) -> StoredDays:
    """For use with zones, which are cut for the grid that is configured now."""
    days, domain = StoredDays.choose(service, track, period), service.config.domain(track.domain)
    if days.grid != Grid.covering(domain.bounds, domain.resolution):
        raise NotFoundError(
            f"the maps of {track} for {period} are on an earlier grid of the domain"
        )
    return days


def _in_threads(work: Callable[[Any], Estimate], items: Iterable[Any]) -> Estimate:
    """Gives the last result. Few items are taken ahead, since each is large."""
    running: deque[Future[Estimate]] = deque()
    with ThreadPoolExecutor(_WORKERS) as pool:
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) > _WORKERS:
                running.popleft().result()
        return [each.result() for each in running][-1]
