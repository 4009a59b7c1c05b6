"""Time steps, and the parsing and formatting of times and periods.

A time is always UTC, and names the start of an averaging period.
"""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from enum import StrEnum

from airassim.core.errors import InputError, unknown_name_message

HOUR = timedelta(hours=1)
DAY = timedelta(days=1)
MAX_LEAD = 48 * HOUR
VALID_YEARS = range(1900, 2200)
"""The years that a time may lie in. Any other year is a typing error."""
_SECONDS = {"d": 86_400, "h": 3600, "min": 60, "s": 1}


class Step(StrEnum):
    """The averaging period of an analysis."""

    HOURLY = "1h"
    DAILY = "1d"

    @property
    def length(self) -> timedelta:
        return HOUR if self is Step.HOURLY else DAY

    @property
    def seconds(self) -> int:
        return int(self.length.total_seconds())

    @property
    def per_day(self) -> int:
        return DAY // self.length

    def floor(self, time: datetime) -> datetime:
        """Return the start of the step that holds `time`."""
        return from_epoch(to_epoch(time) // self.seconds * self.seconds)

    def overlaps(self, time: datetime, start: datetime | None, end: datetime | None) -> bool:
        """Return whether the step at `time` overlaps a period, whose ends may be open (None)."""
        return (start is None or time + self.length > start) and (end is None or time < end)

    def between(self, start: datetime, end: datetime) -> list[datetime]:
        """Return the steps that begin at or after `start` and before `end`."""
        first = -(-to_epoch(start) // self.seconds) * self.seconds
        return [from_epoch(time) for time in range(first, to_epoch(end), self.seconds)]

    def spans(self, times: Iterable[datetime]) -> list[tuple[datetime, datetime]]:
        """Return the start and end of each unbroken run of the steps that hold these times."""
        steps = set(map(self.floor, times))
        starts = (time for time in steps if time - self.length not in steps)
        ends = (time + self.length for time in steps if time + self.length not in steps)
        return list(zip(sorted(starts), sorted(ends), strict=True))


def parse_step(text: str) -> Step:
    try:
        return Step(text)
    except ValueError:
        raise InputError(unknown_name_message("step", text, Step)) from None


def to_epoch(time: datetime) -> int:
    return round(time.timestamp())


def from_epoch(seconds: int) -> datetime:
    return datetime.fromtimestamp(int(seconds), UTC)


def parse_time(given: str | datetime) -> datetime:
    """Parse the ISO 8601 time of an option or a query, which is UTC unless it names a zone."""
    try:
        time = given if isinstance(given, datetime) else datetime.fromisoformat(given.strip())
    except ValueError:
        raise InputError(f"{given!r} is not an ISO 8601 time like 2024-05-01T13:00Z") from None
    if time.year not in VALID_YEARS:
        raise InputError(
            f"{given!r} is not between the years {VALID_YEARS[0]} and {VALID_YEARS[-1]}"
        )
    return from_epoch(to_epoch(time if time.tzinfo else time.replace(tzinfo=UTC)))


def format_time(time: datetime) -> str:
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"


def parse_period(text: str) -> int:
    """Parse `10min`, `1h` or `1d`, or ISO 8601's `PT10M`, `PT1H` or `P1D`, into seconds."""
    plain = re.sub(r"^pt(\d+)m$", r"\1min", text.strip().lower())
    match = re.fullmatch(r"(?:pt?)?([1-9]\d{0,3}) ?(d|h|min|s)", plain)
    if not match:
        raise InputError(f"{text!r} is not a period such as 10min, 1h or 1d")
    return int(match[1]) * _SECONDS[match[2]]


def format_period(seconds: int) -> str:
    unit = next(unit for unit, length in _SECONDS.items() if seconds % length == 0)
    return f"{seconds // _SECONDS[unit]}{unit}"
