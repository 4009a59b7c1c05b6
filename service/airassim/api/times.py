"""Times in URLs. One pattern both describes them in the OpenAPI document and checks them."""

import re
from datetime import datetime

from airassim.core.errors import InputError, prefix_errors
from airassim.core.steps import VALID_YEARS, parse_time

OpenPeriod = tuple[datetime | None, datetime | None]
"""A start that is included and an end that is not. None leaves that side open."""

_CENTURY = f"({'|'.join(str(year // 100) for year in VALID_YEARS[::100])})"
_DAY = "((0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)"
_LEAP_YEAR = f"({_CENTURY}(0[48]|[2468][048]|[13579][26])|2000)"
_DATE = f"({_CENTURY}[0-9]{{2}}-{_DAY}|{_LEAP_YEAR}-02-29)"
# Drop the hyphens between a date's parts, but not those in ranges of digits.
_COMPACT_DATE = re.sub(r"-(?!\d\])", "", _DATE)
_HOUR, _SIXTY = "([01][0-9]|2[0-3])", "[0-5][0-9]"
_FRACTION = r"(\.[0-9]{1,9})?"
_CLOCK = f"{_HOUR}(:{_SIXTY}(:{_SIXTY}{_FRACTION})?|{_SIXTY}({_SIXTY}{_FRACTION})?)?"
_ZONE = f"(Z|[ +-]{_HOUR}(:?{_SIXTY})?)"

TIME = f"({_DATE}|{_COMPACT_DATE})([Tt ]{_CLOCK}{_ZONE}?)?"
"""The pattern of a time. Unlike OpenAPI's date-time, it lets the clock time or zone be omitted."""


def time_from_url(name: str, text: str) -> datetime:
    """Parse a time from a URL, where an offset's plus sign may have arrived as a space."""
    with prefix_errors(name):
        time = parse_time(re.sub(r"^([-\d]+[Tt ][\d:.]+) ", r"\1+", text))
        if not re.fullmatch(TIME, text):
            raise InputError(f"{text!r} is not a time like 2024-05-01T13:00Z")
    return time
