"""A period's statistics on the grid, computed from the stored summaries of its days."""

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

from airassim.analysis.transform import ReadingDistribution, Scale, Transform
from airassim.assessment.statistics import modelled
from airassim.assessment.statistics.capture import Capture
from airassim.assessment.statistics.day import DailyCounts, first_needed_step
from airassim.assessment.statistics.definition import SeriesKind, Statistic
from airassim.assessment.statistics.measured import reduce_series
from airassim.assessment.statistics.period import Period
from airassim.assessment.statistics.summary import StepEstimates
from airassim.core.arrays import Floats
from airassim.core.errors import NotFoundError
from airassim.core.estimate import Estimate
from airassim.core.grid import Grid, Window
from airassim.core.result_cache import ResultCache
from airassim.core.species import SPECIES
from airassim.core.track import Track
from airassim.numerics import missing
from airassim.products import unfinished_steps
from airassim.runtime.service import Service
from airassim.store import analyses, blobs, days, grids, pending, tile_blobs
from airassim.writers.maps.description import joint_warning

_WORKERS = min(os.cpu_count() or 1, 4)
_CACHE: ResultCache[Estimate] = ResultCache(32)
_LEAST_SHARE_OF_DAYS = 0.75
_UNPROCESSED = "the worker has yet to take in some of the data"


@dataclass(frozen=True)
class LeaveOneOutSeries:
    """A daily series at the stations away from local sources, with its leave-one-out estimates."""

    ids: list[str]
    observed: Floats
    """The measured values, as (days, stations)."""
    layers: Floats
    """The leave-one-out estimates, as (days, layers, stations)."""
    background: Floats
    """The raw model's mean at each station."""


@dataclass(frozen=True, eq=False)
class StoredDays:
    """A period's stored daily summaries, as they were when `choose` listed them."""

    service: Service
    track: Track
    period: Period
    entries: list[days.StoredDaySummary]
    """The summaries of the days that share the last stored day's grid. Never empty."""
    grid: Grid
    stale: dict[datetime, str]
    """The steps that have yet to be analysed, revised or summarised, each with the reason."""

    @classmethod
    def choose(cls, service: Service, track: Track, period: Period) -> Self:
        """List a period's days without reading cells, or raise NotFoundError if it has none."""
        zone, start = str(period.zone), first_needed_step(period)
        with service.database.reading() as connection:
            listed = days.listing(connection, track, zone, period.first, period.last)
            unprocessed = days.stale_within(connection, track, zone, (start, period.end))
            unprocessed += pending.within(connection, track, start, period.end)
            unfinished = unfinished_steps.steps_to_reanalyse(
                service, connection, track, start, period.end
            )
            if not listed:
                cause = "; the worker has yet to work on them" if unprocessed else ""
                raise NotFoundError(f"{track} has no statistics for {period}{cause}")
            grid = grids.load(connection, listed[-1].grid)
        entries = [day for day in listed if day.grid == listed[-1].grid]
        stale = dict.fromkeys(unprocessed, _UNPROCESSED) | dict.fromkeys(
            unfinished, unfinished_steps.UNFINISHED_REANALYSIS
        )
        return cls(service, track, period, entries, grid, stale)

    def single_day(self, entry: days.StoredDaySummary) -> Self:
        """Narrow the period to one of its days."""
        start = first_needed_step(day := self.period.day(entry.day.date()))
        stale = {time: why for time, why in self.stale.items() if start <= time < day.end}
        return replace(self, period=day, entries=[entry], stale=stale)

    def stale_reason(self, before: datetime) -> str:
        """Return why any steps before a time are stale, or an empty string if none is."""
        return ", and ".join(sorted({why for time, why in self.stale.items() if time < before}))

    @cached_property
    def other_grid_advice(self) -> str:
        """Advice to reanalyse the steps that are left out for being on another grid.

        Such steps would otherwise look like a lack of data. Without any, the string is empty.
        """
        domain, period = self.service.config.domain(self.track.domain), self.period
        with self.service.database.reading() as connection:
            left_out, earlier = (
                analyses.off_grid(connection, self.track, grid, (period.start, period.end))
                for grid in (self.grid, domain.grid)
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
        """A key for ETags and caches, which changes when a day is added, revised or removed."""
        inputs = self.track, self.period, [(day.id, day.digest) for day in self.entries]
        return blobs.digest(repr(inputs).encode())

    @property
    def transform(self) -> Transform:
        return Transform(SPECIES[self.track.species], cast(Scale, self.entries[-1].scale))

    @property
    def with_stations(self) -> float:
        """The share of the steps that rest on any reading."""
        return sum(d.with_stations for d in self.entries) / sum(d.steps for d in self.entries)

    @cached_property
    def _rows(self) -> list[int]:
        """The index of each stored day among all the period's days."""
        return [(entry.day.date() - self.period.first).days for entry in self.entries]

    def capture(self, statistic: Statistic) -> Capture:
        present = np.zeros((3, len(self.period), 1))
        present[:, self._rows, 0] = np.transpose(
            [(d.steps, d.windows, d.daylight) for d in self.entries]
        )
        return Capture(statistic, self.period, DailyCounts(*present))

    @cached_property
    def _details(self) -> list[days.Arrays]:
        with self.service.database.reading() as connection:
            return days.details(connection, self.entries)

    def revisions(self) -> Iterator[tuple[int, int]]:
        """Yield the time and the revision of each analysis behind the days."""
        for day in self._details:
            yield from zip(day["times"].tolist(), day["revisions"].tolist(), strict=True)

    def leave_one_out(self, series: SeriesKind) -> LeaveOneOutSeries:
        named = np.concatenate([day["stations"] for day in self._details])
        columns, ids = pd.factorize(named, sort=True)
        rows = np.repeat(np.arange(len(self.entries)), [len(d["stations"]) for d in self._details])
        table = np.full((len(self.entries), 5, len(ids)), np.nan, np.float32)
        blocks = [np.vstack([day["background"], day[series]]) for day in self._details]
        table[rows, :, columns] = np.hstack(blocks).T
        background = missing.mean(table[:, 0], axis=0)
        return LeaveOneOutSeries(ids.tolist(), table[:, 1], table[:, 2:], background)

    def persistence(self, statistic: Statistic) -> float:
        """Estimate how strongly the errors persist from day to day, from the residuals."""
        series = self.leave_one_out(modelled.persistence_series(statistic))
        in_season = [entry.day.month in statistic.months for entry in self.entries]
        share, value, spread = series.layers[in_season].swapaxes(0, 1)
        return modelled.estimate_persistence(
            StepEstimates(value, share * spread, spread).standardised_errors(
                series.observed[in_season]
            )
        )

    def cross_validate(self, statistic: Statistic) -> tuple[Estimate, Floats] | None:
        """Return a statistic's leave-one-out estimate at the stations, and its measured value.

        Both use only each station's valid days, and a station needs 75 % of the days to count. The
        result is None if no station counts. It is also None for a count, rank or percentile of
        hourly values, since single hours are not kept.
        """
        if (source := modelled.summary_series(statistic)) is SeriesKind.HOURLY:
            return None
        series, capture = self.leave_one_out(source), self.capture(statistic)
        counted = capture.weights[self._rows] > 0
        valid = np.isfinite(series.observed) & counted
        enough = valid.sum(axis=0) >= max(_LEAST_SHARE_OF_DAYS * counted.sum(), 1)
        if not enough.any():
            return None
        valid, observed = valid[:, enough], series.observed[:, enough].astype(float)
        fill = capture.gap_factor * counted.sum() / valid.sum(axis=0)
        layers, r = series.layers[..., enough], self.persistence(statistic)
        estimate = modelled.estimate(statistic, layers, 1.0 * valid, self.transform, r, fill)
        measured = reduce_series(statistic, np.where(valid, observed, np.nan))
        return estimate, measured * fill if statistic.reduction == "sum" else measured

    def day_by_day(self, statistic: Statistic, lon: float, lat: float) -> Estimate:
        """Estimate the statistic for each day, in the cell that holds a point."""
        window = self.grid.window_at(lon, lat)
        with self.service.database.reading() as connection:
            source = modelled.summary_series(statistic)
            (((down, across), packed),) = days.tiles(
                connection, self.entries, source, self.grid, window
            )
        i, j, one = window[0].start - down.start, window[1].start - across.start, np.ones((1, 1))
        layers = np.transpose([tile_blobs.unpack(blob)[:, i, j] for blob in packed])
        return modelled.estimate(statistic, layers[None], one, self.transform, 0, one)

    def estimate(self, statistic: Statistic, window: Window | None = None) -> Estimate:
        """Estimate the statistic in a window's cells, or on the whole grid.

        A whole map is cached, since each of its tiles asks for it.
        """
        if window:
            return self._estimate(statistic, window)
        whole = slice(0, self.grid.shape[0]), slice(0, self.grid.shape[1])
        key = self.service.database.name, self.identity, statistic.name
        return _CACHE.get(key, lambda: self._estimate(statistic, whole))

    def _estimate(self, statistic: Statistic, window: Window) -> Estimate:
        capture, r = self.capture(statistic), self.persistence(statistic)
        counts, fill = capture.weights[self._rows], capture.gap_factor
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
            cells = np.array([part.value, part.sd, part.lower, part.upper, spread])
            layers[:, *tile[0]] = cells.reshape(5, *block.shape[2:])
            return part

        with self.service.database.reading() as connection:
            source = modelled.summary_series(statistic)
            last_tile = _in_threads(
                work, days.tiles(connection, entries, source, self.grid, window)
            )
        value, sd, lower, upper, spread = layers[:, *window].reshape(5, -1)
        estimate = Estimate(value, sd, lower, upper, np.full_like(value, np.nan))
        if isinstance(last_tile.reading, ReadingDistribution):
            return replace(
                estimate,
                reading=ReadingDistribution.from_moments(
                    last_tile.reading.transform, value, spread
                ),
            )
        return estimate


def days_on_current_grid(service: Service, track: Track, period: Period) -> StoredDays:
    """Choose a period's days, which must be on the configured grid, as the zones are."""
    days, domain = StoredDays.choose(service, track, period), service.config.domain(track.domain)
    if days.grid != domain.grid:
        raise NotFoundError(
            f"the maps of {track} for {period} are on an earlier grid of the domain"
        )
    return days


def _in_threads(work: Callable[[Any], Estimate], items: Iterable[Any]) -> Estimate:
    """Apply `work` to the items in threads, and return the last result.

    Each item is large, so only a few are drawn from `items` before a thread is free for them.
    """
    running: deque[Future[Estimate]] = deque()
    with ThreadPoolExecutor(_WORKERS) as pool:
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) > _WORKERS:
                running.popleft().result()
        return [each.result() for each in running][-1]
