"""The model's first guess at any sites and steps, from grids or from a table."""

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
from airassim.core.grid import Field, Grid, Slice, by_precedence
from airassim.core.periods import CAPTURE, place_in_steps
from airassim.core.recent import Recent
from airassim.core.sites import Sites
from airassim.core.steps import Step, from_epoch
from airassim.numerics import missing
from airassim.numerics.gaps import GapFiller

_FADE_KM = 100.0
"""Over this distance from the last valid cell, the model's pattern fades into its mean."""
_CACHE_BYTES = 128 * 2**20


class Background(Protocol):
    @property
    def times(self) -> Sequence[datetime]:
        """The steps for which something was supplied."""

    def has(self, time: datetime) -> bool:
        """Whether that step has any value."""

    def mean(self, time: datetime) -> float:
        """Over everything that the step has."""

    def at(self, sites: Sites, time: datetime) -> Floats:
        """The best guess at the sites: carried on into gaps where possible, and else NaN."""

    def raw(self, sites: Sites, time: datetime) -> Floats:
        """The model's own values at the sites, and NaN where it has none."""

    def support(self, sites: Sites, time: datetime) -> Floats:
        """How much of the model's pattern `at` holds: 1 within it, 0 far from any valid cell."""


def series(background: Background, sites: Sites, times: Sequence[datetime]) -> Floats:
    """The background as (times, sites)."""
    return np.array([background.at(sites, time) for time in times]).reshape(len(times), len(sites))


class TableBackground:
    """Values by station id and step, from rows of `station_id, time, value` on the step."""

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
        """Whether the table lists each site at all. A gap at one time is no fault of the table."""
        return np.asarray(self._columns(sites) >= 0)

    def support(self, sites: Sites, time: datetime) -> Floats:
        return np.isfinite(self.at(sites, time)).astype(float)


@dataclass(frozen=True)
class _Filled:
    field: Field
    mean: float
    values: Floats
    """Flattened and without gaps."""
    support: Floats | None


class GridBackground:
    """Fields averaged up to the step.

    Of slices for the same time, the newest run counts, or else the last. An empty one gives way.
    """

    def __init__(self, slices: Iterable[Slice], step: Step) -> None:
        self._rivals: dict[tuple[int, int], list[Slice]] = {}
        for piece in by_precedence(slices):
            key = piece.time, piece.period
            self._rivals[key] = [piece, *self._rivals.pop(key, ())]
        latest = [rivals[0] for rivals in self._rivals.values()]
        times, periods = (
            np.array([getattr(p, name) for p in latest], int) for name in ("time", "period")
        )
        grouped: dict[tuple[int, int, Grid], list[tuple[Slice, float]]] = defaultdict(list)
        starts, shared = place_in_steps(times, periods, step)
        shares = (shared / step.seconds).tolist()
        for piece, start, share in zip(latest, starts.tolist(), shares, strict=True):
            grouped[start, piece.period, piece.grid].append((piece, share))
        self._parts = {
            from_epoch(start): parts
            for (start, _, _), parts in grouped.items()
            if sum(share for _, share in parts) >= CAPTURE
        }
        self.times = sorted(self._parts)
        largest = max((piece.grid.x.size * piece.grid.y.size for piece in latest), default=1)
        self._recent = Recent[_Filled | None](max(2, _CACHE_BYTES // (4 * largest)))

    def _filled(self, time: datetime) -> _Filled | None:
        return self._recent.get(time, lambda: self._read(time))

    def slices(self, time: datetime) -> list[Slice]:
        """What a step's field is made of."""
        return [piece for piece, _ in self._parts.get(time, [])]

    def has(self, time: datetime) -> bool:
        return self._filled(time) is not None

    def mean(self, time: datetime) -> float:
        filled = self._filled(time)
        return filled.mean if filled else np.nan

    def field(self, time: datetime) -> Field | None:
        filled = self._filled(time)
        return filled.field if filled else None

    def _load(self, piece: Slice) -> Floats:
        *newer, oldest = (r for r in self._rivals[piece.time, piece.period] if r.grid == piece.grid)
        for rival in newer:
            if np.isfinite(values := rival.load()).any():
                return values
        return oldest.load()

    def _read(self, time: datetime) -> _Filled | None:
        if time not in self._parts:
            return None
        grid, values = self.slices(time)[0].grid, self._averaged(self._parts[time])
        if np.isfinite(mean := float(values.mean(dtype=float))):
            return _Filled(Field(grid, values), mean, values.ravel(), None)
        if (gaps := ~np.isfinite(values)).all():
            return None
        mean = float(values[~gaps].mean(dtype=float))
        filler, support = _gap_filler(grid, gaps.tobytes())
        filled = (mean + filler.fill(values.ravel().astype(float) - mean)).astype(values.dtype)
        return _Filled(Field(grid, np.where(gaps, np.nan, values)), mean, filled, support)

    def _averaged(self, parts: list[tuple[Slice, float]]) -> Floats:
        if len(parts) == 1:
            return self._load(parts[0][0])
        total, covered = np.zeros((2, *parts[0][0].grid.shape))
        for piece, share in parts:
            values = self._load(piece)
            total += share * np.where(np.isfinite(values), values, 0).astype(float)
            covered += share * np.isfinite(values)
        return missing.ratio(total, np.where(covered >= CAPTURE - 1e-9, covered, 0))

    def at(self, sites: Sites, time: datetime) -> Floats:
        if (filled := self._filled(time)) is None:
            return np.full(len(sites), np.nan)
        return _fading(filled.field.grid, sites).of(filled.values, filled.mean)

    def raw(self, sites: Sites, time: datetime) -> Floats:
        if (filled := self._filled(time)) is None:
            return np.full(len(sites), np.nan)
        whole = filled.support is None and _fading(filled.field.grid, sites).lost is None
        return self.at(sites, time) if whole else filled.field.at(sites)

    def covers(self, sites: Sites, time: datetime) -> Booleans:
        return np.isfinite(self.raw(sites, time))

    def support(self, sites: Sites, time: datetime) -> Floats:
        if (filled := self._filled(time)) is None:
            return np.zeros(len(sites))
        fading = _fading(filled.field.grid, sites)
        if filled.support is None:
            return np.ones(len(sites)) if fading.lost is None else 1 - fading.lost
        return fading.of(filled.support, 0.0).clip(max=1)


@lru_cache(maxsize=4)
def _gap_filler(grid: Grid, mask: bytes) -> tuple[GapFiller, Floats]:
    gaps = np.frombuffer(mask, bool).reshape(grid.shape)
    filler = GapFiller(gaps, _FADE_KM / cell_km(grid))
    return filler, filler.fill(np.ones(gaps.size))


def cell_km(grid: Grid) -> float:
    corners = grid.cells.xyz_km[[0, -1]]
    return float(np.linalg.norm(corners[1] - corners[0]) / np.hypot(*(np.array(grid.shape) - 1)))


@dataclass(frozen=True)
class _Fading:
    """Bilinear interpolation, which fades out beyond the grid's edge."""

    operator: sparse.csr_array
    lost: Floats | None = None

    def of(self, values: Floats, far_away: float) -> Floats:
        on_centres = self.operator.nnz == self.operator.shape[0]
        result: Floats = (
            values.take(self.operator.indices).astype(float)
            if on_centres
            else self.operator @ values
        )
        return result if self.lost is None else result + self.lost * (far_away - result)


@lru_cache(maxsize=8)
def _fading(grid: Grid, sites: Sites) -> _Fading:
    operator, outside = grid.bilinear(sites), ~grid.contains(sites)
    if not outside.any():
        return _Fading(operator)
    beyond = np.linalg.norm(sites.xyz_km - operator @ grid.cells.xyz_km, axis=1) - cell_km(grid)
    fade = np.where(outside, np.exp(-np.maximum(beyond, 0) / _FADE_KM), 1.0)
    return _Fading(operator, 1 - fade)
