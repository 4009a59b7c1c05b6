"""The background (the model's field) at any sites and steps, from grids or from a table."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from airassim.core.arrays import Booleans, Floats
from airassim.core.grid import BackgroundSlice, Field, Grid, sort_by_precedence
from airassim.core.periods import MIN_STEP_CAPTURE, assign_to_steps
from airassim.core.result_cache import ResultCache
from airassim.core.sites import Sites
from airassim.core.steps import Step, from_epoch
from airassim.numerics import missing
from airassim.numerics.gaps import GapFiller

_FADE_KM = 100.0
"""The distance beyond the last valid cell over which the background fades into its mean."""
_CACHE_BYTES = 128 * 2**20


class Background(Protocol):
    """A chemistry-transport model's values of one quantity, at any sites and steps."""

    @property
    def times(self) -> Sequence[datetime]:
        """The steps for which values were supplied, even if all of them are missing."""

    def has(self, time: datetime) -> bool:
        """Return whether the step has any valid value."""

    def mean(self, time: datetime) -> float:
        """Return the mean of all the step's valid values."""

    def at(self, sites: Sites, time: datetime) -> Floats:
        """Return the values at the sites, with gaps filled where possible and NaN elsewhere."""

    def raw(self, sites: Sites, time: datetime) -> Floats:
        """Return the model's own values at the sites, with NaN where it has none."""

    def support(self, sites: Sites, time: datetime) -> Floats:
        """Return the weight of the model's own pattern in `at`, for each site.

        It is 1 among valid cells, and falls to 0 far from any, where `at` gives only a filled
        value.
        """


def background_series(background: Background, sites: Sites, times: Sequence[datetime]) -> Floats:
    """Return the background at several steps, as (times, sites)."""
    return np.array([background.at(sites, time) for time in times]).reshape(len(times), len(sites))


class TableBackground:
    """A background by station id, from rows of `station_id, time, value` already on the step."""

    def __init__(self, means: pd.DataFrame) -> None:
        table = means.pivot(index="time", columns="station_id", values="value")
        self.ids = pd.Index(table.columns.astype(object))
        # The last column stays empty, for the sites that the table does not have.
        values = np.c_[table.to_numpy(float), np.full(len(table), np.nan)]
        self._rows = dict(zip(map(from_epoch, table.index), values, strict=True))
        self._columns = lru_cache(maxsize=8)(lambda sites: self.ids.get_indexer(sites.ids))
        self.times = list(self._rows)

    def has(self, time: datetime) -> bool:
        return time in self._rows

    def mean(self, time: datetime) -> float:
        return float(np.nanmean(self._rows[time]))

    def at(self, sites: Sites, time: datetime) -> Floats:
        if time not in self._rows:
            return np.full(len(sites), np.nan)
        result: Floats = self._rows[time][self._columns(sites)]
        return result

    def raw(self, sites: Sites, time: datetime) -> Floats:
        return self.at(sites, time)

    def covers(self, sites: Sites, time: datetime) -> Booleans:
        """Return whether the table lists each site at all, even with a gap at this time."""
        return np.asarray(self._columns(sites) >= 0)

    def support(self, sites: Sites, time: datetime) -> Floats:
        return np.isfinite(self.at(sites, time)).astype(float)


@dataclass(frozen=True)
class _FilledField:
    """One step's field, with its mean and a copy whose gaps are filled."""

    field: Field
    mean: float
    values: Floats
    """The field's values, flattened and with the gaps filled."""
    support: Floats | None
    """Each cell's `Background.support`, or None if the field has no gaps."""


class GridBackground:
    """A background from gridded fields, averaged up to the step.

    Among slices for the same time, the newest model run takes precedence, or else the slice given
    last. A slice without any valid value is passed over for the next.
    """

    def __init__(self, slices: Iterable[BackgroundSlice], step: Step) -> None:
        self._versions: dict[tuple[int, int], list[BackgroundSlice]] = {}
        for piece in sort_by_precedence(slices):
            key = piece.time, piece.period
            self._versions[key] = [piece, *self._versions.pop(key, ())]
        latest = [versions[0] for versions in self._versions.values()]
        times, periods = (
            np.array([getattr(p, name) for p in latest], int) for name in ("time", "period")
        )
        grouped: dict[tuple[int, int, Grid], list[tuple[BackgroundSlice, float]]] = defaultdict(
            list
        )
        starts, shared = assign_to_steps(times, periods, step)
        shares = (shared / step.seconds).tolist()
        for piece, start, share in zip(latest, starts.tolist(), shares, strict=True):
            grouped[start, piece.period, piece.grid].append((piece, share))
        self._parts = {
            from_epoch(start): parts
            for (start, _, _), parts in grouped.items()
            if sum(share for _, share in parts) >= MIN_STEP_CAPTURE
        }
        self.times = sorted(self._parts)
        largest = max((piece.grid.x.size * piece.grid.y.size for piece in latest), default=1)
        self._recent = ResultCache[_FilledField | None](max(2, _CACHE_BYTES // (4 * largest)))

    def _filled(self, time: datetime) -> _FilledField | None:
        return self._recent.get(time, lambda: self._read(time))

    def slices(self, time: datetime) -> list[BackgroundSlice]:
        """Return the slices that are averaged into a step's field."""
        return [piece for piece, _ in self._parts.get(time, [])]

    def has(self, time: datetime) -> bool:
        return self._filled(time) is not None

    def mean(self, time: datetime) -> float:
        filled = self._filled(time)
        return filled.mean if filled else np.nan

    def field(self, time: datetime) -> Field | None:
        filled = self._filled(time)
        return filled.field if filled else None

    def _load(self, piece: BackgroundSlice) -> Floats:
        """Load the values for a slice's time from the best-ranked slice that is not all NaN."""
        *newer, oldest = (
            r for r in self._versions[piece.time, piece.period] if r.grid == piece.grid
        )
        for version in newer:
            if np.isfinite(values := version.load()).any():
                return values
        return oldest.load()

    def _read(self, time: datetime) -> _FilledField | None:
        if time not in self._parts:
            return None
        grid, values = self.slices(time)[0].grid, self._averaged(self._parts[time])
        if np.isfinite(mean := float(values.mean(dtype=float))):
            return _FilledField(Field(grid, values), mean, values.ravel(), None)
        if (gaps := ~np.isfinite(values)).all():
            return None
        mean = float(values[~gaps].mean(dtype=float))
        filler, support = _gap_filler(grid, gaps.tobytes())
        filled = (mean + filler.fill(values.ravel().astype(float) - mean)).astype(values.dtype)
        return _FilledField(Field(grid, np.where(gaps, np.nan, values)), mean, filled, support)

    def _averaged(self, parts: list[tuple[BackgroundSlice, float]]) -> Floats:
        if len(parts) == 1:
            return self._load(parts[0][0])
        total, covered = np.zeros((2, *parts[0][0].grid.shape))
        for piece, share in parts:
            values = self._load(piece)
            total += share * np.where(np.isfinite(values), values, 0).astype(float)
            covered += share * np.isfinite(values)
        return missing.ratio(total, np.where(covered >= MIN_STEP_CAPTURE - 1e-9, covered, 0))

    def at(self, sites: Sites, time: datetime) -> Floats:
        if (filled := self._filled(time)) is None:
            return np.full(len(sites), np.nan)
        return _interpolator(filled.field.grid, sites).interpolate(filled.values, filled.mean)

    def raw(self, sites: Sites, time: datetime) -> Floats:
        if (filled := self._filled(time)) is None:
            return np.full(len(sites), np.nan)
        whole = filled.support is None and _interpolator(filled.field.grid, sites).faded is None
        return self.at(sites, time) if whole else filled.field.at(sites)

    def covers(self, sites: Sites, time: datetime) -> Booleans:
        return np.isfinite(self.raw(sites, time))

    def support(self, sites: Sites, time: datetime) -> Floats:
        if (filled := self._filled(time)) is None:
            return np.zeros(len(sites))
        interpolator = _interpolator(filled.field.grid, sites)
        if filled.support is None:
            return np.ones(len(sites)) if interpolator.faded is None else 1 - interpolator.faded
        return interpolator.interpolate(filled.support, 0.0).clip(max=1)


@lru_cache(maxsize=4)
def _gap_filler(grid: Grid, mask: bytes) -> tuple[GapFiller, Floats]:
    gaps = np.frombuffer(mask, bool).reshape(grid.shape)
    filler = GapFiller(gaps, _FADE_KM / cell_km(grid))
    return filler, filler.fill(np.ones(gaps.size))


def cell_km(grid: Grid) -> float:
    """Return the mean side of a grid's cells, estimated from the grid's diagonal."""
    corners = grid.cells.xyz_km[[0, -1]]
    return float(np.linalg.norm(corners[1] - corners[0]) / np.hypot(*(np.array(grid.shape) - 1)))


@dataclass(frozen=True)
class _FadingInterpolator:
    """Bilinear interpolation to some sites, which fades into a constant beyond the grid's edge."""

    operator: sparse.csr_array
    faded: Floats | None = None
    """The weight of that constant at each site, or None if all sites are within the grid."""

    def interpolate(self, values: Floats, far_away: float) -> Floats:
        on_centres = self.operator.nnz == self.operator.shape[0]
        result: Floats = (
            values.take(self.operator.indices).astype(float)
            if on_centres
            else self.operator @ values
        )
        return result if self.faded is None else result + self.faded * (far_away - result)


@lru_cache(maxsize=8)
def _interpolator(grid: Grid, sites: Sites) -> _FadingInterpolator:
    operator, outside = grid.bilinear(sites), ~grid.contains(sites)
    if not outside.any():
        return _FadingInterpolator(operator)
    beyond = np.linalg.norm(sites.xyz_km - operator @ grid.cells.xyz_km, axis=1) - cell_km(grid)
    fade = np.where(outside, np.exp(-np.maximum(beyond, 0) / _FADE_KM), 1.0)
    return _FadingInterpolator(operator, 1 - fade)
