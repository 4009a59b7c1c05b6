"""The levels whose exceedance a user asks about."""

from collections.abc import Sequence

from airassim.core.errors import InputError
from airassim.core.limits import LARGEST_THRESHOLD, MOST_THRESHOLDS


def checked_thresholds(given: Sequence[float]) -> list[float]:
    """Return the distinct thresholds in ascending order, refusing too many or too large ones."""
    if len(given) > MOST_THRESHOLDS:
        raise InputError(f"the limit is {MOST_THRESHOLDS} thresholds, and there are {len(given)}")
    for threshold in given:
        if not abs(threshold) <= LARGEST_THRESHOLD:
            raise InputError(f"{threshold:g} is not a number within ±{LARGEST_THRESHOLD:,}")
    return sorted(set(given))
