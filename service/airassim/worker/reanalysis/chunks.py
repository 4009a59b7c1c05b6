"""Cutting a period into chunks.

The chunks' boundaries follow the calendar, so no result depends on which period was asked for.
"""

from datetime import UTC, datetime
from typing import NamedTuple

from airassim.core.steps import DAY, Step, format_time
from airassim.core.track import Track

LENGTH = {Step.HOURLY: 7 * DAY, Step.DAILY: 28 * DAY}
_A_MONDAY = datetime(2024, 1, 1, tzinfo=UTC)


class Chunk(NamedTuple):
    """A calendar-fixed part of a track's reanalysis, which one task computes on its own."""

    track: Track
    start: datetime
    """The chunk's start in the calendar, where the filter starts without a checkpoint."""
    first: datetime
    """The chunk's first step that was asked for."""
    end: datetime
    """The end of the chunk's steps that were asked for."""
    period_end: datetime
    """The end of the whole reanalysis. A worker revises the steps from there on."""

    def __str__(self) -> str:
        return f"{self.track} from {format_time(self.first)}"


def cut_into_chunks(track: Track, step: Step, first: datetime, end: datetime) -> list[Chunk]:
    """List the chunks that hold the steps from `first` up to `end`."""
    length = LENGTH[step]
    starts = step.between(first - (first - _A_MONDAY) % length, end)[:: length // step.length]
    return [Chunk(track, s, max(s, first), min(s + length, end), end) for s in starts]
