"""Parsing the names that people give to time zones."""

import re
from datetime import timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from airassim.core.errors import InputError

_HOURS_AHEAD = {"z": 0, "utc": 0, "gmt": 0, "mez": 1, "mesz": 2, "cet": 1, "cest": 2}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d\d?)(?::?([0-5]\d))?")
_AMBIGUOUS_NAMES = {"cet": ("Berlin", 1), "eet": ("Athens", 2), "wet": ("Lisbon", 0)}


def fixed_offset(name: str) -> int | None:
    """Return the seconds ahead of UTC for `Z`, `+01:00`, `UTC+1`, `MEZ` and the like, or None."""
    name = name.strip().lower()
    if (match := _OFFSET.fullmatch(name)) and int(match[2]) <= 14:
        return int(match[1] + "1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60)
    return _HOURS_AHEAD[name] * 3600 if name in _HOURS_AHEAD else None


@cache
def parse_zone(name: str) -> tzinfo:
    """Parse a fixed offset or an IANA name.

    Names like CET are refused, since people use them both with and without summer time.
    """
    plain = name.strip().lower()
    if plain in _AMBIGUOUS_NAMES:
        city, hours = _AMBIGUOUS_NAMES[plain]
        raise InputError(
            f"{name!r} is used for two clocks; say Europe/{city} for the one with summer time, "
            f"or UTC+{hours} for the one without"
        )
    if (offset := fixed_offset(name)) is not None:
        return timezone(timedelta(seconds=offset))
    if known := next((zone for zone in available_timezones() if zone.lower() == plain), None):
        return ZoneInfo(known)
    raise InputError(f"{name!r} is not a time zone such as UTC, UTC+1 or Europe/Berlin")
