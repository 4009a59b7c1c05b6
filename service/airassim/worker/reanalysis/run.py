"""A whole reanalysis: planning its chunks, submitting them, and counting their results."""

import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime

from airassim.core.errors import InputError
from airassim.core.steps import format_time
from airassim.core.track import Track
from airassim.ingest.marking import adopt_configuration, configured_setup
from airassim.ingest.zones import adopt_zones
from airassim.runtime import clock
from airassim.runtime.claims import TrackClaims
from airassim.runtime.coupled_tracks import part_tracks, whole_track, wholes_first
from airassim.runtime.heartbeat import SILENT_AFTER
from airassim.runtime.retention import first_kept
from airassim.runtime.service import Service
from airassim.store import analyses, heartbeats, pending, reanalyses, tracks
from airassim.store.database import Connection
from airassim.store.reanalyses import StepFate
from airassim.worker.landscape import read_domain_landscape
from airassim.worker.reanalysis.chunks import Chunk, cut_into_chunks
from airassim.worker.reanalysis.executor import Executor, PollReport
from airassim.worker.reanalysis.follow_up import follow_up
from airassim.worker.reanalysis.job import ChunkReport, ReanalysisJob
from airassim.worker.work_result import WorkResult

_POLL_S, _COUNT_EVERY_S = 0.05, 0.5


class Reanalysis:
    """The reanalysis of a period in one domain. Creating it only plans, and changes nothing."""

    def __init__(
        self, service: Service, name: str, species: Sequence[str], start: datetime, end: datetime
    ) -> None:
        self._service, self._name, self._requested = service, name, (start, end)
        self._domain = domain = service.config.domain(name)
        self._step = domain.step
        self.notes: list[str] = []
        first, end = self._feasible_period(start, end)
        self._job = ReanalysisJob.of(service, name, read_domain_landscape(domain, self.notes))
        self._plan = self._make_plan(self._with_parts(species), first, end)
        self._check_configuration()
        self._reports: dict[Chunk, ChunkReport] = {}
        self.failures: list[WorkResult] = []

    @property
    def chunks(self) -> list[Chunk]:
        """All chunks, latest first, so that a worker soon has the new fit and filter state."""
        every = (chunk for planned in self._plan.values() for chunk in planned)
        return sorted(every, key=lambda chunk: chunk.start, reverse=True)

    @property
    def steps(self) -> int:
        return self._count_steps(self.chunks)

    @contextmanager
    def started(self) -> Iterator[None]:
        """Register the run in the store, and keep other reanalyses off its tracks meanwhile."""
        with ExitStack() as held:
            for track in self._plan:
                held.enter_context(TrackClaims(self._service, track).for_reanalysis_run())
            adopt_configuration(self._service, self._plan)
            self.notes += adopt_zones(self._service, self._name)
            with self._service.database.writing() as connection:
                for track, planned in self._plan.items():
                    if (other := reanalyses.period(connection, track)) not in (
                        None,
                        self._requested,
                    ):
                        self.notes.append(
                            f"the unfinished reanalysis of {track} {_span(*other)} is given up; "
                            "what it published stands, and `airassim status` names the steps left"
                        )
                    firsts, steps = [chunk.first for chunk in planned], self._count_steps(planned)
                    reanalyses.begin(
                        connection, track, self._requested, firsts, steps, self._job.run
                    )
                    reanalyses.add_unfinished_steps(
                        connection, track, self._steps_not_done(connection, planned)
                    )
                    self.notes += self._earlier_marks_note(connection, track, planned[0].first)
            yield

    def count_done(self) -> int:
        """Count the steps that are done, according to the database."""
        with self._service.database.reading() as connection:
            found = [
                reanalyses.unfinished_run(connection, track, self._step) for track in self._plan
            ]
        return sum(each.done for each in found if each)

    def run(self, executor: Executor) -> Iterator[int]:
        """Run all chunks, and now and then yield the number of steps done.

        The chunks of a species that another caps, as PM10 caps PM2.5, run last.
        """
        parts = [chunk for chunk in self.chunks if whole_track(chunk.track, self._domain)]
        for chunks in ([chunk for chunk in self.chunks if chunk not in parts], parts):
            yield from self._submit_all(executor, chunks)
            # Data may have come meanwhile. A chunk that they do not concern finds nothing to do.
            succeeded = [chunk for chunk in chunks if not self._reports[chunk].failures]
            yield from self._submit_all(executor, succeeded)
        for chunk, report in sorted(self._reports.items()):
            self.failures += [
                WorkResult(chunk.track, t, error=e) for t, e in report.failures.items()
            ]

    def conclude(self) -> Iterator[WorkResult]:
        """Do the follow-up work, and record the tracks without a failed step as finished.

        A track with a failed step stays unfinished, so the next run redoes only that chunk.
        """
        ends = {track: planned[-1].end for track, planned in self._plan.items()}
        parts = {part: ends[track] for track in ends for part in part_tracks(track, self._domain)}
        for track in wholes_first(ends := parts | ends, self._domain):
            for done in follow_up(self._service, self._job, track, ends[track]):
                if done.error:
                    self.failures.append(done)
                yield done
        with self._service.database.writing() as connection:
            for track, fates in self.fate_counts().items():
                if not fates[StepFate.FAILED]:
                    reanalyses.finish(connection, track)

    def fate_counts(self) -> dict[Track, Counter[StepFate]]:
        """Count each track's steps by their fate."""
        return {
            track: Counter(
                f for each in planned for f in self._reports[each].progress.fates.values()
            )
            for track, planned in self._plan.items()
        }

    def closing_notes(self) -> list[str]:
        """Return a note for each track that still has analyses on another grid.

        A statistic uses only one grid, so a period that is left on two has a part missing.
        """
        with self._service.database.reading() as connection:
            found = {t: analyses.off_grid(connection, t, self._job.grid) for t in self._plan}
        return [
            f"{track} has analyses on another grid than the configured one ({off.steps:,}), "
            f"{off.span}; reanalyse them too, since a statistic uses only one grid"
            for track, off in found.items()
            if off
        ]

    def _submit_all(self, executor: Executor, chunks: Iterable[Chunk]) -> Iterator[int]:
        """Keep the executor busy with the chunks, and yield the count of steps done."""
        waiting, running, counted = deque(chunks), dict[Chunk, PollReport](), -_COUNT_EVERY_S
        while waiting or running:
            if time.monotonic() - counted >= _COUNT_EVERY_S:
                counted = time.monotonic()
                yield self.count_done()
            for _ in range(min(len(waiting), executor.size() + 1 - len(running))):
                chunk = waiting.popleft()
                running[chunk] = executor.submit(self._job, chunk)
            time.sleep(_POLL_S)
            for chunk, poll in list(running.items()):
                if report := poll():
                    self._reports[chunk] = report
                    del running[chunk]

    def _earlier_marks_note(
        self, connection: Connection, track: Track, first: datetime
    ) -> list[str]:
        """Return a note if the track has marked steps before the period."""
        kept = first_kept(self._service, self._name, clock.now())
        if not (marks := pending.marks(connection, track, kept, first)):
            return []
        return [
            f"{track} has marked steps before the period ({len(marks):,}), from "
            f"{format_time(marks[0].time)}; the worker will revise them with the stored fits, and "
            "within `rewind` carry that into the reanalysed steps. A longer period avoids it"
        ]

    def _steps_not_done(
        self, connection: Connection, chunks: Iterable[Chunk]
    ) -> Iterator[datetime]:
        for chunk in chunks:
            fates = reanalyses.progress(connection, chunk.track, chunk.first).fates
            yield from (t for t in self._step.between(chunk.first, chunk.end) if t not in fates)

    def _count_steps(self, chunks: Iterable[Chunk]) -> int:
        return sum((chunk.end - chunk.first) // self._step.length for chunk in chunks)

    def _feasible_period(self, start: datetime, end: datetime) -> tuple[datetime, datetime]:
        """Narrow the period to steps that have ended and whose analyses the domain keeps."""
        step, now = self._step, clock.now()
        first, end = self._ceiling(start), self._ceiling(end)
        if first >= end:
            raise InputError(f"no step of {step} begins in the period {_span(*self._requested)}")
        if first >= step.floor(now):
            raise InputError(f"--from: the step at {format_time(first)} has not ended yet")
        if (kept := first_kept(self._service, self._name, now)) and kept > first:
            why = "its start" if kept == self._domain.start else "retention.analyses"
            limit = f"domain {self._name} has no analyses before {format_time(kept)}, by {why}"
            if (first := self._ceiling(kept)) >= end:
                raise InputError(f"--to: {limit}")
            self.notes.append(limit)
        return first, min(end, step.floor(now))

    def _ceiling(self, time: datetime) -> datetime:
        return self._step.between(time, time + self._step.length)[0]

    def _with_parts(self, species: Sequence[str]) -> list[Track]:
        """Return the species' tracks, and the tracks whose maps they cap, as PM10 caps PM2.5."""
        chosen = [Track(self._name, each) for each in species]
        for whole in list(chosen):
            for part in part_tracks(whole, self._domain):
                if part not in chosen:
                    chosen.append(part)
                    self.notes.append(f"{part} is reanalysed too, since {whole.species} caps it")
        return chosen

    def _make_plan(
        self, chosen: list[Track], first: datetime, end: datetime
    ) -> dict[Track, list[Chunk]]:
        """Cut the period into chunks for each track, within the span of that track's data."""
        plan, lacking, step = {}, [], self._step
        for track in chosen:
            with self._service.database.reading() as connection:
                stored = reanalyses.extent(connection, track)
            if stored is None:
                lacking.append(f"{track} has no data")
                continue
            begins, ends = step.floor(stored[0]), step.floor(stored[1]) + step.length
            if max(first, begins) < min(end, ends):
                plan[track] = cut_into_chunks(track, step, max(first, begins), min(end, ends))
                if ends < end:
                    lacking.append(
                        f"the period of {track} ends with its data, at {format_time(ends)}"
                    )
            else:
                lacking.append(f"{track} has data only {_span(begins, ends)}")
        if not plan:
            raise InputError(f"nothing to reanalyse {_span(first, end)}: {'; '.join(lacking)}")
        self.notes += lacking
        return plan

    def _check_configuration(self) -> None:
        """Refuse a configuration that differs from a live worker's.

        A worker that finds other settings in the database drops the track, which would stop its
        hourly cycle.
        """
        with self._service.database.reading() as connection:
            alive = heartbeats.last(connection, "worker")
            if alive is None or clock.now() - alive >= SILENT_AFTER:
                return
            for track in self._plan:
                configured = configured_setup(self._service, track)
                if tracks.setup(connection, track) not in (None, configured):
                    raise InputError(
                        f"the worker has another step, start, bounds or exclusions for {track}; "
                        "start it with this configuration first, or stop it and wait "
                        f"{SILENT_AFTER.seconds // 60} minutes"
                    )


def _span(start: datetime, end: datetime) -> str:
    return f"from {format_time(start)} to {format_time(end)}"
