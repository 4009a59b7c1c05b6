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
from airassim.analysis.method import Analysis, Fit, Method, OverZones, Remarks, Snapshot, State
from airassim.analysis.quality import SET_ASIDE, Flag, flag_record, lookback, without_flagged
from airassim.analysis.skill import against
from airassim.analysis.winds import Winds
from airassim.core.areas import Areas
from airassim.core.arrays import Integers
from airassim.core.estimate import Estimate
from airassim.core.exclusion import Exclusion
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.steps import Step, format_time
from airassim.numerics.tiles import serial_blas

_STEPS_FOR_A_DAILY_FIT = {Step.HOURLY: 12, Step.DAILY: 5}
"""With fewer steps before the day, each step gets a fit of its own, which includes that step."""

NUMERICAL_FAILURES = np.linalg.LinAlgError, FloatingPointError, OverflowError
"""What the numerics may raise on awkward readings. Any other exception is a programming error."""

SENSORS_AS_READ = "this method does not calibrate each sensor, so the map may have their bias"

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

    @staticmethod
    def of(stations: bool, background: bool) -> "Basis":
        return (Basis.BOTH if stations else Basis.BACKGROUND) if background else Basis.STATIONS


@dataclass(frozen=True)
class Product:
    """The analysis or the forecast of one step."""

    time: datetime
    basis: Basis
    analysis: Analysis
    landscape: Landscape
    remarks: Remarks
    """The method's remarks, with any that the analyser has added."""

    @property
    def warning(self) -> str | None:
        return self.remarks.warning

    @property
    def parameters(self) -> dict[str, Any]:
        """The method's parameters and the remarks, as they are recorded with the map."""
        remarks = self.remarks
        texts = {"fallback": remarks.fallback, "warning": remarks.warning}
        return self.analysis.parameters | texts | {"summary": list(remarks.summary)}

    def estimate(self, sites: Sites) -> Estimate:
        with serial_blas():
            return self.analysis.estimate(self.landscape.complete(sites))

    def means(self, areas: Areas) -> Estimate:
        """Over each zone. The bounds are those of the mean itself."""
        assert isinstance(self.analysis, OverZones), "its method takes zones"
        points, zones = self.landscape.complete(areas.points), np.arange(len(areas))
        with serial_blas():
            found = [
                self.analysis.mean_over(points[own], areas.weights[own])
                for own in (areas.zone == zone for zone in zones)
            ]
        value, sd, lower, upper = np.transpose(found)
        return Estimate(value, sd, lower, upper, np.full(len(areas), np.nan))


@dataclass(frozen=True)
class Outcome(Product):
    """The analysis of one step."""

    fit: Fit
    readings: Record
    """That one step, at the stations that reported."""
    flags: Integers
    skipped: dict[datetime, str]
    """The steps of the spin-up on which the numerics failed, each with the cause."""

    @cached_property
    def stations(self) -> pd.DataFrame:
        """For each station its `flag`, what it `observed`, and the layers estimated without it.

        The layers are NaN for a faulty or excluded reading, so scores leave it out.
        """
        offered = np.isin(self.flags, [Flag.USED, *SET_ASIDE])
        with serial_blas():
            layers = against(self.analysis.leave_one_out(), self.readings.values[0, offered])
        table = np.full((len(layers), len(offered)), np.nan)
        table[:, offered] = list(layers.values())
        if self.basis is Basis.STATIONS and offered.sum() == 1:
            table[:] = np.nan
        return pd.DataFrame(
            {
                "station_id": self.readings.stations.ids,
                "low_cost": self.readings.stations.low_cost,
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
    winds: Winds | None = None
    recall: Callable[[datetime, datetime], State | None] | None = None
    """The last state from a start up to an end. By default, that of the analysis before."""
    _state: State | None = None

    def analyse(self, time: datetime) -> Outcome | None:
        """The outcome, or None for a step with neither a usable reading nor a background."""
        record, flags, now = self._gather(time)
        if now is None:
            return None
        with serial_blas():
            fit = self._daily_fit(time, now.background) or self._own_fit(now)
            past, skipped = self._past(fit, now)
            analysis = self.method.condition(fit, replace(now, past=past))
        self._state = analysis.state
        flags[flags == Flag.USED] = np.select(
            [analysis.rejected, analysis.outside, analysis.left_out],
            [Flag.SPATIAL, Flag.OUTSIDE, Flag.LOCAL],
            Flag.USED,
        )
        basis = Basis.of(len(now.stations) > 0, now.background is not None)
        remarks = self._remarks(analysis.remarks, now.stations, skipped)
        return Outcome(time, basis, analysis, self.landscape, remarks, fit, record, flags, skipped)

    def forecast(self, issued: Outcome, time: datetime) -> Product | None:
        """A later step, from the state and the fit of that analysis, and from no later reading.

        None where a background was given and lacks the step.
        """
        background, readings, fit = self.background, issued.readings, issued.fit
        if background and not background.has(time):
            return None
        nothing = Sites.at(np.zeros(0), np.zeros(0)), np.zeros(0)
        now = Snapshot(
            readings.species,
            self.step,
            time,
            *nothing,
            background,
            self.winds,
            landscape=self.landscape,
        )
        with serial_blas():
            if background and issued.basis is Basis.STATIONS:
                fit = self._daily_fit(issued.time, background) or self._learn(
                    self._history(issued.time, readings.end, background), background
                )
            analysis = self.method.condition(fit, replace(now, past=issued.analysis.state))
        remembers = issued.basis is Basis.BOTH and analysis.state is not None
        basis = Basis.of(remembers, background is not None)
        remarks = replace(analysis.remarks, warning=issued.warning)
        return Product(time, basis, analysis, self.landscape, remarks)

    def _remarks(self, own: Remarks, stations: Sites, skipped: dict[datetime, str]) -> Remarks:
        """Add to a method's remarks what holds for any method."""
        uncalibrated = stations.low_cost.any() and not self.method.calibrates_sensors
        warnings = own.warning, SENSORS_AS_READ if uncalibrated else None
        gaps = tuple(
            f"the filter's spin-up skipped {format_time(time)}, where the numerics failed: {cause}"
            for time, cause in skipped.items()
        )
        warning = "; ".join(filter(None, warnings)) or None
        return replace(own, warning=warning, fallbacks=own.fallbacks + gaps)

    def _gather(self, time: datetime) -> tuple[Record, Integers, Snapshot | None]:
        record, (flags,) = self._checked(time, time + self.step.length)
        background = self.background if self.background and self.background.has(time) else None
        usable = flags == Flag.USED
        stations, values = record.stations[usable], record.values[0, usable]
        now = Snapshot(
            record.species,
            self.step,
            time,
            stations,
            values,
            background,
            self.winds,
            landscape=self.landscape,
            covariates=record.covariates,
        )
        return record, flags, now if background or usable.any() else None

    def _past(self, fit: Fit, now: Snapshot) -> tuple[State | None, dict[datetime, str]]:
        """Return the filter state before this step, and the steps that had to be skipped.

        The last state within the spin-up is run, with this fit, through the steps since.
        """
        start, skipped = now.time - self.method.spin_up(self.step), dict[datetime, str]()
        if start == now.time:
            return None, skipped
        state = self.recall(start, now.time) if self.recall else self._state
        state = state if state and start <= state.time < now.time else None
        for time in self.step.between(state.time + self.step.length if state else start, now.time):
            then = self._gather(time)[2]
            if then and then.background is now.background:
                try:
                    state = self.method.condition(fit, replace(then, past=state)).state
                except NUMERICAL_FAILURES as error:
                    # One such step must not make all the steps after it fail too.
                    skipped[time] = str(error)
        return state, skipped

    def _checked(self, start: datetime, end: datetime) -> tuple[Record, Integers]:
        """The stations that reported in the period, and the flags of their readings."""
        longer = self.read(start - lookback(self.step), end)
        record = longer.between(start, end)
        present = np.asarray(np.isfinite(record.values).any(axis=0))
        flags = flag_record(longer, self.exclusions, self.method.checks_quality)
        stations = self.landscape.complete(record.stations[present])
        record = replace(record, stations=stations, values=record.values[:, present])
        return record, flags[len(flags) - len(record.values) :, present]

    def _learn(self, history: Record, background: Background | None) -> Fit:
        fit: Fit = self.method.learn(history, background, self.winds, self.landscape)
        return fit

    def _own_fit(self, now: Snapshot) -> Fit:
        history = self._history(now.time, now.time + self.step.length, now.background)
        fit = self._learn(history, now.background)
        learns = self.method.memory(self.step)
        if learns and (rejected := self.method.condition(fit, now).rejected).any():
            # The gross errors were part of that fit, and have blunted it.
            history.values[-1, np.isin(history.stations.ids, now.stations.ids[rejected])] = np.nan
            fit = self._learn(history.reporting(), now.background)
        return fit

    def _daily_fit(self, time: datetime, background: Background | None) -> Fit | None:
        day = Step.DAILY.floor(time)
        key = day, background is not None
        if (stored := self.fits.get(key)) is not None:
            return stored
        history = self._history(time, day, background)
        if np.isfinite(history.values).any(axis=1).sum() < _STEPS_FOR_A_DAILY_FIT[self.step]:
            return None
        fit = self._learn(history, background)
        self.fits[key] = fit
        return fit

    def _history(self, time: datetime, end: datetime, background: Background | None) -> Record:
        """What the fit for a step learns from, up to `end`."""
        start = Step.DAILY.floor(time) - self.method.memory(self.step)
        history = without_flagged(*self._checked(start, end))
        if background:
            history.values[[not background.has(then) for then in history.times]] = np.nan
        return history.reporting()
