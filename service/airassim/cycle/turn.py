"""Analysing a run of one track's steps from what is stored."""

from datetime import datetime
from functools import cached_property
from typing import Any

from airassim.analysis.analyser import Analyser, Basis
from airassim.analysis.background import GridBackground
from airassim.analysis.landscape import Landscape
from airassim.analysis.methods import make_method
from airassim.analysis.quality import lookback
from airassim.core.grid import Grid
from airassim.core.record import Record
from airassim.core.species import SPECIES
from airassim.core.steps import Step, format_time
from airassim.cycle.service import Service
from airassim.store import analyses, backgrounds, observations, stations
from airassim.store.fits import StoredFits
from airassim.store.track import Track


class Turn:
    """The inputs are read once for all the steps, when the first of them needs them."""

    def __init__(
        self, service: Service, track: Track, landscape: Landscape, first: datetime, last: datetime
    ) -> None:
        self._service, self._track, self._landscape = service, track, landscape
        self._domain = service.config.domain(track.domain)
        self._method = make_method(self._domain.method, self._domain.settings)
        self._first, self._end = first, last + self._domain.step.length

    def analyse(self, time: datetime, grid: Grid) -> analyses.Result | None:
        """None for a step with neither a usable reading nor a background."""
        if (outcome := self._analyser.analyse(time)) is None:
            return None
        provenance = {
            "parameters": outcome.analysis.parameters,
            "background": None if outcome.basis is Basis.STATIONS else self._origin(time),
        }
        return analyses.Result(
            time,
            self._domain.step.value,
            self._method.name,
            outcome.basis.value,
            provenance,
            grid,
            outcome.estimate(grid.cells),
            outcome.stations,
        )

    @cached_property
    def _analyser(self) -> Analyser:
        database, given = (
            self._service.database,
            self._service.config.exclusions(self._track.species),
        )
        with database.reading() as connection:
            ids = stations.own_ids(connection, [exclusion.station for exclusion in given])
        return Analyser(
            self._method,
            self._domain.step,
            self._read,
            self._background,
            self._landscape,
            StoredFits(database, self._track, self._method),
            [e._replace(station=ids[e.station]) for e in given if e.station in ids],
        )

    @cached_property
    def _background(self) -> GridBackground:
        step = self._domain.step
        start = Step.DAILY.floor(self._first) - self._method.memory(step) - step.length
        slices = backgrounds.slices(self._service.database, self._track, start, self._end)
        return GridBackground(slices, step)

    @cached_property
    def _recent(self) -> Record:
        return self._query(self._first - lookback(self._domain.step), self._end)

    def _query(self, start: datetime, end: datetime) -> Record:
        species, domain = SPECIES[self._track.species], self._domain
        with self._service.database.reading() as connection:
            return observations.record(connection, species, domain.step, domain.reach, start, end)

    def _read(self, start: datetime, end: datetime) -> Record:
        if start >= self._recent.start:
            return self._recent.between(start, end)
        return self._query(start, end)

    def _origin(self, time: datetime) -> dict[str, Any]:
        slices = self._background.slices(time)
        runs = [piece.run for piece in slices if piece.run]
        origins = dict.fromkeys(piece.origin for piece in slices)
        return {"origin": ", ".join(origins), "run": format_time(max(runs)) if runs else None}
