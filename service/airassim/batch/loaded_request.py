"""A request's readings and background, read once for whatever is then run on them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Self

import numpy as np
from cachetools import LRUCache

from airassim.analysis.analyser import Analyser, FitKey
from airassim.analysis.background import GridBackground
from airassim.analysis.covariate_requests import requested_covariates
from airassim.analysis.landscape import Landscape
from airassim.analysis.method import Fit, Method
from airassim.analysis.winds import Winds
from airassim.batch.inputs import NamedBackground, Tables, load_background, load_record, read_tables
from airassim.batch.request import AnalysisRequest
from airassim.batch.whole import AnalysedWhole
from airassim.core.covariates import CovariateRequest
from airassim.core.errors import InputError, prefix_errors
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import Species, parse_species
from airassim.core.steps import HOUR, format_time, parse_time
from airassim.readers.load_report import LoadReport

_KEPT_FITS = 2
"""How many daily fits to keep: one day's fit with the background, and its fit without.

Earlier days' fits are not used again.
"""


@dataclass(frozen=True)
class LoadedRequest:
    """A request with its readings and background in memory."""

    request: AnalysisRequest
    load_report: LoadReport
    """The report on reading the observations: how many rows were read and skipped."""
    record: Record
    background: NamedBackground | None
    notes: list[str]
    """Notes for the user on input that was skipped, and on assumptions made in reading it."""
    whole: Self | None = None
    """The same request for the species that includes this one, as PM10 includes PM2.5.

    It is None unless the input has readings of such a species.
    """

    @classmethod
    def load(cls, request: AnalysisRequest, methods: Sequence[Method[Any]]) -> Self:
        """Read the request's readings and background, with the covariates that the methods need.

        The methods are checked against the species first, since reading takes long.
        """
        species, notes = parse_species(request.species), list[str]()
        covariates = _covariates(methods, species)
        tables = read_tables(request, species, covariates)
        account, record = load_record(request, species, notes, covariates, tables)
        background = load_background(request, species, record.step, notes)
        loaded = cls(request, account, record, background, notes)
        if species.part_of and species.part_of in set(tables[1].series["species"]):
            try:
                return replace(loaded, whole=loaded._load_whole(species.part_of, tables, methods))
            except InputError as error:
                notes.append(f"{species.name} is not capped at {species.part_of}: {error}")
        return loaded

    def _load_whole(self, name: str, tables: Tables, methods: Sequence[Method[Any]]) -> Self:
        """Load the species `name` that includes this one, with the same step length.

        The notes on reading its input are dropped, since a run for that species shows them.
        """
        species, step = parse_species(name), self.record.step
        request = replace(self.request, species=name, step=step.value)
        account, record = load_record(request, species, [], _covariates(methods, species), tables)
        if not len(record.stations):
            raise InputError(f"{account.name}: has no usable readings of {name}")
        try:
            background = load_background(request, species, step, [])
        except InputError as error:
            background, part = None, self.record.species.name
            self.notes.append(f"the map of {name}, which caps {part}, has no background: {error}")
        return type(self)(request, account, record, background, [])

    def without(self, stations: Sites) -> Self:
        """Return the request without these stations' readings, of the species and of its whole."""
        record = self.record.at(self.record.stations.index_in(stations.keys()) < 0)
        return replace(self, record=record, whole=self.whole and self.whole.without(stations))

    @property
    def name(self) -> str:
        """The name of the observations in messages."""
        return self.load_report.name

    @property
    def stations(self) -> Sites:
        """The stations that an analysis uses: those of the species, and those of its whole."""
        own = self.record.stations
        return own + self.whole.without(own).stations if self.whole else own

    def steps(self, lead: timedelta = timedelta(0)) -> list[datetime]:
        """Return the steps in the requested period that have a reading or a background.

        The period defaults to the span of the observations. With a `lead`, the steps and that
        default are shifted later by the lead.
        """
        request, name, record, background = self.request, self.name, self.record, self.background
        present = np.isfinite(record.values).sum(axis=1)
        observed = [
            time for time, any_reading in zip(record.times, present, strict=True) if any_reading
        ]
        available = sorted({*observed, *(background.values.times if background else ())})
        if not available:
            raise InputError(
                f"{name}: has no readings, and there is no background: nothing to analyse"
            )
        span = [time + lead for time in observed or available]
        available = [time + lead for time in available]
        with prefix_errors("--from"):
            start = parse_time(request.start) if request.start else None
        with prefix_errors("--to"):
            end = parse_time(request.end) if request.end else None
        if start and end and start >= end:
            raise InputError(f"--from {format_time(start)} is not before --to {format_time(end)}")
        first, last = start or span[0], end or span[-1] + record.step.length
        if not (times := [time for time in available if first <= time < last]):
            runs = "its forecasts run" if lead else "it runs"
            raise InputError(
                f"{name}: has no step in the period asked for; {runs} {_format_period(span)}"
            )
        return times

    def first_covered(self, times: list[datetime]) -> datetime | None:
        """Return the first of `times` that the background covers, or None without a background.

        Raise if there is a background and it covers none of them.
        """
        if (background := self.background) is None:
            return None
        if time := next(filter(background.values.has, times), None):
            return time
        raise InputError(
            f"{background.name}: has no values for the steps {_format_period(times)}; "
            f"it runs {_format_period(sorted(background.values.times))}"
        )

    def check_extent(self, time: datetime | None, sites: Sites, what: str, *, needed: bool) -> None:
        """Add a note if the background has no value at some of the sites.

        If `needed`, raise when it has a value at none. `what` names the sites in the message.
        """
        if not (self.background and time):
            return
        name, values = self.background.name, self.background.values
        lacking = int((~values.covers(sites, time)).sum())
        if needed and lacking == len(sites) > 0:
            extent = (
                f" (it covers {values.slices(time)[0].grid.bounds})"
                if isinstance(values, GridBackground)
                else ""
            )
            swapped = replace(sites, lon=sites.lat, lat=sites.lon)
            hint = "; their lon and lat seem swapped" if values.covers(swapped, time).any() else ""
            raise InputError(f"{name}: has a value at none of the {what}{extent}{hint}")
        if lacking:
            self.notes.append(
                f"{name}: has no value at {lacking:,} of the {len(sites):,} {what}; "
                "there the analysis leans on the stations, with a larger error"
            )

    def make_analyser(
        self, method: Method[Any], landscape: Landscape, winds: Winds | None
    ) -> Analyser:
        """Build a method's analyser, which gets only the covariates that this method asks for."""
        step, record = self.record.step, self.record
        covariates_used = {
            name: record.covariates[name] for name in method.covariates(record.species)
        }
        return Analyser(
            method,
            step,
            replace(record, covariates=covariates_used).between,
            self.background.values if self.background else None,
            landscape,
            LRUCache[FitKey, Fit](_KEPT_FITS),
            winds=winds if method.uses_winds(step) else None,
            whole=self.whole._as_whole(method, landscape, winds) if self.whole else None,
        )

    def _as_whole(
        self, method: Method[Any], landscape: Landscape, winds: Winds | None
    ) -> AnalysedWhole:
        """Return this request's maps, as `analyse` would make them, to cap another species."""
        lead = (self.request.lead or 0) * HOUR
        try:
            times = self.steps(lead)
        except InputError:  # The whole has no step in the period.
            times = []
        if lead and self.background:
            times = sorted(set(times).intersection(self.background.values.times))
        analyser = self.make_analyser(method, landscape, winds)
        return AnalysedWhole(analyser, (time - lead for time in times))


def _covariates(methods: Iterable[Method[Any]], species: Species) -> list[CovariateRequest]:
    """Check the methods against the species, and return the covariates that they ask for."""
    covariates = []
    for method in methods:
        with prefix_errors(f"method {method.name}"):
            method.check_species(species)
            covariates += requested_covariates(method, species)
    return covariates


def _format_period(times: list[datetime]) -> str:
    return f"from {format_time(times[0])} to {format_time(times[-1])}"
