"""The levels whose exceedance a user asks about."""

from collections.abc import Sequence

from airassim.core.errors import InputError
from airassim.core.size_limits import MAX_THRESHOLD_VALUE, MAX_THRESHOLDS


def checked_thresholds(given: Sequence[float]) -> list[float]:
    """Return the distinct thresholds in ascending order, refusing too many or too large ones."""
    if len(given) > MAX_THRESHOLDS:
        raise InputError(f"the limit is {MAX_THRESHOLDS} thresholds, and there are {len(given)}")
    for threshold in given:
        if not abs(threshold) <= MAX_THRESHOLD_VALUE:
            raise InputError(f"{threshold:g} is not a number within ±{MAX_THRESHOLD_VALUE:,}")
    return sorted(set(given))
