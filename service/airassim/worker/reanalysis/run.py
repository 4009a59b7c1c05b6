"""A whole reanalysis: planning its stretches, handing them out, and counting what came of them."""

import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime

from airassim.core.errors import InputError
from airassim.core.steps import format_time
from airassim.ingest.marking import adopt_configuration, configured_setup
from airassim.ingest.zones import adopt_zones
from airassim.runtime import clock
from airassim.runtime.claims import Claims
from airassim.runtime.heartbeat import SILENT_AFTER
from airassim.runtime.retention import first_kept
from airassim.runtime.service import Service
from airassim.store import analyses, heartbeats, pending, reanalyses, tracks
from airassim.store.database import Connection
from airassim.store.reanalyses import Fate
from airassim.store.track import Track
from airassim.worker.landscape import land_of
from airassim.worker.reanalysis.chunks import Stretch, cut
from airassim.worker.reanalysis.executor import Crew, Ticket
from airassim.worker.reanalysis.follow_up import follow_up
from airassim.worker.reanalysis.job import Job, Report
from airassim.worker.work_result import Done

_POLL_S, _COUNT_EVERY_S = 0.05, 0.5


class Reanalysis:
    """Making one only plans it, and changes nothing."""

    def __init__(
        self, service: Service, name: str, species: Sequence[str], start: datetime, end: datetime
    ) -> None:
        self._service, self._name, self._asked = service, name, (start, end)
        self._domain = domain = service.config.domain(name)
        self._step = domain.step
        self.notes: list[str] = []
        first, end = self._possible(start, end)
        self._job = Job.of(service, name, land_of(domain, self.notes))
        self._plan = self._planned([Track(name, each) for each in species], first, end)
        self._check_configuration()
        self._reports: dict[Stretch, Report] = {}
        self.failures: list[Done] = []

    @property
    def stretches(self) -> list[Stretch]:
        """The latest come first, so that a worker soon goes on from the new fit and state."""
        every = (stretch for own in self._plan.values() for stretch in own)
        return sorted(every, key=lambda stretch: stretch.start, reverse=True)

    @property
    def steps(self) -> int:
        return self._count(self.stretches)

    @contextmanager
    def begun(self) -> Iterator[None]:
        """No other reanalysis of these tracks can run meanwhile."""
        with ExitStack() as held:
            for track in self._plan:
                held.enter_context(Claims(self._service, track).as_reanalysis())
            adopt_configuration(self._service, self._plan)
            self.notes += adopt_zones(self._service, self._name)
            with self._service.database.writing() as connection:
                for track, own in self._plan.items():
                    if (other := reanalyses.period(connection, track)) not in (None, self._asked):
                        self.notes.append(
                            f"the unfinished reanalysis of {track} {_span(*other)} is given up; "
                            "what it published stands, and `airassim status` names the steps left"
                        )
                    firsts, steps = [stretch.first for stretch in own], self._count(own)
                    reanalyses.begin(connection, track, self._asked, firsts, steps, self._job.run)
                    reanalyses.owe(connection, track, self._undone(connection, own))
                    self.notes += self._marked_before(connection, track, own[0].first)
            yield

    def done(self) -> int:
        """How many of the steps are, as the database has it."""
        with self._service.database.reading() as connection:
            found = [reanalyses.unfinished(connection, track, self._step) for track in self._plan]
        return sum(each.done for each in found if each)

    def run(self, crew: Crew) -> Iterator[int]:
        """Says now and then how many steps are done."""
        yield from self._hand_out(crew, self.stretches)
        # Data may have come meanwhile. A stretch that they do not concern finds nothing to do.
        sound = [stretch for stretch in self.stretches if not self._reports[stretch].failures]
        yield from self._hand_out(crew, sound)
        for stretch, report in sorted(self._reports.items()):
            self.failures += [Done(stretch.track, t, error=e) for t, e in report.failures.items()]

    def conclude(self) -> Iterator[Done]:
        """A track with a failed step stays unfinished, so the next run does only its stretch."""
        for track, own in self._plan.items():
            for done in follow_up(self._service, self._job, track, own[-1].end):
                if done.error:
                    self.failures.append(done)
                yield done
        with self._service.database.writing() as connection:
            for track, fates in self.tallies().items():
                if not fates[Fate.FAILED]:
                    reanalyses.finish(connection, track)

    def tallies(self) -> dict[Track, Counter[Fate]]:
        return {
            track: Counter(f for each in own for f in self._reports[each].progress.fates.values())
            for track, own in self._plan.items()
        }

    def closing_notes(self) -> list[str]:
        """A statistic rests on one grid, so a period that is left on two has a part missing."""
        with self._service.database.reading() as connection:
            found = {t: analyses.off_grid(connection, t, self._job.grid) for t in self._plan}
        return [
            f"{track} has analyses on another grid than the configured one ({off.steps:,}), "
            f"{off.span}; reanalyse them too, since a statistic uses only one grid"
            for track, off in found.items()
            if off
        ]

    def _hand_out(self, crew: Crew, stretches: Iterable[Stretch]) -> Iterator[int]:
        waiting, out, counted = deque(stretches), dict[Stretch, Ticket](), -_COUNT_EVERY_S
        while waiting or out:
            if time.monotonic() - counted >= _COUNT_EVERY_S:
                counted = time.monotonic()
                yield self.done()
            for _ in range(min(len(waiting), crew.size() + 1 - len(out))):
                stretch = waiting.popleft()
                out[stretch] = crew.submit(self._job, stretch)
            time.sleep(_POLL_S)
            for stretch, ticket in list(out.items()):
                if report := ticket():
                    self._reports[stretch] = report
                    del out[stretch]

    def _marked_before(self, connection: Connection, track: Track, first: datetime) -> list[str]:
        kept = first_kept(self._service, self._name, clock.now())
        if not (marks := pending.marks(connection, track, kept, first)):
            return []
        return [
            f"{track} has marked steps before the period ({len(marks):,}), from "
            f"{format_time(marks[0].time)}; the worker will revise them with the stored fits, and "
            "within `rewind` carry that into the reanalysed steps. A longer period avoids it"
        ]

    def _undone(self, connection: Connection, stretches: Iterable[Stretch]) -> Iterator[datetime]:
        for stretch in stretches:
            fates = reanalyses.progress(connection, stretch.track, stretch.first).fates
            yield from (t for t in self._step.between(stretch.first, stretch.end) if t not in fates)

    def _count(self, stretches: Iterable[Stretch]) -> int:
        return sum((stretch.end - stretch.first) // self._step.length for stretch in stretches)

    def _possible(self, start: datetime, end: datetime) -> tuple[datetime, datetime]:
        """The steps in the period that have ended, and that the domain keeps analyses of."""
        step, now = self._step, clock.now()
        first, end = self._ceiling(start), self._ceiling(end)
        if first >= end:
            raise InputError(f"no step of {step} begins in the period {_span(*self._asked)}")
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

    def _planned(
        self, chosen: list[Track], first: datetime, end: datetime
    ) -> dict[Track, list[Stretch]]:
        plan, lacking, step = {}, [], self._step
        for track in chosen:
            with self._service.database.reading() as connection:
                stored = reanalyses.extent(connection, track)
            if stored is None:
                lacking.append(f"{track} has no data")
                continue
            begins, ends = step.floor(stored[0]), step.floor(stored[1]) + step.length
            if max(first, begins) < min(end, ends):
                plan[track] = cut(track, step, max(first, begins), min(end, ends))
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
        """A worker that finds other settings in the database stops, and with it the live cycle."""
        with self._service.database.reading() as connection:
            alive = heartbeats.last(connection, "worker")
            if alive is None or clock.now() - alive >= SILENT_AFTER:
                return
            for track in self._plan:
                own = configured_setup(self._service, track)
                if tracks.setup(connection, track) not in (None, own):
                    raise InputError(
                        f"the worker has another step, start, bounds or exclusions for {track}; "
                        "start it with this configuration first, or stop it and wait "
                        f"{SILENT_AFTER.seconds // 60} minutes"
                    )


def _span(start: datetime, end: datetime) -> str:
    return f"from {format_time(start)} to {format_time(end)}"
