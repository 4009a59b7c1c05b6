"""The reanalyses that have not finished, and how far each has come."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum

from sqlalchemy import and_, delete, func, select

from airassim.core.steps import Step, format_time, parse_time
from airassim.core.track import Track
from airassim.store import analyses, blobs, tables
from airassim.store.database import Connection, insert_or_update, upsert
from airassim.store.tables import chunk_progress, in_period, in_track, reanalyses, seconds


class StepFate(StrEnum):
    """What a reanalysis did with a step. The database holds these values as text."""

    NEW = "new"
    REVISED = "revised"
    UNCHANGED = "unchanged"
    WITHDRAWN = "withdrawn"
    EMPTY = "without data"
    LEFT = "left alone"
    FAILED = "failed"

    def after(self, earlier: "StepFate | None") -> "StepFate":
        """Combine this fate with the step's fate in an earlier pass of the same reanalysis.

        A step that the earlier pass added, revised or withdrew keeps that fate if this pass changes
        nothing.
        """
        changes = {
            StepFate.UNCHANGED: (StepFate.NEW, StepFate.REVISED),
            StepFate.EMPTY: (StepFate.WITHDRAWN,),
        }
        return earlier if earlier and earlier in changes.get(self, ()) else self


@dataclass(frozen=True)
class ChunkProgress:
    """How far a reanalysis has come in one chunk: from `first` up to `reached`."""

    first: datetime
    reached: datetime
    inputs: str = ""
    """A digest of the inputs of the steps before `reached`."""
    results: str = ""
    """A digest of the current revisions of the steps before `reached`."""
    fates: dict[datetime, StepFate] = field(default_factory=dict)


@dataclass(frozen=True)
class UnfinishedReanalysis:
    """A reanalysis that has not finished, with its number of steps and how many are done."""

    track: Track
    start: datetime
    end: datetime
    steps: int
    done: int


def begin(
    connection: Connection,
    track: Track,
    asked: tuple[datetime, datetime],
    firsts: Collection[datetime],
    steps: int,
    run: str,
) -> None:
    """Record the start of a reanalysis run. From now on, no earlier run may publish.

    If the same period was asked for before, the chunks that begin at `firsts` keep their progress.
    """
    kept = firsts if period(connection, track) == asked else ()
    connection.execute(
        delete(chunk_progress).where(
            in_track(chunk_progress, track), chunk_progress.c.first.not_in(kept)
        )
    )
    values = {"start": asked[0], "end": asked[1], "steps": steps, "run": run}
    connection.execute(insert_or_update(connection, reanalyses, values), track._asdict() | values)


def add_unfinished_steps(connection: Connection, track: Track, times: Iterable[datetime]) -> None:
    """Record that these steps await reanalysis.

    The record outlasts the run, so that giving the run up does not hide what it left undone.
    """
    if rows := [track._asdict() | {"time": time} for time in times]:
        connection.execute(
            upsert(connection, tables.unfinished_steps).on_conflict_do_nothing(), rows
        )


def clear_unfinished_steps(
    connection: Connection, track: Track, done: analyses.OpenPeriod, but: Collection[datetime]
) -> None:
    """Record that the steps in the period `done` no longer await reanalysis, except `but`."""
    time = tables.unfinished_steps.c.time
    rows = in_track(tables.unfinished_steps, track), *in_period(time, *done), time.not_in(but)
    connection.execute(delete(tables.unfinished_steps).where(*rows))


def unfinished_steps(
    connection: Connection, track: Track, within: analyses.OpenPeriod
) -> list[datetime]:
    """List the steps that abandoned reanalyses left undone.

    Steps in the period of the track's present unfinished reanalysis are left out.
    """
    time = tables.unfinished_steps.c.time
    query = select(time).where(in_track(tables.unfinished_steps, track), *in_period(time, *within))
    if asked := period(connection, track):
        query = query.where(~and_(*in_period(time, *asked)))
    return list(connection.scalars(query.order_by(time)))


def finish(connection: Connection, track: Track) -> None:
    for table in (chunk_progress, reanalyses):
        connection.execute(delete(table).where(in_track(table, track)))


def period(connection: Connection, track: Track) -> tuple[datetime, datetime] | None:
    """Return the period that the unfinished reanalysis was asked for, if there is one."""
    query = select(reanalyses.c.start, reanalyses.c.end).where(in_track(reanalyses, track))
    row = connection.execute(query).first()
    return (row.start, row.end) if row else None


def requested_steps(
    connection: Connection, track: Track, step: Step, start: datetime, end: datetime
) -> list[datetime]:
    """List the steps from `start` up to `end` that the unfinished reanalysis was asked for.

    Steps that are done count too, since they may change until its final pass.
    """
    asked = period(connection, track)
    return step.between(max(start, asked[0]), min(end, asked[1])) if asked else []


def current_run_id(connection: Connection, track: Track) -> str | None:
    """Return the id of the run that may publish the track's reanalysis."""
    run: str | None = connection.scalar(select(reanalyses.c.run).where(in_track(reanalyses, track)))
    return run


def unfinished_run(connection: Connection, track: Track, step: Step) -> UnfinishedReanalysis | None:
    row = connection.execute(select(reanalyses).where(in_track(reanalyses, track))).first()
    if row is None:
        return None
    lengths = func.sum(seconds(chunk_progress.c.reached) - seconds(chunk_progress.c.first))
    done = int(connection.scalar(select(lengths).where(in_track(chunk_progress, track))) or 0)
    return UnfinishedReanalysis(track, row.start, row.end, row.steps, done // step.seconds)


def progress(connection: Connection, track: Track, first: datetime) -> ChunkProgress:
    query = select(chunk_progress).where(
        in_track(chunk_progress, track), chunk_progress.c.first == first
    )
    if (row := connection.execute(query).first()) is None:
        return ChunkProgress(first, first)
    fates = {parse_time(time): StepFate(fate) for time, fate in row.fates.items()}
    return ChunkProgress(first, row.reached, row.inputs, row.results, fates)


def save(connection: Connection, track: Track, new: ChunkProgress) -> None:
    fates = {format_time(time): fate.value for time, fate in new.fates.items()}
    values = {"reached": new.reached, "inputs": new.inputs, "results": new.results, "fates": fates}
    row = track._asdict() | values | {"first": new.first}
    connection.execute(insert_or_update(connection, chunk_progress, values), row)


def revisions_digest(connection: Connection, track: Track, start: datetime, end: datetime) -> str:
    """Return a digest of which revisions are current in the period."""
    found = analyses.listing(connection, track.domain, [track.species], (start, end), slice(None))
    return blobs.digest(repr([entry.id for entry in found]).encode())


def extent(connection: Connection, track: Track) -> tuple[datetime, datetime] | None:
    """Return the first and last time of the track's readings, backgrounds, analyses and marks."""
    conditions = {
        tables.observations: tables.observations.c.species == track.species,
        **{t: in_track(t, track) for t in (tables.backgrounds, tables.analyses, tables.pending)},
    }
    ends = [
        time
        for table, rows in conditions.items()
        for end in (func.min, func.max)
        if (time := connection.scalar(select(end(table.c.time)).where(rows)))
    ]
    return (min(ends), max(ends)) if ends else None
