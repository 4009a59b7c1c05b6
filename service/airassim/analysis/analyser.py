"""The `Analyser`, which runs a method step by step for both the command line and the worker."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd

from airassim.analysis.background import Background
from airassim.analysis.coupling import Ceiling, Coupling, WholeSource, with_coupling
from airassim.analysis.landscape import Landscape
from airassim.analysis.method import (
    Fit,
    Method,
    MethodState,
    Remarks,
    Snapshot,
    StepAnalysis,
    ZonalAnalysis,
)
from airassim.analysis.quality import METHOD_FLAGS, Flag, flag_record, lookback, without_flagged
from airassim.analysis.skill import residual_columns
from airassim.analysis.transform import ReadingDistribution
from airassim.analysis.winds import Winds
from airassim.core.arrays import Floats, Integers
from airassim.core.estimate import Estimate
from airassim.core.exclusion import Exclusion
from airassim.core.grid import Grid
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.steps import Step, format_time
from airassim.core.zone_points import ZonePoints
from airassim.numerics.tiles import serial_blas

_STEPS_FOR_A_DAILY_FIT = {Step.HOURLY: 12, Step.DAILY: 5}
"""The fewest steps with readings before a day for which one fit serves that whole day.

With fewer, each step gets a fit of its own, whose history includes that step.
"""

NUMERICAL_FAILURES = np.linalg.LinAlgError, FloatingPointError, OverflowError
"""The errors that the numerics may raise on awkward readings. Any other is a programming error."""

UNCALIBRATED_SENSORS_WARNING = (
    "this method does not calibrate each sensor, so the map may have their bias"
)

FitKey = tuple[datetime, bool]
"""The key of a daily fit: the day, and whether the fit is for steps with a background."""


class FitStore(Protocol):
    """A store of the daily fits. A plain dict satisfies this protocol."""

    def get(self, key: FitKey, /) -> Fit | None: ...
    def __setitem__(self, key: FitKey, fit: Fit, /) -> None: ...


class AnalysisBasis(StrEnum):
    """The kinds of data that an analysis rests on."""

    BOTH = "stations and background"
    STATIONS = "stations only"
    BACKGROUND = "background only"

    @staticmethod
    def from_inputs(stations: bool, background: bool) -> "AnalysisBasis":
        return (
            (AnalysisBasis.BOTH if stations else AnalysisBasis.BACKGROUND)
            if background
            else AnalysisBasis.STATIONS
        )


@dataclass(frozen=True)
class StepProduct:
    """The analysis or the forecast of one step."""

    time: datetime
    basis: AnalysisBasis
    analysis: StepAnalysis
    landscape: Landscape
    remarks: Remarks
    """The method's fallbacks, warning and summary, with any that the analyser has added."""
    ceiling: Ceiling | None = field(default=None, kw_only=True)
    """The map of the species that this one is part of, if there is one."""

    @property
    def warning(self) -> str | None:
        return self.remarks.warning

    @property
    def parameters(self) -> dict[str, Any]:
        """The method's parameters and the remarks, as they are recorded with the map."""
        remarks = self.remarks
        texts = {"fallback": remarks.fallback, "warning": remarks.warning}
        whole = {"whole": self.ceiling.parameters} if self.ceiling else {}
        return self.analysis.parameters | whole | texts | {"summary": list(remarks.summary)}

    def estimate(self, sites: Sites) -> Estimate:
        with serial_blas():
            estimate = self.analysis.estimate(self.landscape.complete(sites))
            return self.ceiling.apply(estimate, sites) if self.ceiling else estimate

    def on_grid(self, grid: Grid) -> Estimate:
        """Return the estimate in every cell, with NaN in those outside the outline."""
        inside = self.landscape.inside(grid)
        estimate = self.estimate(self.landscape.mapped_cells(grid))
        if inside.all():
            return estimate

        def placed(values: Floats) -> Floats:
            cells = np.full(len(inside), np.nan, values.dtype)
            cells[inside] = values
            return cells

        reading = estimate.reading
        assert isinstance(reading, ReadingDistribution), "every method gives a distribution"
        reading = replace(reading, mean=placed(reading.mean), sd=placed(reading.sd))
        layers = {name: placed(values) for name, values in estimate.layers().items()}
        return Estimate(**layers, reading=reading)

    def zone_means(self, areas: ZonePoints) -> Estimate:
        """Return the estimate of each zone's mean. The bounds are those of the mean itself."""
        assert isinstance(self.analysis, ZonalAnalysis), "its method takes zones"
        points, zones = self.landscape.complete(areas.points), np.arange(len(areas))
        with serial_blas():
            per_zone = [
                self.analysis.mean_over(points[in_zone], areas.weights[in_zone])
                for in_zone in (areas.zone == zone for zone in zones)
            ]
        value, sd, lower, upper = np.transpose(per_zone)
        means = Estimate(value, sd, lower, upper, np.full(len(areas), np.nan))
        return self.ceiling.apply_to_zones(means, areas) if self.ceiling else means


@dataclass(frozen=True)
class AnalysedStep(StepProduct):
    """The analysis of one step, with the fit, the readings and the flags behind it."""

    fit: Fit
    readings: Record
    """The record of this one step, at the stations that reported."""
    flags: Integers
    skipped: dict[datetime, str]
    """The steps of the spin-up on which the numerics failed, each with the cause."""

    @cached_property
    def stations(self) -> pd.DataFrame:
        """A table of each station's `flag`, `observed` reading and leave-one-out layers.

        The layers are NaN for a faulty or excluded reading, so that scores leave it out.
        """
        scored = np.isin(self.flags, [Flag.USED, *METHOD_FLAGS])
        with serial_blas():
            estimate = self.analysis.leave_one_out()
            if isinstance(self.ceiling, Coupling):
                estimate = self.ceiling.apply_without_each(estimate)
            layers = residual_columns(estimate, self.readings.values[0, scored])
        table = np.full((len(layers), len(scored)), np.nan)
        table[:, scored] = list(layers.values())
        if self.basis is AnalysisBasis.STATIONS and scored.sum() == 1:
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
    """Runs one method on one species. The result for a step uses nothing later than that step."""

    method: Method[Any]
    step: Step
    read: Callable[[datetime, datetime], Record]
    """A function that returns the readings from a start up to an end."""
    background: Background | None = None
    landscape: Landscape = field(default_factory=Landscape)
    fits: FitStore = field(default_factory=dict[FitKey, Fit])
    exclusions: Collection[Exclusion] = ()
    winds: Winds | None = None
    load_state: Callable[[datetime, datetime], MethodState | None] | None = None
    """A function that loads the last filter state from a start up to an end.

    Without it, the analyser uses the state of its own previous analysis.
    """
    whole: WholeSource | None = None
    """The maps of the species that this one is part of, which cap its maps."""
    _state: MethodState | None = None

    def analyse(self, time: datetime, *, alone: bool = False) -> AnalysedStep | None:
        """Analyse one step, or return None if it has neither a usable reading nor a background.

        With `alone`, the result is neither capped nor informed by the maps in `whole`. The filter
        state is the same either way.
        """
        record, flags, now = self._load_step(time)
        if now is None:
            return None
        with serial_blas():
            fit = self._daily_fit(time, now.background) or self._single_step_fit(now)
            past, skipped = self._previous_state(fit, now)
            analysis = self.method.condition(fit, replace(now, past=past))
        self._state = analysis.state
        flags[flags == Flag.USED] = np.select(
            [analysis.rejected, analysis.outside, analysis.left_out],
            [Flag.SPATIAL, Flag.OUTSIDE, Flag.LOCAL],
            Flag.USED,
        )
        basis = AnalysisBasis.from_inputs(len(now.stations) > 0, now.background is not None)
        remarks = self._remarks(analysis.remarks, now.stations, skipped)
        coupling = None
        if self.whole and not alone:
            if whole := self.whole.analysis(time):
                used = ~(analysis.rejected | analysis.outside | analysis.left_out)
                with serial_blas():
                    coupling = Coupling.of(whole, now, used, learns=self.method.learns_from_whole)
            remarks = with_coupling(remarks, coupling, now.species.part_of)
        made = time, basis, analysis, self.landscape, remarks
        return AnalysedStep(*made, fit, record, flags, skipped, ceiling=coupling)

    def forecast(self, issued: AnalysedStep, time: datetime) -> StepProduct | None:
        """Forecast a later step from the state and fit of the analysis `issued`.

        No later reading is used. The result is None if the analyser has a background that lacks the
        step.
        """
        background, readings, fit = self.background, issued.readings, issued.fit
        if background and not background.has(time):
            return None
        no_readings = Sites.at(np.zeros(0), np.zeros(0)), np.zeros(0)
        now = Snapshot(
            readings.species,
            self.step,
            time,
            *no_readings,
            background,
            self.winds,
            landscape=self.landscape,
        )
        with serial_blas():
            if background and issued.basis is AnalysisBasis.STATIONS:
                fit = self._daily_fit(issued.time, background) or self._learn(
                    self._history(issued.time, readings.end, background), background
                )
            analysis = self.method.condition(fit, replace(now, past=issued.analysis.state))
        carries_readings = issued.basis is AnalysisBasis.BOTH and analysis.state is not None
        basis = AnalysisBasis.from_inputs(carries_readings, background is not None)
        remarks = replace(analysis.remarks, warning=issued.warning)
        ceiling = None
        if self.whole:
            whole = self.whole.forecast(issued.time, time)
            ceiling = Ceiling(whole) if whole else None
            remarks = with_coupling(remarks, ceiling, now.species.part_of)
        return StepProduct(time, basis, analysis, self.landscape, remarks, ceiling=ceiling)

    def _remarks(self, remarks: Remarks, stations: Sites, skipped: dict[datetime, str]) -> Remarks:
        """Return the method's remarks, extended by those that apply to any method."""
        uncalibrated = stations.low_cost.any() and not self.method.calibrates_sensors
        warnings = remarks.warning, UNCALIBRATED_SENSORS_WARNING if uncalibrated else None
        gaps = tuple(
            f"the filter's spin-up skipped {format_time(time)}, where the numerics failed: {cause}"
            for time, cause in skipped.items()
        )
        warning = "; ".join(filter(None, warnings)) or None
        return replace(remarks, warning=warning, fallbacks=remarks.fallbacks + gaps)

    def _load_step(self, time: datetime) -> tuple[Record, Integers, Snapshot | None]:
        """Return a step's record, flags and snapshot. A step without data has no snapshot."""
        record, (flags,) = self._read_and_flag(time, time + self.step.length)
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

    def _previous_state(
        self, fit: Fit, now: Snapshot
    ) -> tuple[MethodState | None, dict[datetime, str]]:
        """Return the filter state before this step, and the steps that had to be skipped.

        The filter starts from the last state within the spin-up period, or else afresh at that
        period's start. It then runs through the remaining steps with this fit.
        """
        start, skipped = now.time - self.method.spin_up(self.step), dict[datetime, str]()
        if start == now.time:
            return None, skipped
        state = self.load_state(start, now.time) if self.load_state else self._state
        state = state if state and start <= state.time < now.time else None
        for time in self.step.between(state.time + self.step.length if state else start, now.time):
            earlier = self._load_step(time)[2]
            if earlier and earlier.background is now.background:
                try:
                    state = self.method.condition(fit, replace(earlier, past=state)).state
                except NUMERICAL_FAILURES as error:
                    # One such step must not make all the steps after it fail too.
                    skipped[time] = str(error)
        return state, skipped

    def _read_and_flag(self, start: datetime, end: datetime) -> tuple[Record, Integers]:
        """Return the record of the stations that reported in the period, and its flags."""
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

    def _single_step_fit(self, now: Snapshot) -> Fit:
        """Learn a fit for one step from a history that includes the step itself."""
        history = self._history(now.time, now.time + self.step.length, now.background)
        fit = self._learn(history, now.background)
        window = self.method.training_window(self.step)
        if window and (rejected := self.method.condition(fit, now).rejected).any():
            # The gross errors distorted that fit, so fit again without them.
            history.values[-1, np.isin(history.stations.ids, now.stations.ids[rejected])] = np.nan
            fit = self._learn(history.reporting(), now.background)
        return fit

    def _daily_fit(self, time: datetime, background: Background | None) -> Fit | None:
        """Return the day's fit, learning it if need be, or None if the history is too short."""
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
        """Return the usable readings from the start of a step's training window up to `end`."""
        start = Step.DAILY.floor(time) - self.method.training_window(self.step)
        history = without_flagged(*self._read_and_flag(start, end))
        if background:
            history.values[[not background.has(earlier) for earlier in history.times]] = np.nan
        return history.reporting()
