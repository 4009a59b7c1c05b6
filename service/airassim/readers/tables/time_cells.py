"""Parsing a cell that holds a date, a time of day, or both."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from airassim.core.errors import InputError
from airassim.core.steps import VALID_YEARS, Step
from airassim.core.time_zones import fixed_offset

ABSENT = -(2**62)
"""The value of any part of a time that a cell does not give."""
_DAY = Step.DAILY.seconds
_EPOCH = date(1970, 1, 1).toordinal()

_MONTHS = {
    name: number
    for names in (
        "jan feb mar apr may jun jul aug sep oct nov dec",
        "jän feb mär apr mai jun jul aug sep okt nov dez",
    )
    for number, name in enumerate(names.split(), 1)
} | {"mrz": 3}
_YEAR, _NAME = r"(?P<year>\d{4}|\d\d)(?!\d)", r"(?P<name>[a-zä]{3})[a-z]{0,6}\.?"
_ISO = re.compile(r"(?P<year>\d{4})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)")
_YEAR_LAST = re.compile(rf"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?{_YEAR}")
_COMPACT = re.compile(r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)")
_NAMED = (
    re.compile(rf"(?P<day>\d\d?)\.?[ -]?{_NAME}[ -]?{_YEAR}"),
    re.compile(rf"{_NAME} (?P<day>\d\d?),? {_YEAR}"),
)
_CLOCK = re.compile(
    r"(\d\d?)(?:(?::|\.(?=00))?([0-5]\d)(?::?([0-5]\d)([.,]\d+)?)?)? ?([ap]m|uhr|h)? ?(\D.*)?"
)
_SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?")
_UNTIL = re.compile(r"(?:- |\N{EN DASH} ?|bis |to )(\d.*)")
_DASHED = re.compile(r"(?:^|(?<= )(?=\d+:))(\d\d?)(?::(\d\d))?-(\d\d?)(?::(\d\d))?(?: ?uhr)?$")
"""A text such as `08:00-09:00`, which is either a range of hours or a time with its UTC offset."""
_WEEKDAY = re.compile(r"^(?:mo|di|mi|do|fr|sa|so|tu|we|th|su)[a-z]*\.?,? (?=\d)")


class TimeCell(NamedTuple):
    """The parts of a time that one cell gives, in seconds. The others are `ABSENT`."""

    day: int = ABSENT
    """The date's midnight, since 1970."""
    clock: int = ABSENT
    """The time of day."""
    offset: int = ABSENT
    """How far the time is ahead of UTC."""
    length: int = ABSENT
    """The length of a range such as `13:00-14:00`, by the local clock."""


def parse_time_cell(
    written: str,
    day_first: Callable[[str], bool],
    is_range: Callable[[str], bool] = lambda _: False,
) -> TimeCell:
    """Parse a cell's date, time of day, UTC offset and range of hours.

    `day_first` is called only for a date such as `01/05/2024`, and `is_range` only for a text such
    as `08:00-09:00`. Either may raise an `InputError` if the table does not settle it.
    """
    if not (text := " ".join(written[:80].lower().strip("'").removesuffix(".0").split())):
        return TimeCell()
    text = _WEEKDAY.sub("", text)
    if _DASHED.search(text) and is_range(text):
        text = " - ".join(text.rsplit("-", 1))
    if re.fullmatch(r"1[0-8]\d{8}", text):
        return TimeCell(int(text) // _DAY * _DAY, int(text) % _DAY, 0)
    patterns = _ISO, _YEAR_LAST, _COMPACT, *_NAMED
    found = next(filter(None, (pattern.match(text) for pattern in patterns)), None)
    try:
        if _SERIAL.fullmatch(text):
            raise ValueError
        if not found:
            return _parse_time_of_day(text)
        day, rest = _parse_date(found, day_first), text[found.end() :].lstrip("t_, ")
        return _parse_time_of_day(rest)._replace(day=day) if rest else TimeCell(day)
    except InputError:
        raise
    except (ValueError, KeyError):
        serial = _SERIAL.fullmatch(text)
        hint = "; if it is a spreadsheet's count of days, format it as a date" if serial else ""
        raise InputError(
            f"{written[:40]!r} is not a time such as 2024-05-01T13:00Z or 01.05.2024 13:00{hint}"
        ) from None


def infer_day_first(text: str) -> bool | None:
    """Return whether a date has its day first, as `31/12/2023` must, or None if it is ambiguous."""
    found = _YEAR_LAST.match(text.strip("'"))
    # 24/12/23 may as well begin with its year.
    if not found or len(found["year"]) < 4:
        return None
    first, second = int(found["first"]) > 12, int(found["second"]) > 12
    return first if first != second else None


def infer_hour_ranges(texts: Iterable[str]) -> bool | None:
    """Return whether a column's cells like `08:00-09:00` are ranges, or None if it is unclear."""
    dashed = [found for text in texts if (found := _DASHED.search(text.lower()))]
    minutes = [[int(part or 0) for part in found.groups()] for found in dashed]
    pairs = [(60 * h + m, 60 * end_h + end_m) for h, m, end_h, end_m in minutes]
    ends = {end for _, end in pairs}
    # No zone is more than twelve hours behind, and none has three offsets.
    if len(ends) > 2 or max(ends, default=0) > 720:
        return True
    if any((end - start) % 1440 > 180 for start, end in pairs):
        return False
    return None if any(_ISO.match(found.string) for found in dashed) else True


def is_time_cell(text: str) -> bool:
    with suppress(InputError):
        return (
            parse_time_cell(text, lambda date: infer_day_first(date) is not False, bool)
            != TimeCell()
        )
    return False


def _parse_date(found: re.Match[str], day_first: Callable[[str], bool]) -> int:
    parts = found.groupdict()
    if "first" in parts:
        day, month = int(parts["first"]), int(parts["second"])
        if not day_first(found[0]):
            day, month = month, day
    else:
        day = int(parts["day"])
        month = _MONTHS[parts["name"]] if "name" in parts else int(parts["month"])
    year = int(parts["year"])
    year += 0 if len(parts["year"]) == 4 else 1900 if year >= 70 else 2000
    if year not in VALID_YEARS:
        raise InputError(
            f"{found[0]!r} is not between the years {VALID_YEARS[0]} and {VALID_YEARS[-1]}"
        )
    return (date(year, month, day).toordinal() - _EPOCH) * _DAY


def _parse_time_of_day(text: str) -> TimeCell:
    if not (found := _CLOCK.fullmatch(text)):
        raise ValueError
    hour, minute, second = (int(part or 0) for part in found.groups()[:3])
    if found[5] in ("am", "pm"):
        hour = range(1, 13).index(hour) + 1
        hour = hour % 12 + 12 * (found[5] == "pm")
    fraction = float((found[4] or "0").replace(",", "."))
    clock, rest = 3600 * hour + 60 * minute + second + round(fraction), found[6]
    if clock > _DAY:
        raise ValueError
    if not rest:
        return TimeCell(clock=clock)
    if until := _UNTIL.fullmatch(rest):
        end = _parse_time_of_day(until[1])
        return TimeCell(clock=clock, offset=end.offset, length=end.clock - clock)
    if (offset := fixed_offset(rest)) is None:
        raise ValueError
    return TimeCell(clock=clock, offset=offset)
