"""Cutting time into stretches. The calendar fixes them, so no result depends on the period."""

from datetime import UTC, datetime
from typing import NamedTuple

from airassim.core.steps import DAY, Step, format_time
from airassim.store.track import Track

LENGTH = {Step.HOURLY: 7 * DAY, Step.DAILY: 28 * DAY}
_A_MONDAY = datetime(2024, 1, 1, tzinfo=UTC)


class Stretch(NamedTuple):
    track: Track
    start: datetime
    """Where the filter starts cold."""
    first: datetime
    end: datetime
    """Of its steps that were asked for."""
    beyond: datetime
    """Where the whole period ends. The steps from there on are a worker's to revise."""

    def __str__(self) -> str:
        return f"{self.track} from {format_time(self.first)}"


def cut(track: Track, step: Step, first: datetime, end: datetime) -> list[Stretch]:
    """The stretches that hold the steps from `first` up to `end`."""
    length = LENGTH[step]
    starts = step.between(first - (first - _A_MONDAY) % length, end)[:: length // step.length]
    return [Stretch(track, s, max(s, first), min(s + length, end), end) for s in starts]
