"""Keeping the filter's state with each analysis, and rewinding when an earlier one changes."""

from datetime import datetime

from airassim.analysis.method import State
from airassim.config import Domain
from airassim.store import analyses, pending
from airassim.store.database import Connection
from airassim.store.states import States


def remember(
    connection: Connection, states: States, domain: Domain, time: datetime, state: State | None
) -> None:
    """Within the transaction that publishes or withdraws the step."""
    changed, newest = states.put(connection, time, state), analyses.newest(connection, states.track)
    if newest is None:
        return
    earliest = newest.time - domain.rewind_window
    if changed and time >= earliest and states.method.spin_up(domain.step):
        pending.ensure(connection, states.track, analyses.later(connection, states.track, time))
    # The earliest step needs the state before it. A run of older steps needs the one just stored.
    states.expire(connection, earliest - domain.step.length, but=time)
