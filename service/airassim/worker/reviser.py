"""Analysing a track's marked steps and publishing them, by rules that a reanalysis uses too."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import structlog

from airassim.analysis.landscape import Landscape
from airassim.core.grid import Grid
from airassim.core.steps import HOUR, format_time
from airassim.core.track import Track
from airassim.runtime import retention
from airassim.runtime.coupled_tracks import part_tracks, whole_track
from airassim.runtime.service import Service
from airassim.store import analyses, forecasts, pending, tracks
from airassim.store.analyses import UnpublishedAnalysis
from airassim.store.database import Claim, Connection
from airassim.store.pending import Mark
from airassim.worker import rewind
from airassim.worker.step_runner import StepRunner
from airassim.worker.work_result import WorkResult, describe_error

_FIRST_RETRY = timedelta(seconds=15)

log = structlog.get_logger()


@dataclass
class Reviser:
    """The analysis and publication of one track's marked steps."""

    service: Service
    track: Track
    grid: Grid
    landscape: Landscape
    now: Callable[[], datetime]

    def run(self, claim: Claim, marks: Sequence[Mark]) -> Iterator[WorkResult]:
        """Analyse and publish the marked steps, and yield the result of each.

        The marks must be in order, and have been read under the claim.
        """
        runner = StepRunner(self.service, self.track, self.landscape, marks[0].time, marks[-1].time)
        return (self._attempt(claim, runner, mark) for mark in marks)

    def should_analyse(self, connection: Connection, time: datetime, inputs_from: datetime) -> bool:
        """Check whether the step should be analysed.

        It should not if it precedes the domain's start or its analysis would expire. Nor is an
        analysis revised once any of its inputs, which begin at `inputs_from`, have expired.
        """
        if (
            first := retention.first_kept(self.service, self.track.domain, self.now())
        ) and time < first:
            return False
        closed = tracks.closed_before(connection, self.track)
        if closed is None or inputs_from >= closed:
            return True
        return not analyses.last_revision(connection, self.track, time)

    def publish(
        self, connection: Connection, time: datetime, analysed: UnpublishedAnalysis | None
    ) -> tuple[int | None, bool]:
        """Publish the step's analysis, or for None withdraw the current one.

        Return the new revision's number if there is one, and whether a revision was withdrawn.
        """
        if analysed is None:
            return None, analyses.withdraw(connection, self.track, time, self.now())
        revision = analyses.publish(connection, self.track, analysed, self.now())
        forecasts.drop_up_to(connection, self.track, time)
        return revision, False

    def mark_parts(self, connection: Connection, changed: Sequence[datetime]) -> None:
        """Mark the `changed` steps in the tracks that this one caps, as PM10 caps PM2.5.

        Even a step that such a track does not have yet is marked, since its first analysis may be
        under way. Call this after marking the track's own steps, so that rows are locked in the
        same order as in ingestion.
        """
        for part in part_tracks(self.track, self.service.config.domain(self.track.domain)):
            pending.mark(connection, part, changed)

    def _attempt(self, claim: Claim, runner: StepRunner, mark: Mark) -> WorkResult:
        """Revise one step, or on any error log it and postpone the step's mark."""
        log_keys = self.track._asdict() | {"time": format_time(mark.time)}
        try:
            return WorkResult(self.track, mark.time, self._revise(claim, runner, mark, log_keys))
        except Exception as error:
            cause = describe_error(error)
            delay = min(_FIRST_RETRY * 2 ** min(mark.attempts, 10), HOUR)
            # With the claim lost this fails too, and ends the run: the step is not at fault.
            with claim() as connection:
                pending.postpone(connection, mark, self.now() + delay, cause)
            log.exception("analysis failed", **log_keys)
            return WorkResult(self.track, mark.time, error=cause)

    def _revise(
        self, claim: Claim, runner: StepRunner, mark: Mark, log_keys: dict[str, str]
    ) -> int | None:
        time, domain = mark.time, self.service.config.domain(self.track.domain)
        with self.service.database.reading() as connection:
            needed = self.should_analyse(connection, time, inputs_from=time)
        analysed = runner.analyse(time, self.grid) if needed else None
        revision, withdrawn = None, False
        with claim() as connection:
            if needed:
                revision, withdrawn = self.publish(connection, time, analysed)
                states = {time: analysed.state if analysed else None}
                rewind.save_checkpoints(
                    connection, runner.checkpoints, domain, states, time + domain.step.length
                )
                self.mark_parts(connection, [time] if revision or withdrawn else [])
            if whole_track(self.track, domain) or part_tracks(self.track, domain):
                # Whoever renews this mark may be waiting for one that this transaction has set.
                pending.clear_all(connection, self.track, [mark])
            else:
                pending.clear(connection, mark)
        if analysed and revision:
            log.info("analysed", **log_keys, revision=revision, basis=analysed.result.basis)
            if warning := analysed.result.warning:
                log.warning(warning, **log_keys)
        if withdrawn:
            log.warning("withdrawn, since no usable input is left", **log_keys)
        return revision
