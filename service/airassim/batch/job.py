"""A request, checked and ready to run: which steps, at which sites, from which inputs."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any, cast

import numpy as np

from airassim.analysis.analyser import Analyser, Basis, FitKey
from airassim.analysis.background import GridBackground
from airassim.analysis.method import Fit, Health, Method
from airassim.analysis.methods import make_method
from airassim.analysis.skill import Skill
from airassim.batch.inputs import NamedBackground, load_background, load_record, load_winds
from airassim.batch.request import Request
from airassim.core.errors import InputError, located
from airassim.core.grid import Grid
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import parse_species
from airassim.core.steps import HOUR, LONGEST_LEAD, Step, format_time, parse_time
from airassim.formats.maps import Description, Frame
from airassim.formats.rasters import read_landscape
from airassim.formats.stations import read_stations


class _RecentFits(dict[FitKey, Fit]):
    """Keeps only the latest day's fits, so that memory does not grow with the period."""

    def __setitem__(self, key: FitKey, fit: Fit) -> None:
        for older in [other for other in self if other[0] != key[0]]:
            del self[older]
        super().__setitem__(key, fit)


class Job:
    """Everything that can be wrong with the input is raised on construction, where possible."""

    def __init__(self, request: Request) -> None:
        species = parse_species(request.species)
        default = "regime" if request.lead is None else "kalman"
        method = make_method(
            default if request.method is None else request.method, request.settings
        )
        self.notes: list[str] = []
        """What was skipped or assumed."""
        self._name, record = load_record(request, species, self.notes)
        background = load_background(request.background, species, record.step, self.notes)
        with located("--lead"):
            lead = _lead(request.lead or 0, method, record.step)
        self.description = Description(species, record.step, method.name, lead_hours=lead // HOUR)
        self.times = _steps(request, self._name, record, background, lead)
        covered = _covered(self.times, background) if background else None
        if lead and background:
            self._keep_to(background)
        self.where = _where(request, background, covered, self.notes)
        self.sites = self.where.cells if isinstance(self.where, Grid) else self.where
        if background and covered:
            self._check_extent(
                background,
                covered,
                record.stations,
                own_grid=not request.bounds and request.at is None,
            )
        if (
            isinstance(self.where, Grid)
            and len(record.stations)
            and not self.where.contains(record.stations).any()
        ):
            self.notes.append(f"no station lies within the map's bounds {self.where.bounds}")
        landscape = read_landscape(request.elevation, request.regimes, self.sites)
        self.hints = landscape.hints(record.stations, self.sites) if method.uses_landscape else []
        """Which further input would improve the result."""
        self._analyser = Analyser(
            method,
            record.step,
            record.between,
            background.values if background else None,
            landscape,
            _RecentFits(),
            winds=load_winds(request, method, record.step, self.times, self.sites, self.notes),
        )
        self.skill = Skill()
        self.bases: Counter[Basis] = Counter()
        self._healths: list[Health] = []

    @property
    def health(self) -> Health:
        """The filter's, averaged over the steps."""
        return Health(*np.mean(np.array(self._healths), 0).tolist()) if self._healths else Health()

    def _keep_to(self, background: NamedBackground) -> None:
        """A forecast reaches no further than the background."""
        asked, given = self.times, set(background.values.times)
        self.times = [time for time in asked if time in given]
        if lacking := len(asked) - len(self.times):
            self.notes.append(
                f"{background.name}: lacks {lacking:,} of the {len(asked):,} steps, "
                "which get no forecast"
            )

    def _check_extent(
        self, background: NamedBackground, time: datetime, stations: Sites, own_grid: bool
    ) -> None:
        values = background.values
        on_grid = isinstance(values, GridBackground)
        extent = (
            f" (it covers {values.slices(time)[0].grid.bounds})"
            if isinstance(values, GridBackground)
            else ""
        )
        for sites, what, needed in (
            (
                self.sites,
                "cells of the map" if isinstance(self.where, Grid) else "sites asked for",
                True,
            ),
            (stations, "stations", own_grid or not on_grid),
        ):
            lacking = int((~values.covers(sites, time)).sum())
            if needed and lacking == len(sites) > 0:
                raise InputError(f"{background.name}: has a value at none of the {what}{extent}")
            if lacking:
                self.notes.append(
                    f"{background.name}: has no value at {lacking:,} of the {len(sites):,} {what}; "
                    "there the analysis leans on the stations, with a larger error"
                )

    def run(self) -> Iterator[Frame]:
        for time in self.times:
            if not (outcome := self._analyser.analyse(self.description.issued(time))):
                continue
            self.skill.add(outcome.stations)
            if outcome.analysis.health.chi_square is not None:
                self._healths.append(outcome.analysis.health)
            product = outcome if outcome.time == time else self._analyser.forecast(outcome, time)
            if product:
                self.bases[product.basis] += 1
                yield Frame(time, product.basis, product.estimate(self.sites))
        if not self.bases:
            low, high = self.description.species.plausible
            raise InputError(
                f"{self._name}: every reading is stuck or outside the possible range of {low} to "
                f"{high} {self.description.species.unit}; check the unit"
            )


def _lead(hours: object, method: Method[Any], step: Step) -> timedelta:
    possible = range(0, LONGEST_LEAD // HOUR + 1, step.length // HOUR)
    if hours not in possible:
        wanted = "a whole number of hours" if step is Step.HOURLY else "whole days, in hours,"
        raise InputError(f"{hours!r} is not {wanted} from 0 to {possible[-1]}")
    if hours and not method.forecasts:
        raise InputError(f"method {method.name} cannot forecast; kalman can")
    return possible[possible.index(cast("int", hours))] * HOUR


def _steps(
    request: Request, name: str, record: Record, background: NamedBackground | None, lead: timedelta
) -> list[datetime]:
    """The steps that have a reading or a background; by default within the observations' span.

    With a lead they are that much later.
    """
    present = np.isfinite(record.values).sum(axis=1)
    observed = [
        time for time, any_reading in zip(record.times, present, strict=True) if any_reading
    ]
    available = sorted({*observed, *(background.values.times if background else ())})
    if not available:
        raise InputError(f"{name}: has no readings, and there is no background: nothing to analyse")
    span = [time + lead for time in observed or available]
    available = [time + lead for time in available]
    with located("--from"):
        start = parse_time(request.start) if request.start else None
    with located("--to"):
        end = parse_time(request.end) if request.end else None
    if start and end and start >= end:
        raise InputError(f"--from {format_time(start)} is not before --to {format_time(end)}")
    first, last = start or span[0], end or span[-1] + record.step.length
    if not (times := [time for time in available if first <= time < last]):
        runs = "its forecasts run" if lead else "it runs"
        raise InputError(f"{name}: has no step in the period asked for; {runs} {_period(span)}")
    return times


def _period(times: list[datetime]) -> str:
    return f"from {format_time(times[0])} to {format_time(times[-1])}"


def _covered(times: list[datetime], background: NamedBackground) -> datetime:
    """The first step that has a background."""
    if time := next(filter(background.values.has, times), None):
        return time
    raise InputError(
        f"{background.name}: has no values for the steps {_period(times)}; "
        f"it runs {_period(sorted(background.values.times))}"
    )


def _where(
    request: Request, background: NamedBackground | None, time: datetime | None, notes: list[str]
) -> Grid | Sites:
    if (request.bounds is None) != (request.resolution is None):
        raise InputError("--bounds and --resolution go together")
    if request.at is not None:
        if request.bounds:
            raise InputError("give either --at for sites or --bounds for a map, not both")
        sites = read_stations(request.at, "at")
        notes += sites.notes
        if sites.rows.empty:
            raise InputError(f"{sites.name}: lists no sites")
        return Sites.from_table(sites.rows)
    if background and not isinstance(background.values, GridBackground):
        raise InputError(
            f"{background.name}: a table has no values for a map's cells; give --at, or a grid"
        )
    if request.bounds and request.resolution is not None:
        return Grid.covering(request.bounds.checked(), request.resolution)
    if background and time and isinstance(background.values, GridBackground):
        return background.values.slices(time)[0].grid
    raise InputError("a map without a background needs --bounds and --resolution")
