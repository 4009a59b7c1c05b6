"""Keeping the filter's state with each analysis, and rewinding when an earlier one changes."""

from collections.abc import Mapping
from datetime import datetime

from airassim.analysis.method import State
from airassim.config import Domain
from airassim.store import analyses, pending
from airassim.store.database import Connection
from airassim.store.states import States


def remember(
    connection: Connection,
    states: States,
    domain: Domain,
    made: Mapping[datetime, State | None],
    revising_from: datetime,
) -> None:
    """Within the transaction that publishes or withdraws these steps.

    If that changes what the filter knew within the window, the analyses from `revising_from` on
    are marked.
    """
    last, newest = max(made), analyses.newest(connection, states.track)
    earliest = newest.time - domain.rewind_window if newest else last
    # The earliest step needs the state before it. A run of older steps needs the one just made.
    kept_from = earliest - domain.step.length
    kept = [time for time in made if time >= kept_from or time == last]
    changed = [time for time in kept if states.put(connection, time, made[time])]
    if newest is None:
        return
    if changed and max(changed) >= earliest and states.method.spin_up(domain.step):
        later = analyses.later(connection, states.track, revising_from - domain.step.length)
        pending.ensure(connection, states.track, later)
    states.expire(connection, kept_from, but=last)
