"""What the worker reports of each piece of work."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from airassim.core.secrets import sanitise_text
from airassim.core.track import Track


@dataclass(frozen=True)
class WorkResult:
    """The result of one piece of work: an analysis, forecast, day summary or part of a survey."""

    track: Track
    time: datetime
    revision: int | None = None
    error: str | None = None
    kind: Literal["analysis", "forecast", "day", "survey"] = "analysis"


def describe_error(error: Exception) -> str:
    """Describe an error in one short line without secrets, to be stored or shown."""
    return sanitise_text(f"{type(error).__name__}: {error}")[:500]
