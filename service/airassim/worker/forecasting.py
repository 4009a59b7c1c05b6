"""Keeping a track's forecasts current. They need no marks: each names what it was made from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import structlog

from airassim.analysis.landscape import Landscape
from airassim.core.grid import Grid
from airassim.core.species import WINDS
from airassim.core.steps import format_time
from airassim.ingest.marking import steps_of
from airassim.runtime.service import Service, method_of
from airassim.store import analyses, backgrounds, blobs, forecasts
from airassim.store.analyses import Published
from airassim.store.database import Claim, Connection
from airassim.store.track import Track
from airassim.worker.step_runner import Turn
from airassim.worker.work_result import Done, cause_of

_RETRY = timedelta(minutes=5)

log = structlog.get_logger()


class _Work(NamedTuple):
    issued: Published | None
    inputs: str
    missing: list[datetime]
    """Steps without a forecast from the present inputs."""
    surplus: list[datetime]
    """Steps that have a forecast and should not."""


@dataclass
class Forecaster:
    service: Service
    track: Track
    grid: Grid
    landscape: Landscape
    now: Callable[[], datetime]
    _put_off: tuple[str, datetime] | None = None
    """Inputs that did not give all their forecasts, and when they get another try."""

    def is_due(self) -> bool:
        work = self._work()
        if self._put_off and self._put_off[0] == work.inputs and self.now() < self._put_off[1]:
            return False
        return bool(work.missing or work.surplus)

    def run(self, claim: Claim) -> Iterator[Done]:
        """The nearest step first, and each in a transaction of its own."""
        track, (issued, inputs, missing, surplus) = self.track, self._work()
        with claim() as connection:
            forecasts.drop(connection, track, surplus)
        if not (issued and missing):
            return
        turn = Turn(self.service, track, self.landscape, issued.time, missing[-1])
        about = track._asdict() | {"issued": format_time(issued.time)}
        for time in missing:
            try:
                result, failure = turn.forecast(time, self.grid), None
            except Exception as error:
                result, failure = None, error
            # With the claim lost this fails too, and ends the turn: the step is not at fault.
            with claim() as connection:
                if result:
                    forecasts.publish(connection, result, issued, inputs, self.now())
                else:
                    forecasts.drop(connection, track, [time])
                    self._put_off = inputs, self.now() + _RETRY
            if failure:
                log.error("forecast failed", **about, time=format_time(time), exc_info=failure)
                yield Done(track, time, error=cause_of(failure), kind="forecast")
            elif result:
                if time == missing[-1]:
                    log.info("forecast", **about, until=format_time(time))
                yield Done(track, time, kind="forecast")

    def _work(self) -> _Work:
        track = self.track
        with self.service.database.reading() as connection:
            issued = analyses.newest(connection, track)
            wanted, inputs = self._wanted(connection, issued) if issued else ([], "")
            stored = forecasts.listing(connection, track.domain, [track.species])
        there = {forecast.time: forecast.inputs for forecast in stored}
        missing = [time for time in wanted if there.get(time) != inputs]
        return _Work(issued, inputs, missing, sorted(set(there) - set(wanted)))

    def _wanted(self, connection: Connection, issued: Published) -> tuple[list[datetime], str]:
        """The steps that the background reaches, and a digest of all that they are made from."""
        name, species = self.track
        domain = self.service.config.domain(name)
        method, step = method_of(domain), domain.step
        if not method.forecasts:
            return [], ""
        first, end = (
            step.floor(t) + step.length for t in (issued.time, issued.time + domain.forecast)
        )
        quantities = species, *(WINDS if method.uses_winds(step) else ())
        fields = [backgrounds.stamps(connection, Track(name, q), first, end) for q in quantities]
        made_of = [issued.id, method, self.grid.digest, *(f.to_numpy().tolist() for f in fields)]
        steps = [time for time in steps_of(fields[0], domain) if first <= time < end]
        return steps, blobs.digest(repr(made_of).encode())
