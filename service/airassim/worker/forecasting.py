"""Keeping a track's forecasts current. Each has a digest of its inputs, so they need no marks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import structlog

from airassim.analysis.landscape import Landscape
from airassim.core.grid import Grid
from airassim.core.species import WINDS
from airassim.core.steps import format_time
from airassim.core.track import Track
from airassim.ingest.marking import affected_steps
from airassim.runtime.coupled_tracks import whole_track
from airassim.runtime.service import Service, domain_method
from airassim.store import analyses, backgrounds, blobs, forecasts
from airassim.store.analyses import PublishedAnalysis
from airassim.store.database import Claim, Connection
from airassim.worker.step_runner import StepRunner
from airassim.worker.whole import PublishedWhole
from airassim.worker.work_result import WorkResult, describe_error

_RETRY = timedelta(minutes=5)

log = structlog.get_logger()


class _ForecastPlan(NamedTuple):
    """Which forecasts a track should have, from which analysis, and which to make or delete."""

    issued: PublishedAnalysis | None
    inputs: dict[datetime, str]
    """The digest of the inputs, for each step that should have a forecast."""
    missing: list[datetime]
    """The steps without a forecast from the present inputs."""
    surplus: list[datetime]
    """The steps that have a forecast and should not."""


@dataclass
class Forecaster:
    """The maker of one track's forecasts, from its latest analysis."""

    service: Service
    track: Track
    grid: Grid
    landscape: Landscape
    now: Callable[[], datetime]
    _retry: tuple[dict[datetime, str], datetime] | None = None
    """The digests of inputs that did not give all forecasts, and when to try them again."""

    def is_due(self) -> bool:
        plan = self._plan()
        if self._retry and self._retry[0] == plan.inputs and self.now() < self._retry[1]:
            return False
        return bool(plan.missing or plan.surplus)

    def run(self, claim: Claim) -> Iterator[WorkResult]:
        """Make the missing forecasts, the nearest first, and each in its own transaction."""
        track, (issued, inputs, missing, surplus) = self.track, self._plan()
        with claim() as connection:
            forecasts.drop(connection, track, surplus)
        if not (issued and missing):
            return
        runner = StepRunner(self.service, track, self.landscape, issued.time, missing[-1])
        log_keys = track._asdict() | {"issued": format_time(issued.time)}
        for time in missing:
            try:
                result, failure = runner.forecast(time, self.grid), None
            except Exception as error:
                result, failure = None, error
            # With the claim lost this fails too, and ends the run: the step is not at fault.
            with claim() as connection:
                if result:
                    forecasts.publish(connection, result, issued, inputs[time], self.now())
                else:
                    forecasts.drop(connection, track, [time])
                    self._retry = inputs, self.now() + _RETRY
            if failure:
                log.error("forecast failed", **log_keys, time=format_time(time), exc_info=failure)
                yield WorkResult(track, time, error=describe_error(failure), kind="forecast")
            elif result:
                if time == missing[-1]:
                    log.info("forecast", **log_keys, until=format_time(time))
                yield WorkResult(track, time, kind="forecast")

    def _plan(self) -> _ForecastPlan:
        track = self.track
        with self.service.database.reading() as connection:
            issued = analyses.newest(connection, track)
            inputs = self._steps_to_forecast(connection, issued) if issued else {}
            stored = forecasts.listing(connection, track.domain, [track.species])
        stored_inputs = {forecast.time: forecast.inputs for forecast in stored}
        missing = [time for time in inputs if stored_inputs.get(time) != inputs[time]]
        return _ForecastPlan(issued, inputs, missing, sorted(set(stored_inputs) - set(inputs)))

    def _steps_to_forecast(
        self, connection: Connection, issued: PublishedAnalysis
    ) -> dict[datetime, str]:
        """Return the steps that the background reaches, each with a digest of its inputs."""
        name, species = self.track
        domain = self.service.config.domain(name)
        method, step = domain_method(domain), domain.step
        if not method.forecasts:
            return {}
        first, end = (
            step.floor(t) + step.length for t in (issued.time, issued.time + domain.forecast)
        )
        quantities = species, *(WINDS if method.uses_winds(step) else ())
        fields = [backgrounds.stamps(connection, Track(name, q), first, end) for q in quantities]
        content = [issued.id, method, self.grid.digest, *(f.to_numpy().tolist() for f in fields)]
        steps = [time for time in affected_steps(fields[0], domain) if first <= time < end]
        inputs = dict.fromkeys(steps, blobs.digest(repr(content).encode()))
        if whole := whole_track(self.track, domain):
            ceilings = PublishedWhole(self.service, whole).digests(connection, first, end)
            return {t: blobs.digest(f"{inputs[t]} {ceilings.get(t)}".encode()) for t in inputs}
        return inputs
