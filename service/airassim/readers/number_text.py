"""Numbers as machines write them, and the words and numbers that stand for a missing value."""

import math

import numpy as np

from airassim.core.errors import InputError

MISSING = frozenset(
    ("", "nan", "na", "n/a", "n.a.", "n. a.", "null", "none", "-", "--", "---", "#n/a", "#nv")
) | {"#div/0!", "k.a.", "k. a.", "n.v.", "\N{EN DASH}", "\N{EM DASH}"}
"""The texts, in lower case, that stand for a missing value."""
MISSING_NUMBERS = (-999, -999.9, -999.99, -999.999, -9999, -9999.9, -9999.99, -99999, -999999)


def parse_number(text: str) -> float:
    """Parse a number with a decimal point. A missing value gives NaN."""
    if text.lower() in MISSING:
        return np.nan
    try:
        number = float(text.replace("_", " "))
    except ValueError:
        number = np.inf
    return screen_number(number, text)


def screen_number(number: float, text: object) -> float:
    """Return the number, or NaN if it is a code for a missing value; refuse it if it is huge.

    `text` is the cell as written, for the message. Infinity stands for text that is no number.
    """
    if abs(number) >= 1e30:
        below = str(text).startswith("<")
        hint = "; for a value below the detection limit, give half of that" if below else ""
        cause = "is too large" if math.isfinite(number) else f"is not a number{hint}"
        raise InputError(f"{str(text)[:40]!r} {cause}")
    return np.nan if number in MISSING_NUMBERS else number
