"""Storing readings a batch at a time, and marking the steps that they touch."""

from collections.abc import Iterable, Iterator

import pandas as pd

from airassim.core.errors import located
from airassim.core.periods import with_periods
from airassim.core.steps import DAY, format_period, format_time, from_epoch, to_epoch
from airassim.cycle import clock
from airassim.cycle.marking import steps_of
from airassim.cycle.receipt import Receipt, Tally
from airassim.cycle.service import Service
from airassim.cycle.settling import settled_periods
from airassim.formats.tables.readings import Readings
from airassim.store import arrivals, observations, pending, stations
from airassim.store.database import Connection
from airassim.store.track import Track

_FURTHEST_AHEAD = 7 * DAY
"""A reading beyond this has a mistyped date, and would be its station's newest for good."""


def store_readings(service: Service, connection: Connection, given: Readings) -> Receipt:
    keys = stations.keys(connection)
    readings = given.of_stations(keys, "the database")
    account, horizon = readings.account, to_epoch(clock.now() + _FURTHEST_AHEAD)
    series = readings.series.assign(station=readings.series["station_id"].map(keys)).dropna()
    # Twins, and a station's sampling points, give one series under several ids.
    shared = series["station"][series.duplicated(["station", "species"])]

    def batches() -> Iterator[pd.DataFrame]:
        for rows in readings.batches():
            if (ahead := rows["time"] > horizon).any():
                example = f"such as {format_time(from_epoch(rows['time'].max()))}"
                account.skip(rows["value"][ahead].count(), "from the future", example)
                rows = rows[~ahead]
            if len(rows):
                station = rows["station_id"].map(keys)
                rows = rows.assign(station=station, contested=station.isin(shared))
                with located(given.name):
                    periods = settled_periods(service, connection, rows)
                yield with_periods(rows, periods)

    changes, coarse = save_readings(service, connection, batches())
    for track, period in coarse.items():
        account.remark(
            f"{track} cannot use the readings over {format_period(period)}, since its step is "
            "shorter; if they are means over less, say so with --period or in a column 'period'"
        )
    if changes.withdrawn:
        account.remark(f"rows without a valid value withdrew {changes.withdrawn:,} stored readings")
        account.use_gaps(changes.withdrawn)
    tally = Tally(account.read, sum(changes), account.skipped)
    return Receipt(observations=tally, notes=account.notes)


def save_readings(
    service: Service, connection: Connection, batches: Iterable[pd.DataFrame]
) -> tuple[arrivals.Changes, dict[Track, int]]:
    """The changes, and for each track the shortest period that was too long for it."""
    written, withdrawn, coarse = 0, 0, {}
    for part in arrivals.rounds(batches):
        with arrivals.saving(connection, part) as changes:
            written, withdrawn = written + changes.written, withdrawn + changes.withdrawn
            for track, domain in service.tracks():
                stamps = observations.stamps(
                    connection, arrivals.arrivals, track.species, domain.reach
                )
                pending.mark(connection, track, steps_of(stamps, domain))
                if len(periods := stamps["period"][stamps["period"] > domain.step.seconds]):
                    coarse[track] = int(periods.min())
    return arrivals.Changes(written, withdrawn), coarse
