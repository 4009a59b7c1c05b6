"""Analysing or forecasting consecutive steps of one track from the stored data."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import structlog

from airassim.analysis.analyser import AnalysedStep, Analyser, FitStore, StepProduct
from airassim.analysis.background import GridBackground
from airassim.analysis.landscape import Landscape
from airassim.analysis.method import MethodState
from airassim.analysis.quality import lookback
from airassim.analysis.winds import Winds
from airassim.config import DomainConfig
from airassim.core.estimate import Estimate
from airassim.core.grid import BackgroundSlice, Grid
from airassim.core.record import Record
from airassim.core.species import WINDS
from airassim.core.steps import Step, format_time
from airassim.core.track import Track
from airassim.core.zone_points import ZonePoints
from airassim.runtime.coupled_tracks import whole_track
from airassim.runtime.records import read_record, without_excluded_covariates
from airassim.runtime.service import Service, domain_method
from airassim.store import backgrounds
from airassim.store.analyses import UnpublishedAnalysis, UnpublishedMap
from airassim.store.checkpoints import Checkpoints
from airassim.store.fits import StoredFits
from airassim.worker.whole import PublishedWhole

log = structlog.get_logger()


class FreshInputs(NamedTuple):
    """The readings and fits that a reanalysis gives a step runner.

    With these, the runner uses no stored fit and no checkpoint, so earlier runs have no influence.
    """

    readings: Record
    fits: FitStore


class StepRunner:
    """Analyses or forecasts one track's steps from `first` to `last`, without storing the maps.

    The inputs are read once for all the steps, when the first step needs them.
    """

    def __init__(
        self,
        service: Service,
        track: Track,
        landscape: Landscape,
        first: datetime,
        last: datetime,
        fresh: FreshInputs | None = None,
    ) -> None:
        self._service, self._track, self._landscape, self._fresh = service, track, landscape, fresh
        self._domain = service.config.domain(track.domain)
        self._method = domain_method(self._domain)
        self._first, self._end = first, last + self._domain.step.length
        self.checkpoints = Checkpoints(track, self._method)

    def analyse(self, time: datetime, grid: Grid) -> UnpublishedAnalysis | None:
        """Analyse a step on the grid, or return None without a usable reading or a background."""
        if (outcome := self._analyse(time)) is None:
            return None
        analysis = outcome.analysis
        return UnpublishedAnalysis(
            self._make_result(outcome, grid), outcome.stations, analysis.health, analysis.state
        )

    def advance_filter(self, time: datetime) -> None:
        """Advance the filter through a step whose map is not needed."""
        self._analyse(time, alone=True)

    def forecast(self, time: datetime, grid: Grid) -> UnpublishedMap | None:
        """Forecast a step from the analysis of the runner's first step.

        Return None if that step has no analysis, or if the background does not cover `time` after
        all.
        """
        product = self._initial_analysis and self._analyser.forecast(self._initial_analysis, time)
        return self._make_result(product, grid) if product else None

    @cached_property
    def _initial_analysis(self) -> AnalysedStep | None:
        return self._analyse(self._first)

    def _analyse(self, time: datetime, *, alone: bool = False) -> AnalysedStep | None:
        outcome = self._analyser.analyse(time, alone=alone)
        for skipped, cause in outcome.skipped.items() if outcome else ():
            about = self._track._asdict() | {"time": format_time(skipped), "cause": cause}
            log.warning("skipped in the spin-up", **about)
        return outcome

    def _make_result(self, product: StepProduct, grid: Grid) -> UnpublishedMap:
        """Evaluate an analysis or forecast on the grid, and attach its provenance."""
        time, winds = product.time, self._winds
        provenance: dict[str, Any] = {
            "parameters": product.parameters,
            "curves": [curve.model_dump() for curve in product.analysis.curves],
            "background": _describe_origin(self._background.slices(time))
            if self._background.has(time)
            else None,
            "winds": _describe_origin(winds.slices(time)) if winds and winds.has(time) else None,
        }
        if areas := self._landscape.areas:
            provenance["zones"] = _zone_means(areas, product.zone_means(areas))
        step, method, basis = self._domain.step.value, self._method.name, product.basis.value
        estimate = product.on_grid(grid)
        return UnpublishedMap(
            time, step, method, basis, provenance, grid, estimate, product.warning
        )

    @cached_property
    def _analyser(self) -> Analyser:
        stored_fits = StoredFits(self._service.database, self._track, self._method, self._landscape)
        readings = self._fresh.readings if self._fresh else None
        history = _TrackHistory(
            self._service, self._track, self.checkpoints, self._first, self._end, readings
        )
        exclusions = self._service.exclusions(self._track.species)
        whole = whole_track(self._track, self._domain)
        return Analyser(
            self._method,
            self._domain.step,
            lambda start, end: without_excluded_covariates(history.read(start, end), exclusions),
            self._background,
            self._landscape,
            self._fresh.fits if self._fresh else stored_fits,
            exclusions,
            self._winds,
            None if self._fresh else history.last_checkpoint,
            PublishedWhole(self._service, whole) if whole else None,
        )

    def _load_slices(self, name: str) -> list[BackgroundSlice]:
        """Return the stored model fields of a species or wind, back to the training window."""
        step, track = self._domain.step, Track(self._track.domain, name)
        start = Step.DAILY.floor(self._first) - self._method.training_window(step) - step.length
        return backgrounds.slices(self._service.database, track, start, self._end)

    @cached_property
    def _background(self) -> GridBackground:
        return GridBackground(self._load_slices(self._track.species), self._domain.step)

    @cached_property
    def _winds(self) -> Winds | None:
        if self._method.uses_winds(self._domain.step):
            return Winds({name: self._load_slices(name) for name in WINDS})
        return None


@dataclass
class _TrackHistory:
    """The readings and checkpoints that a step runner's analyser reads.

    This is a separate object so that the analyser holds no reference back to the runner. With such
    a cycle, the matrices of a large network would pile up until Python's next garbage collection.
    """

    service: Service
    track: Track
    states: Checkpoints
    first: datetime
    end: datetime
    preloaded: Record | None
    """Readings that the caller has loaded, which replace the query for the recent ones."""

    def last_checkpoint(self, start: datetime, end: datetime) -> MethodState | None:
        with self.service.database.reading() as connection:
            return self.states.last(connection, start, end)

    def read(self, start: datetime, end: datetime) -> Record:
        """Return the readings of a period, from a cached record if one reaches back far enough."""
        if start >= self._recent.start:
            return self._recent.between(start, end)
        if start >= self.first - self._spin_up_span:
            return self._with_spin_up.between(start, end)
        return self._query(start, end)

    @property
    def _domain(self) -> DomainConfig:
        return self.service.config.domain(self.track.domain)

    @cached_property
    def _recent(self) -> Record:
        return self.preloaded or self._query(self.first - lookback(self._domain.step), self.end)

    @cached_property
    def _with_spin_up(self) -> Record:
        """The readings back to the start of the spin-up, needed only without a checkpoint."""
        return self._query(self.first - self._spin_up_span, self.end)

    @property
    def _spin_up_span(self) -> timedelta:
        return self.states.method.spin_up(self._domain.step) + lookback(self._domain.step)

    def _query(self, start: datetime, end: datetime) -> Record:
        with self.service.database.reading() as connection:
            return read_record(connection, self._domain, self.track.species, start, end)


def _zone_means(areas: ZonePoints, means: Estimate) -> list[dict[str, Any]]:
    layers = {name: getattr(means, name).tolist() for name in ("value", "sd", "lower", "upper")}
    return [
        {"zone": zone} | {name: values[index] for name, values in layers.items()}
        for index, zone in enumerate(areas.ids)
    ]


def _describe_origin(slices: list[BackgroundSlice]) -> dict[str, Any]:
    """Return the origins of a step's model fields, and the time of their latest model run."""
    runs = [piece.run for piece in slices if piece.run]
    origins = dict.fromkeys(piece.origin for piece in slices)
    return {"origin": ", ".join(origins), "run": format_time(max(runs)) if runs else None}
