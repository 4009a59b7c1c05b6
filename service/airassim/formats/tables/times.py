"""Times in tables."""

import re
from datetime import datetime

from airassim.core.errors import InputError
from airassim.core.steps import parse_time, to_epoch


def parse_stamp(text: str) -> int:
    """Seconds since 1970, from a date or from a time that names its zone."""
    time = parse_time(text)
    is_a_date = re.fullmatch(r"\d{4}-\d\d-\d\d", text)
    if not is_a_date and datetime.fromisoformat(text).tzinfo is None:
        raise InputError(f"{text!r} has no time zone; add Z for UTC, or an offset such as +01:00")
    return to_epoch(time)
