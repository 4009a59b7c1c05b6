"""Tracking which days a source still has to fetch, however long it or its upstream was down."""

from collections.abc import Collection, Iterable
from datetime import datetime, timedelta
from typing import Any

from airassim.core.steps import DAY, Step, format_time, parse_time
from airassim.sources.pull import Pull

RETRY_EMPTY_FOR = 7 * DAY
"""How long a day for which the provider returned no data is still requested, beyond `look_back`.

This limit does not apply to a day whose request failed.
"""


class FetchProgress:
    """The days, or hours, that a source still has to fetch, kept in one bookmark.

    A day is open (still to fetch) until it has been fetched at least `look_back` after its end.
    Creating the object commits the pull, which stores the open days.
    """

    def __init__(
        self,
        pull: Pull,
        key: str,
        history: timedelta,
        look_back: timedelta,
        step: Step = Step.DAILY,
    ) -> None:
        self._key, self._step = key, step
        self._final_before = pull.now - look_back - step.length
        self._through = step.floor(pull.now)
        earliest = step.floor(pull.now - history)
        stored = pull.bookmarks.get(key)
        self._first = min(earliest, parse_time(stored["first"])) if stored else earliest
        self._open = set(map(parse_time, stored["open"])) if stored else set()
        if stored:
            # Open the days by which `history` was lengthened, and those since the last pull.
            self._open.update(step.between(earliest, parse_time(stored["first"])))
            earliest = parse_time(stored["through"]) + step.length
        self._open.update(step.between(earliest, self._through + step.length))
        # Store the open days now, so that they are fetched later even if this pull fails.
        pull.hold(None, self.bookmark)
        pull.commit()

    @property
    def open_days(self) -> list[datetime]:
        """The days that still have to be fetched, oldest first."""
        return sorted(self._open)

    def spans(self, longest: int) -> list[list[datetime]]:
        """Return the open days in unbroken runs of up to `longest`, oldest first."""
        runs: list[list[datetime]] = []
        for day in self.open_days:
            if runs and day - runs[-1][-1] == self._step.length and len(runs[-1]) < longest:
                runs[-1].append(day)
            else:
                runs.append([day])
        return runs

    def mark_fetched(self, days: Iterable[datetime], found: Collection[datetime]) -> dict[str, Any]:
        """Record that the provider has answered for `days`, and return the new bookmark.

        `found` holds those of the days that had data.
        """
        self._open -= {
            day
            for day in days
            if day <= self._final_before - (timedelta(0) if day in found else RETRY_EMPTY_FOR)
        }
        return self.bookmark

    @property
    def bookmark(self) -> dict[str, Any]:
        ends = {"first": format_time(self._first), "through": format_time(self._through)}
        return {self._key: ends | {"open": list(map(format_time, self.open_days))}}


def earliest_requested_time(pull: Pull, history: timedelta) -> datetime:
    """Return and store the earliest time that any pull has asked for.

    This is for sources that do not fetch day by day.
    """
    first = Step.DAILY.floor(pull.now - history)
    if stored := pull.bookmarks.get("since"):
        first = min(first, parse_time(stored))
    pull.hold(None, {"since": format_time(first)})
    pull.commit()
    return first
