"""A request's readings and background, read once for whatever is then run on them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Self

import numpy as np

from airassim.analysis.analyser import Analyser, FitKey
from airassim.analysis.background import GridBackground
from airassim.analysis.landscape import Landscape
from airassim.analysis.method import Fit, Method
from airassim.analysis.wanted import wanted_by
from airassim.analysis.winds import Winds
from airassim.batch.inputs import NamedBackground, load_background, load_record
from airassim.batch.request import Request
from airassim.core.errors import InputError, located
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import parse_species
from airassim.core.steps import format_time, parse_time
from airassim.readers.tables.account import Account


class _RecentFits(dict[FitKey, Fit]):
    """Keeps only the latest day's fits, so that memory does not grow with the period."""

    def __setitem__(self, key: FitKey, fit: Fit) -> None:
        for older in [other for other in self if other[0] != key[0]]:
            del self[older]
        super().__setitem__(key, fit)


@dataclass(frozen=True)
class LoadedRequest:
    request: Request
    account: Account
    """Of the observations."""
    record: Record
    background: NamedBackground | None
    notes: list[str]
    """What was skipped or assumed."""

    @classmethod
    def of(cls, request: Request, methods: Iterable[Method[Any]]) -> Self:
        """The methods are checked against the species first, since reading takes long."""
        species, notes = parse_species(request.species), list[str]()
        wanted = []
        for method in methods:
            with located(f"method {method.name}"):
                method.check(species)
                wanted += wanted_by(method, species)
        account, record = load_record(request, species, notes, wanted)
        background = load_background(request, species, record.step, notes)
        return cls(request, account, record, background, notes)

    @property
    def name(self) -> str:
        return self.account.name

    def steps(self, lead: timedelta = timedelta(0)) -> list[datetime]:
        """The steps that have a reading or a background; by default within the observations' span.

        With a lead they are that much later.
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

    def first_covered(self, times: list[datetime]) -> datetime | None:
        """The first of the steps that has a background, if one was given."""
        if (background := self.background) is None:
            return None
        if time := next(filter(background.values.has, times), None):
            return time
        raise InputError(
            f"{background.name}: has no values for the steps {_period(times)}; "
            f"it runs {_period(sorted(background.values.times))}"
        )

    def check_extent(self, time: datetime | None, sites: Sites, what: str, *, needed: bool) -> None:
        """Note the sites that the background lacks. If `needed`, it must not lack them all."""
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

    def analyser(self, method: Method[Any], landscape: Landscape, winds: Winds | None) -> Analyser:
        """It sees no covariate that only another method asked for."""
        step, record = self.record.step, self.record
        own = {name: record.covariates[name] for name in method.covariates(record.species)}
        return Analyser(
            method,
            step,
            replace(record, covariates=own).between,
            self.background.values if self.background else None,
            landscape,
            _RecentFits(),
            winds=winds if method.uses_winds(step) else None,
        )


def _period(times: list[datetime]) -> str:
    return f"from {format_time(times[0])} to {format_time(times[-1])}"
