"""Storing readings a batch at a time, and marking the steps that they touch."""

from collections.abc import Iterable, Iterator

import pandas as pd

from airassim.config import Domain
from airassim.core.errors import InputError, located, unknown
from airassim.core.periods import with_periods
from airassim.core.steps import DAY, format_period, format_time, from_epoch, to_epoch
from airassim.ingest.marking import mark_again, steps_of
from airassim.ingest.periods import settled_periods
from airassim.ingest.receipt import Receipt, Tally
from airassim.readers.tables.readings import Readings
from airassim.runtime import clock
from airassim.runtime.records import in_use
from airassim.runtime.service import Service, wanted_in
from airassim.store import arrivals, observations, pending, stations
from airassim.store.database import Connection
from airassim.store.track import Track

_FURTHEST_AHEAD = 7 * DAY
"""How far in the future a reading may lie.

A later one has a mistyped date, and would be its station's newest reading for good.
"""


def store_readings(service: Service, connection: Connection, readings: Readings) -> Receipt:
    """Store readings and their covariates."""
    tally, notes = _store_series(service, connection, readings, needed=True)
    receipt = Receipt(observations=tally, notes=notes)
    domains, species = service.config.domains.values(), set(readings.series["species"])
    relevant = wanted_in(d for d in domains if not species or species.intersection(d.species))
    for key, (name, optional) in wanted_in(domains).items():
        if (values := readings.covariates.get(key)) is None:
            missed = not optional and readings.offered and key in relevant
            if missed and not observations.first_time(connection, key):
                problem = unknown("covariate", name, readings.offered)
                receipt.notes.append(f"{readings.name}: {problem}; no earlier load had it either")
            continue
        try:
            with connection.begin_nested():
                tally, notes = _store_series(
                    service, connection, values, needed=not readings.station_ids
                )
        except InputError as error:
            if not optional:
                raise
            values.account.give_up(error)
            tally, notes = (
                Tally(values.account.read, 0, values.account.skipped),
                values.account.notes,
            )
        used = {w.key for t, d in service.tracks() for w in in_use(connection, d, t.species)}
        receipt += Receipt(covariates=tally, notes=notes if key in used else [])
    return receipt


def _store_series(
    service: Service, connection: Connection, delivered: Readings, *, needed: bool
) -> tuple[Tally, list[str]]:
    """Store the readings of known stations. If any are `needed`, some station must be known."""
    keys = stations.keys(connection)
    readings = delivered.of_stations(keys, "the database", needed=needed)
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
                with located(delivered.name):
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
    return Tally(account.read, sum(changes), account.skipped), account.notes


def save_readings(
    service: Service, connection: Connection, batches: Iterable[pd.DataFrame]
) -> tuple[arrivals.Changes, dict[Track, int]]:
    """Save rows with station keys and final periods, and mark the steps that they change.

    Return the counts of changes, and for each track the shortest period that was too long for it.
    """
    written, withdrawn, coarse = 0, 0, {}
    for part in arrivals.rounds(batches):
        with arrivals.saving(connection, part) as changes:
            written, withdrawn = written + changes.written, withdrawn + changes.withdrawn
            for track, domain in service.tracks():
                if period := _mark_arrivals(connection, track, domain):
                    coarse[track] = period
    return arrivals.Changes(written, withdrawn), coarse


def _mark_arrivals(connection: Connection, track: Track, domain: Domain) -> int | None:
    """Mark the steps that the arrivals change in one track.

    Return the shortest of their periods that is longer than the track's step, if there is one.
    """
    coarse: list[int] = []
    keys = (wanted.key for wanted in in_use(connection, domain, track.species))
    for quantity in (track.species, *keys):
        stamps = observations.stamps(connection, arrivals.arrivals, quantity, domain.reach)
        mark = pending.mark if quantity == track.species else mark_again
        mark(connection, track, steps_of(stamps, domain))
        coarse += stamps["period"][stamps["period"] > domain.step.seconds].tolist()
    return min(coarse, default=None)
