"""The steps that a reanalysis has set out to do, and that may still rest on the old fits."""

from datetime import datetime

from airassim.runtime import clock
from airassim.runtime.retention import first_kept
from airassim.runtime.service import Service
from airassim.store import reanalyses
from airassim.store.analyses import Period
from airassim.store.database import Connection
from airassim.store.track import Track

PART_OLD = "a reanalysis has not finished, so the period may be part old and part new"


def given_up(
    service: Service, connection: Connection, track: Track, period: Period = (None, None)
) -> list[datetime]:
    """Owed by earlier runs. Only what can be reanalysed counts, or a warning would never go."""
    owed = reanalyses.owed(connection, track, period)
    if not (owed and (stored := reanalyses.extent(connection, track))):
        return []
    step = service.config.domain(track.domain).step
    first = max(
        filter(None, (step.floor(stored[0]), first_kept(service, track.domain, clock.now())))
    )
    return [time for time in owed if first <= time <= stored[1]]


def part_old(
    service: Service, connection: Connection, track: Track, start: datetime, end: datetime
) -> list[datetime]:
    """Those, and the steps of the unfinished run."""
    step = service.config.domain(track.domain).step
    asked = reanalyses.within(connection, track, step, start, end)
    return sorted(asked + given_up(service, connection, track, (start, end)))
