"""The steps that a reanalysis has set out to do, and that may still rest on the old fits."""

from datetime import datetime

from airassim.core.track import Track
from airassim.runtime import clock
from airassim.runtime.retention import first_kept
from airassim.runtime.service import Service
from airassim.store import reanalyses
from airassim.store.analyses import OpenPeriod
from airassim.store.database import Connection

UNFINISHED_REANALYSIS = "a reanalysis has not finished, so the period may be part old and part new"


def abandoned_steps(
    service: Service, connection: Connection, track: Track, period: OpenPeriod = (None, None)
) -> list[datetime]:
    """Return the steps that abandoned reanalyses have left undone.

    Only steps that can still be reanalysed count, or the warning about them would never go.
    """
    undone = reanalyses.unfinished_steps(connection, track, period)
    if not (undone and (stored := reanalyses.extent(connection, track))):
        return []
    step = service.config.domain(track.domain).step
    first = max(
        filter(None, (step.floor(stored[0]), first_kept(service, track.domain, clock.now())))
    )
    return [time for time in undone if first <= time <= stored[1]]


def steps_to_reanalyse(
    service: Service, connection: Connection, track: Track, start: datetime, end: datetime
) -> list[datetime]:
    """Return the steps that an unfinished or abandoned reanalysis has yet to do."""
    step = service.config.domain(track.domain).step
    under_way = reanalyses.requested_steps(connection, track, step, start, end)
    return sorted(under_way + abandoned_steps(service, connection, track, (start, end)))
