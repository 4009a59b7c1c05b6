"""One pass through a chunk: analysing without the track's claim, and publishing with it."""

import logging
from datetime import datetime

from airassim import __version__
from airassim.analysis.analyser import NUMERICAL_FAILURES, FitKey
from airassim.analysis.method import Fit
from airassim.analysis.quality import lookback
from airassim.core.errors import InputError, UnavailableError
from airassim.core.steps import Step, format_time
from airassim.ingest.marking import configured_setup
from airassim.runtime import clock
from airassim.runtime.claims import TrackClaims
from airassim.runtime.service import Service, domain_method
from airassim.store import blobs, fits, pending, reanalyses, tracks
from airassim.store.analyses import UnpublishedAnalysis
from airassim.store.database import Connection
from airassim.store.reanalyses import ChunkProgress, StepFate
from airassim.worker import rewind
from airassim.worker.agenda import Agenda
from airassim.worker.reanalysis.chunks import Chunk
from airassim.worker.reanalysis.inputs import ChunkInputs
from airassim.worker.reanalysis.job import ChunkReport, ReanalysisJob
from airassim.worker.reviser import Reviser
from airassim.worker.step_runner import FreshInputs, StepRunner
from airassim.worker.work_result import describe_error

_STEPS_AT_ONCE, _CELLS_AT_ONCE = 24, 1_000_000
"""The most that one transaction publishes, which bounds the memory and a worker's wait."""

_Analyses = dict[datetime, UnpublishedAnalysis | None]

# Not structlog, which nobody configures in a task's process: it would print on stdout, with the
# local variables of a traceback, and so perhaps with the database's password.
log = logging.getLogger(__name__)


class InputsChangedError(Exception):
    """The inputs have changed since they were read, so the results in hand are stale."""


class ChunkRun:
    """One attempt to reanalyse a chunk, from inputs that are read once at the start."""

    def __init__(self, job: ReanalysisJob, service: Service, chunk: Chunk) -> None:
        self._job, self._service, self._chunk = job, service, chunk
        self._track, self._domain, grid = chunk.track, job.domain, job.grid
        self._step, self._method = self._domain.step, domain_method(self._domain)
        self._claims, self._agenda = (
            TrackClaims(service, self._track),
            Agenda(self._track, self._domain),
        )
        self._reviser = Reviser(service, self._track, grid, job.landscape, clock.now)
        exclusions = sorted(map(repr, service.exclusions(self._track.species)))
        geometry = self._domain.bounds, grid.digest, job.landscape.digest
        self._settings = repr([__version__, self._method, self._domain.start, geometry, exclusions])

        self._spin_up = self._method.spin_up(self._step)
        self._history = max(self._method.training_window(self._step), self._spin_up) + lookback(
            self._step
        )
        start = max(chunk.start, self._domain.start or chunk.start)
        self._next = self._step.between(start, chunk.end)[0] if self._spin_up else chunk.first
        """The step that the filter reaches next."""
        with service.database.reading() as connection:
            self._check_run(connection)
            earliest = Step.DAILY.floor(self._next) - self._history
            self._inputs = self._read(connection, earliest, chunk.end)
            self.progress = self._resumable_progress(connection)
        self._fits: dict[FitKey, Fit] = {}
        last, fresh = chunk.end - self._step.length, FreshInputs(self._inputs.readings, self._fits)
        self._runner = StepRunner(service, self._track, job.landscape, self._next, last, fresh)
        self.failures: dict[datetime, str] = {}

    def run(self) -> ChunkReport:
        steps = self._step.between(self.progress.reached, self._chunk.end)
        size = max(1, min(_STEPS_AT_ONCE, _CELLS_AT_ONCE // len(self._reviser.grid.cells)))
        for batch in (steps[n : n + size] for n in range(0, len(steps), size)):
            self._advance(batch)
        return ChunkReport(self.progress, self.failures)

    def _advance(self, batch: list[datetime]) -> None:
        """Analyse a batch of steps, and publish it unless its inputs have changed meanwhile."""
        database, end = self._service.database, batch[-1] + self._step.length
        with database.reading() as connection:
            wanted = self._steps_to_analyse(connection, batch)
        analysed_steps = self._analyse(wanted)
        with self._claims.for_reanalysis_task() as claim:
            # The marks are read before the data, so that whatever comes later leaves its mark.
            with database.reading() as connection:
                marks = pending.marks(connection, self._track, batch[0], end)
                self._check_run(connection)
                if (
                    self._has_changed(connection, end)
                    or self._steps_to_analyse(connection, batch) != wanted
                ):
                    raise InputsChangedError
            with claim() as connection:
                self._save_progress(connection, batch, self._publish(connection, analysed_steps))
                pending.clear_all(
                    connection, self._track, [m for m in marks if m.time in analysed_steps]
                )

    def _read(self, connection: Connection, start: datetime, end: datetime) -> ChunkInputs:
        return ChunkInputs.read(connection, self._chunk, self._domain, start, end)

    def _inputs_digest(self, end: datetime) -> str:
        """Digest the settings and all inputs up to `end`."""
        data = self._inputs.digest(self._inputs.readings.start, end)
        return blobs.digest(f"{self._settings} {data}".encode())

    def _resumable_progress(self, connection: Connection) -> ChunkProgress:
        """Return the chunk's stored progress, if redoing that part would change nothing.

        Otherwise return a progress that starts from the chunk's first step.
        """
        before = reanalyses.progress(connection, self._track, self._chunk.first)
        done, fates = (before.first, before.reached), before.fates
        marked = pending.within(connection, self._track, *done)
        if (
            before.reached <= self._chunk.end
            and before.inputs == self._inputs_digest(before.reached)
            and before.results == reanalyses.revisions_digest(connection, self._track, *done)
            and all(fates[time] is StepFate.LEFT for time in marked)
            and all(fates[time] is not StepFate.FAILED for time in self._step.between(*done))
        ):
            return before
        return ChunkProgress(before.first, before.first, fates=fates)

    def _analyse(self, wanted: list[datetime]) -> _Analyses:
        """Analyse the steps. One that fails is noted in `failures`, and the others go on."""
        analysed_steps: _Analyses = {}
        for time in wanted:
            try:
                self._filter_up_to(time)
                if analysed := self._runner.analyse(time, self._reviser.grid):
                    analysed.result.packed  # noqa: B018  # now, while nobody waits for the claim
                analysed_steps[time] = analysed
            except UnavailableError:
                raise
            except Exception as error:
                if (cause := describe_error(error)) not in self.failures.values():
                    log.exception("%s: the analysis of %s failed", self._track, format_time(time))
                self.failures[time] = cause
        return analysed_steps

    def _steps_to_analyse(self, connection: Connection, batch: list[datetime]) -> list[datetime]:
        """Select the batch's steps that are ready and should be analysed.

        An analysis stays as it is if part of its training window has expired, since the new fit
        would be worse than the one that it replaced.
        """
        return [
            time
            for time in batch
            if self._reviser.should_analyse(
                connection, time, Step.DAILY.floor(time) - self._history
            )
            and self._agenda.is_ready(connection, time, clock.now())
        ]

    def _filter_up_to(self, time: datetime) -> None:
        """Run the filter through the chunk's steps before `time` that this run does not publish.

        The filter skips a step that fails on its data, as a worker's filter does. Any other error
        fails the step at `time`, so that the error is reported and the next run redoes the chunk.
        """
        while self._spin_up and self._next < time:
            earlier, self._next = self._next, self._next + self._step.length
            try:
                self._runner.advance_filter(earlier)
            except (InputError, *NUMERICAL_FAILURES) as error:
                skipped = self._track, format_time(earlier), describe_error(error)
                log.warning("%s: the filter's spin-up skips %s: %s", *skipped)
        self._next = time + self._step.length

    def _check_run(self, connection: Connection) -> None:
        """Raise an error if the run has ended or the track has been reconfigured.

        A cluster's task can outlive its command, and must then stop by itself.
        """
        ours = reanalyses.current_run_id(connection, self._track) == self._job.run
        if not (ours and self._claims.reanalysis_is_running()):
            raise UnavailableError(
                f"database {self._service.database.name} knows nothing of this reanalysis: "
                "it was restarted, or it is not the command's database"
            )
        if tracks.setup(connection, self._track) != configured_setup(self._service, self._track):
            raise UnavailableError(
                f"{self._track} has been given other bounds or exclusions meanwhile; "
                "reanalyse it with the newer configuration"
            )

    def _has_changed(self, connection: Connection, end: datetime) -> bool:
        """Check whether the next batch's inputs, or the revisions so far, have changed.

        This compares content, since a worker may have handled a change and cleared its mark.
        """
        first, reached = self.progress.first, self.progress.reached
        start = reached - max(self._spin_up, lookback(self._step))
        if self._read(connection, start, end).digest(start, end) != self._inputs.digest(start, end):
            return True
        results = reanalyses.revisions_digest(connection, self._track, first, reached)
        return reached > first and results != self.progress.results

    def _publish(
        self, connection: Connection, analysed_steps: _Analyses
    ) -> dict[datetime, StepFate]:
        fates = {}
        for time, analysed in analysed_steps.items():
            revision, withdrawn = self._reviser.publish(connection, time, analysed)
            if analysed:
                fates[time] = {None: StepFate.UNCHANGED, 1: StepFate.NEW}.get(
                    revision, StepFate.REVISED
                )
            else:
                fates[time] = StepFate.WITHDRAWN if withdrawn else StepFate.EMPTY
        if analysed_steps:
            days = {Step.DAILY.floor(time) for time in analysed_steps}
            fits.replace(
                connection, self._track, self._method, self._reviser.landscape, days, self._fits
            )
            states = {time: each.state if each else None for time, each in analysed_steps.items()}
            rewind.save_checkpoints(
                connection, self._runner.checkpoints, self._domain, states, self._chunk.period_end
            )
            same = StepFate.UNCHANGED, StepFate.EMPTY
            self._reviser.mark_parts(connection, [t for t in fates if fates[t] not in same])
        return fates

    def _save_progress(
        self, connection: Connection, batch: list[datetime], published: dict[datetime, StepFate]
    ) -> None:
        """Store the chunk's progress, in the transaction that publishes the batch."""
        first, end, fates = (
            self.progress.first,
            batch[-1] + self._step.length,
            dict(self.progress.fates),
        )
        for time in batch:
            fate = published.get(time, StepFate.FAILED if time in self.failures else StepFate.LEFT)
            fates[time] = fate.after(fates.get(time))
        results = reanalyses.revisions_digest(connection, self._track, first, end)
        self.progress = ChunkProgress(first, end, self._inputs_digest(end), results, fates)
        reanalyses.save(connection, self._track, self.progress)
        failed = [time for time in batch if fates[time] is StepFate.FAILED]
        reanalyses.clear_unfinished_steps(connection, self._track, (batch[0], end), but=failed)
