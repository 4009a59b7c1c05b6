"""Storing readings a batch at a time, and marking the steps that they touch."""

from collections.abc import Iterable, Iterator

import pandas as pd

from airassim.config import DomainConfig
from airassim.core.errors import InputError, prefix_errors, unknown_name_message
from airassim.core.periods import with_periods
from airassim.core.steps import DAY, format_period, format_time, from_epoch, to_epoch
from airassim.core.track import Track
from airassim.ingest.marking import affected_steps, mark_known_steps
from airassim.ingest.periods import resolve_periods
from airassim.ingest.receipt import Receipt, ReceiptCounts
from airassim.readers.tables.readings import LoadedReadings
from airassim.runtime import clock
from airassim.runtime.records import covariates_in_use
from airassim.runtime.service import Service, covariates_for_domains
from airassim.store import arrivals, observations, pending, stations
from airassim.store.database import Connection

_FURTHEST_AHEAD = 7 * DAY
"""How far in the future a reading may lie.

A later one has a mistyped date. If it were stored, it would remain its station's newest reading.
"""


def store_readings(service: Service, connection: Connection, readings: LoadedReadings) -> Receipt:
    """Store readings and their covariates."""
    tally, notes = _store_series(service, connection, readings, needed=True)
    receipt = Receipt(observations=tally, notes=notes)
    domains, species = service.config.domains.values(), set(readings.series["species"])
    relevant = covariates_for_domains(
        d for d in domains if not species or species.intersection(d.species)
    )
    for key, (name, optional) in covariates_for_domains(domains).items():
        if (values := readings.covariates.get(key)) is None:
            missed = not optional and readings.covariate_candidates and key in relevant
            if missed and not observations.first_time(connection, key):
                problem = unknown_name_message("covariate", name, readings.covariate_candidates)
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
            values.report.skip_all(error)
            tally, notes = (
                ReceiptCounts(values.report.read, 0, values.report.skipped),
                values.report.notes,
            )
        used = {
            w.key for t, d in service.tracks() for w in covariates_in_use(connection, d, t.species)
        }
        receipt += Receipt(covariates=tally, notes=notes if key in used else [])
    return receipt


def _store_series(
    service: Service, connection: Connection, delivered: LoadedReadings, *, needed: bool
) -> tuple[ReceiptCounts, list[str]]:
    """Store the readings of known stations. With `needed`, raise if no station is known."""
    keys = stations.keys(connection)
    readings = delivered.for_stations(keys, "the database", needed=needed)
    account, horizon = readings.report, to_epoch(clock.now() + _FURTHEST_AHEAD)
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
                with prefix_errors(delivered.name):
                    periods = resolve_periods(service, connection, rows)
                yield with_periods(rows, periods)

    changes, coarse = save_readings(service, connection, batches())
    for track, period in coarse.items():
        account.add_note(
            f"{track} cannot use the readings over {format_period(period)}, since its step is "
            "shorter; if they are means over less, say so with --period or in a column 'period'"
        )
    if changes.withdrawn:
        account.add_note(
            f"rows without a valid value withdrew {changes.withdrawn:,} stored readings"
        )
        account.count_withdrawals(changes.withdrawn)
    return ReceiptCounts(account.read, sum(changes), account.skipped), account.notes


def save_readings(
    service: Service, connection: Connection, batches: Iterable[pd.DataFrame]
) -> tuple[arrivals.ReadingChanges, dict[Track, int]]:
    """Save readings, and mark the steps that they change.

    The rows must already have their station keys and periods. Return the counts of changes and, for
    each track that got readings longer than its step, the shortest such period.
    """
    written, withdrawn, coarse = 0, 0, {}
    for part in arrivals.split_into_rounds(batches):
        with arrivals.saving(connection, part) as changes:
            written, withdrawn = written + changes.written, withdrawn + changes.withdrawn
            for track, domain in service.tracks():
                if period := _mark_arrivals(connection, track, domain):
                    coarse[track] = period
    return arrivals.ReadingChanges(written, withdrawn), coarse


def _mark_arrivals(connection: Connection, track: Track, domain: DomainConfig) -> int | None:
    """Mark the steps that the arrivals change in one track.

    Return the shortest of their periods that is longer than the track's step, if there is one.
    """
    coarse: list[int] = []
    keys = (wanted.key for wanted in covariates_in_use(connection, domain, track.species))
    for quantity in (track.species, *keys):
        stamps = observations.stamps(
            connection, arrivals.arrivals, quantity, domain.bounds_with_margin
        )
        mark = pending.mark if quantity == track.species else mark_known_steps
        mark(connection, track, affected_steps(stamps, domain))
        coarse += stamps["period"][stamps["period"] > domain.step.seconds].tolist()
    return min(coarse, default=None)
