"""Periods of whole days in a time zone."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cached_property
from typing import Self

import numpy as np

from airassim.core.arrays import Integers
from airassim.core.errors import InputError
from airassim.core.size_limits import MAX_PERIOD_DAYS
from airassim.core.steps import DAY, VALID_YEARS, Step, from_epoch, to_epoch

_PART = "[0-9]{4}(-[0-9]{2}){0,2}"
PATTERN = rf"{_PART}(\.\.{_PART})?"


@dataclass(frozen=True)
class Period:
    """A run of whole days in the time zone `zone`, with the step of its data."""

    first: date
    last: date
    """The last day, which is included."""
    zone: tzinfo = UTC
    step: Step = Step.HOURLY

    @classmethod
    def parse(cls, text: str, zone: tzinfo, step: Step) -> Self:
        """Parse a year, a month or a day, or two of those with `..` between them."""
        try:
            if not re.fullmatch(PATTERN, text):
                raise ValueError
            first, last = _span(text.partition("..")[0])[0], _span(text.rpartition("..")[2])[1]
        except ValueError:
            examples = "2024, 2024-05, 2024-05-01 or 2024-04..2024-09"
            raise InputError(f"{text!r} is not a period such as {examples}") from None
        if not 0 <= (last - first).days < MAX_PERIOD_DAYS:
            raise InputError(f"{text!r} must run forwards, for at most {MAX_PERIOD_DAYS:,} days")
        return cls(first, last, zone, step)

    def years(self, first: int, last: int) -> Self:
        """Return the period of these whole years, with the same time zone and step."""
        return replace(self, first=date(first, 1, 1), last=date(last, 12, 31))

    def day(self, day: date) -> Self:
        """Return the period of this one day, with the same time zone and step."""
        return replace(self, first=day, last=day)

    def __len__(self) -> int:
        return (self.last - self.first).days + 1

    def __str__(self) -> str:
        """Return the shortest text that `parse` reads as this period."""
        for length in (4, 7, 10):
            ends = [str(day)[:length] for day in (self.first, self.last)]
            if (_span(ends[0])[0], _span(ends[1])[1]) == (self.first, self.last):
                break
        return "..".join(dict.fromkeys(ends))

    @cached_property
    def days(self) -> list[date]:
        return [self.first + n * DAY for n in range(len(self))]

    @cached_property
    def edges(self) -> Integers:
        """The start of each day's first step and then the period's end, in epoch seconds.

        A step belongs to the day in which it starts, so a day on which the clocks change has 23 or
        25 hours.
        """
        midnights = (datetime.combine(d, time(), self.zone) for d in (*self.days, self.last + DAY))
        return np.array(
            [-(-to_epoch(t) // self.step.seconds) * self.step.seconds for t in midnights]
        )

    def times(self, day: int) -> Integers:
        """Return the start of each step of the day with this index, in epoch seconds."""
        return np.arange(self.edges[day], self.edges[day + 1], self.step.seconds)

    @property
    def start(self) -> datetime:
        return from_epoch(self.edges[0])

    @property
    def end(self) -> datetime:
        return from_epoch(self.edges[-1])


def _span(text: str) -> tuple[date, date]:
    """Return the first and the last day of a year, a month or a day."""
    numbers = [int(number) for number in text.split("-")]
    year, month, day = (*numbers, 1, 1)[:3]
    if year not in VALID_YEARS:
        raise ValueError
    first = date(year, month, day)
    if len(numbers) == 2:
        return first, (first + timedelta(31)).replace(day=1) - DAY
    return first, first if len(numbers) == 3 else date(year, 12, 31)
