"""Storing a checkpoint with each analysis, and marking later steps when an earlier one changes."""

from collections.abc import Mapping
from datetime import datetime

from airassim.analysis.method import MethodState
from airassim.config import DomainConfig
from airassim.store import analyses, pending
from airassim.store.checkpoints import Checkpoints
from airassim.store.database import Connection


def save_checkpoints(
    connection: Connection,
    checkpoints: Checkpoints,
    domain: DomainConfig,
    new_states: Mapping[datetime, MethodState | None],
    revising_from: datetime,
) -> None:
    """Store the steps' checkpoints, in the transaction that publishes or withdraws those steps.

    If a checkpoint within the rewind window changes, the analyses from `revising_from` on are
    marked. Checkpoints from before the window are deleted.
    """
    last, newest = max(new_states), analyses.newest(connection, checkpoints.track)
    earliest = newest.time - domain.rewind_window if newest else last
    # The earliest step needs the state before it. A run of older steps needs the one just made.
    kept_from = earliest - domain.step.length
    kept = [time for time in new_states if time >= kept_from or time == last]
    changed = [time for time in kept if checkpoints.put(connection, time, new_states[time])]
    if newest is None:
        return
    if changed and max(changed) >= earliest and checkpoints.method.spin_up(domain.step):
        later = analyses.steps_after(
            connection, checkpoints.track, revising_from - domain.step.length
        )
        pending.mark_if_unmarked(connection, checkpoints.track, later)
    checkpoints.expire(connection, kept_from, but=last)
