"""Storing what arrives, and marking the steps that it touches, in one transaction."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from airassim.config import DomainConfig
from airassim.core.arrays import Integers
from airassim.core.errors import InputError, prefix_errors
from airassim.core.grid import BackgroundSlice, Field, Grid
from airassim.core.periods import MIN_STEP_CAPTURE, assign_to_steps, explain_step_mismatch
from airassim.core.rank import Rank
from airassim.core.secrets import sanitise_text
from airassim.core.species import WINDS
from airassim.core.steps import Step
from airassim.core.track import Track
from airassim.ingest.marking import affected_steps, mark_station, mark_winds
from airassim.ingest.readings import save_readings, store_readings
from airassim.ingest.receipt import Receipt, ReceiptCounts
from airassim.readers.backgrounds import read_backgrounds
from airassim.readers.conventions import NO_CONVENTIONS, Conventions
from airassim.readers.delivery import Delivery, skipped_winds_note
from airassim.readers.files import File
from airassim.readers.grids.fields import Fields
from airassim.readers.table_loader import read_observations, read_stations
from airassim.readers.tables.positions import screen_positions
from airassim.readers.tables.stations import StationList
from airassim.runtime import clock
from airassim.runtime.service import Service, covariates_for_domains
from airassim.store import arrivals, backgrounds, pending, station_register
from airassim.store.database import Connection


def ingest_files(
    service: Service,
    station_file: File | None = None,
    observation_files: Sequence[File] = (),
    background_files: Sequence[File] = (),
    domain: str | None = None,
    *,
    wind_files: Sequence[File] = (),
    verified: bool = False,
    conventions: Conventions = NO_CONVENTIONS,
) -> Receipt:
    """Store all of the files, or on any error none."""
    config = service.config
    if (background_files or wind_files) and domain is None and len(config.domains) != 1:
        option = "--background" if background_files else "--winds"
        raise InputError(f"{option} needs --domain; known: {', '.join(config.domains) or 'none'}")
    domains = config.domains if domain is None else {domain: config.domain(domain)}
    covariates = covariates_for_domains(config.domains.values()).values()
    with ExitStack() as opened:
        listed = read_stations(station_file, conventions=conventions) if station_file else None
        readings = (
            read_observations(
                observation_files, conventions=conventions, covariates=covariates, verified=verified
            )
            if observation_files
            else None
        )
        fields = read_backgrounds(background_files, domains, opened, wind_files, conventions)
        delivery = replace(fields, stations=listed, observations=readings)
        with service.database.writing(exclusive=True) as connection:
            return store_delivery(service, connection, delivery)


def store_delivery(service: Service, connection: Connection, delivery: Delivery) -> Receipt:
    """Store a delivery, and mark the steps that it changes. The transaction must be exclusive."""
    receipt = Receipt(notes=list(delivery.notes))
    for listed in delivery.station_lists:
        receipt += _store_stations(service, connection, listed)
    if delivery.observations:
        receipt += store_readings(service, connection, delivery.observations)
    for domain, fields in delivery.backgrounds.items():
        receipt += _store_fields(service, connection, domain, fields, delivery.rank)
    for domain, fields in delivery.incidental_winds.items():
        try:
            with connection.begin_nested():
                receipt += _store_fields(service, connection, domain, fields, delivery.rank)
        except InputError as error:
            receipt.notes.append(skipped_winds_note(error))
    return receipt


def _store_stations(service: Service, connection: Connection, station_list: StationList) -> Receipt:
    station_list = screen_positions(
        station_list, [domain.bounds_with_margin for domain in service.config.domains.values()]
    )
    with prefix_errors(station_list.name):
        changes = station_register.save(
            connection, station_list.rows, station_list.rank, clock.now()
        )
    station_register.save_aliases(connection, station_list.aliases)
    account = station_list.report
    tally = ReceiptCounts(account.read, changes.count, account.skipped)
    receipt = Receipt(stations=tally, notes=account.notes)
    for ids, what in (
        (changes.moved, "have moved; their earlier readings stay at the old place"),
        (changes.corrected, "get another position from this source, for earlier readings too"),
        (changes.overruled, "lie elsewhere in this source; the position of a higher one stands"),
    ):
        if ids:
            receipt.notes.append(
                f"{station_list.name}: {len(ids):,} stations, such as {ids[0]!r}, {what}"
            )
    for key, since in changes.displaced.items():
        for track, domain in service.tracks():
            mark_station(connection, track, domain, key, (since, None))
    if changes.count and (twins := station_register.join_twins(connection)):
        # Even where the principal's reading wins, the step has so far counted both.
        for twin in twins:
            for track, domain in service.tracks():
                mark_station(connection, track, domain, twin, (None, None))
        save_readings(service, connection, [arrivals.take_twin_readings(connection, twins)])
    return receipt


def _store_fields(
    service: Service, connection: Connection, name: str, fields: Fields, rank: Rank
) -> Receipt:
    domain, receipt = service.config.domain(name), Receipt()
    new_winds: set[datetime] = set()
    for quantity, slices in fields.items():
        track = Track(name, quantity)
        usual = backgrounds.known_period(connection, track)
        settled = [_with_period(piece, usual, domain.step) for piece in slices]
        if lone := [
            new
            for old, new in zip(slices, settled, strict=True)
            if not old.period and new.period == Step.DAILY.seconds
        ]:
            receipt.notes.append(f"{lone[0].origin}: its one field is taken as the day's mean")
        tally = receipt.winds if quantity in WINDS else receipt.backgrounds
        kept = _cut_to_reach(domain, track, settled, tally, receipt.notes)
        changed = backgrounds.save(connection, track, kept, rank)
        tally.read += len(slices)
        tally.stored += len(changed)
        if quantity in WINDS:
            new_winds.update(affected_steps(changed, domain))
        elif quantity in domain.species:
            pending.mark(connection, track, affected_steps(changed, domain))
    mark_winds(connection, name, domain, new_winds)
    return receipt


def _with_period(piece: BackgroundSlice, usual: int | None, step: Step) -> BackgroundSlice:
    """Return the field with its averaging period, which is inferred if it states none.

    The inferred period is the first of these of which the field's time is a multiple: the `usual`
    period of the stored fields, the step, an hour. A period that does not fit the step is an input
    error.
    """
    fitting = step if piece.time % step.seconds == 0 else Step.HOURLY
    usual = usual if usual and piece.time % usual == 0 else None
    periods = np.array([piece.period or usual or fitting.seconds])
    if assign_to_steps(np.array([piece.time]), periods, step)[1] < MIN_STEP_CAPTURE * periods:
        raise InputError(f"{piece.origin}: {explain_step_mismatch(periods, step)}")
    return replace(piece, period=int(periods[0]))


def _cut_to_reach(
    domain: DomainConfig,
    track: Track,
    slices: list[BackgroundSlice],
    tally: ReceiptCounts,
    notes: list[str],
) -> Iterator[BackgroundSlice]:
    """Yield the fields cropped to the domain's bounds and margin.

    Fields without any value in the domain are skipped.
    """
    cells = domain.grid.cells
    parts: dict[Grid, tuple[Grid, tuple[slice, slice], Integers]] = {}
    usable, elsewhere = set[Grid](), None
    for piece in slices:
        values = piece.load()
        if piece.grid not in parts:
            inside = cells[piece.grid.contains(cells)]
            needed = np.unique(piece.grid.bilinear(inside).indices)
            parts[piece.grid] = *piece.grid.crop_around(domain.bounds_with_margin), needed
        grid, window, needed = parts[piece.grid]
        if np.isnan(values.ravel()[needed]).all():
            tally.reasons["without a value in the domain"] += 1
            elsewhere = piece if np.isfinite(values).any() else elsewhere
            continue
        if piece.grid not in usable:
            usable.add(piece.grid)
            if lacking := int(np.isnan(Field(piece.grid, values).at(cells)).sum()):
                where = f"{lacking:,} of the {len(cells):,} cells of {track}"
                notes.append(f"{piece.origin}: has no value in {where}")
        origin = sanitise_text(Path(piece.origin).name)
        yield replace(piece, grid=grid, load=values[window].copy, origin=origin)
    if elsewhere and elsewhere.grid not in usable:
        raise InputError(
            f"{elsewhere.origin}: has no {track.species} within the bounds {domain.bounds} of "
            f"domain {track.domain} (it covers {elsewhere.grid.bounds})"
        )
