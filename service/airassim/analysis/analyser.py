"""Running a method step by step. The command line and the worker both go through here."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from airassim.analysis.background import Background
from airassim.analysis.landscape import Landscape
from airassim.analysis.method import Analysis, Fit, Method, Snapshot
from airassim.analysis.quality import Flag, flag_readings, lookback, without_flagged
from airassim.core.arrays import Integers
from airassim.core.estimate import Estimate
from airassim.core.exclusion import Exclusion, excluded
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.steps import Step
from airassim.numerics.tiles import serial_blas

_STEPS_FOR_A_DAILY_FIT = {Step.HOURLY: 12, Step.DAILY: 5}
"""With fewer steps before the day, each step gets a fit of its own, which includes that step."""

FitKey = tuple[datetime, bool]
"""The day, and whether the fit is for steps with a background."""


class Fits(Protocol):
    """Where the daily fits are kept. A dict will do."""

    def get(self, key: FitKey, /) -> Fit | None: ...
    def __setitem__(self, key: FitKey, fit: Fit, /) -> None: ...


class Basis(StrEnum):
    """What an analysis rests on."""

    BOTH = "stations and background"
    STATIONS = "stations only"
    BACKGROUND = "background only"


@dataclass(frozen=True)
class Outcome:
    """The analysis of one step."""

    time: datetime
    basis: Basis
    analysis: Analysis
    landscape: Landscape
    readings: Record
    """That one step, at the stations that reported."""
    flags: Integers

    def estimate(self, sites: Sites) -> Estimate:
        with serial_blas():
            return self.analysis.estimate(self.landscape.complete(sites))

    @cached_property
    def stations(self) -> pd.DataFrame:
        """For each station its `flag`, what it `observed`, and the layers estimated without it.

        The layers are NaN for an impossible, stuck or excluded reading, so scores leave it out.
        Readings that the spatial check rejected do count, or the scores would flatter the method.
        """
        offered = np.isin(self.flags, [Flag.USED, Flag.SPATIAL])
        with serial_blas():
            layers = self.analysis.leave_one_out().layers()
        table = np.full((len(layers), len(offered)), np.nan)
        table[:, offered] = list(layers.values())
        if self.basis is Basis.STATIONS and offered.sum() == 1:
            table[:] = np.nan
        return pd.DataFrame(
            {
                "station_id": self.readings.stations.ids,
                "flag": self.flags,
                "observed": self.readings.values[0],
                **dict(zip(layers, table, strict=True)),
            }
        )


@dataclass
class Analyser:
    """Analyses one species. The result for a step uses nothing later than that step."""

    method: Method[Any]
    step: Step
    read: Callable[[datetime, datetime], Record]
    """The readings from a start up to an end."""
    background: Background | None = None
    landscape: Landscape = field(default_factory=Landscape)
    fits: Fits = field(default_factory=dict[FitKey, Fit])
    exclusions: Collection[Exclusion] = ()

    def analyse(self, time: datetime) -> Outcome | None:
        """The outcome, or None for a step with neither a usable reading nor a background."""
        record, all_flags = self._checked(time, time + self.step.length)
        flags = all_flags[0]
        background = self.background if self.background and self.background.has(time) else None
        usable = flags == Flag.USED
        if background is None and not usable.any():
            return None
        stations, values = record.stations[usable], record.values[0, usable]
        now = Snapshot(record.species, self.step, time, stations, values, background)
        with serial_blas():
            analysis = self._condition(now)
        flags[usable] = np.where(analysis.rejected, Flag.SPATIAL, Flag.USED)
        basis = Basis.STATIONS if background is None else Basis.BOTH
        basis = basis if usable.any() else Basis.BACKGROUND
        return Outcome(time, basis, analysis, self.landscape, record, flags)

    def _checked(self, start: datetime, end: datetime) -> tuple[Record, Integers]:
        """The stations that reported in the period, and the flags of their readings."""
        longer = self.read(start - lookback(self.step), end)
        record = longer.between(start, end)
        present = np.asarray(np.isfinite(record.values).any(axis=0))
        flags = np.where(excluded(longer, self.exclusions), Flag.EXCLUDED, Flag.USED)
        if self.method.checks_quality:
            flags = np.maximum(flags, flag_readings(without_flagged(longer, flags)))
        stations = self.landscape.complete(record.stations[present])
        record = replace(record, stations=stations, values=record.values[:, present])
        return record, flags[len(flags) - len(record.values) :, present]

    def _condition(self, now: Snapshot) -> Analysis:
        day = Step.DAILY.floor(now.time)
        start = day - self.method.memory(self.step)
        if (fit := self._daily_fit(start, day, now.background)) is not None:
            return self.method.condition(fit, now)
        history = self._history(start, now.time + self.step.length, now.background)
        analysis = self.method.condition(self.method.learn(history, now.background), now)
        if not analysis.rejected.any():
            return analysis
        # The gross errors were part of that fit, and have blunted it.
        gross = np.isin(history.stations.ids, now.stations.ids[analysis.rejected])
        history.values[-1, gross] = np.nan
        return self.method.condition(self.method.learn(history.reporting(), now.background), now)

    def _daily_fit(
        self, start: datetime, day: datetime, background: Background | None
    ) -> Fit | None:
        key = day, background is not None
        if (stored := self.fits.get(key)) is not None:
            return stored
        history = self._history(start, day, background)
        if np.isfinite(history.values).any(axis=1).sum() < _STEPS_FOR_A_DAILY_FIT[self.step]:
            return None
        fit: Fit = self.method.learn(history, background)
        self.fits[key] = fit
        return fit

    def _history(self, start: datetime, end: datetime, background: Background | None) -> Record:
        history = without_flagged(*self._checked(start, end))
        if background:
            history.values[[not background.has(time) for time in history.times]] = np.nan
        return history.reporting()
