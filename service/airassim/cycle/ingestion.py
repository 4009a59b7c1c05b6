"""Storing what arrives, and marking the steps that it touches, in one transaction."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

from airassim.config import Domain
from airassim.core.errors import InputError, located
from airassim.core.grid import Field, Grid, Slice
from airassim.core.periods import CAPTURE, misfit_with_step, place_in_steps
from airassim.core.rank import Rank
from airassim.core.secrets import presentable
from airassim.core.species import WINDS
from airassim.core.steps import DAY, Step, format_period, format_time, from_epoch, to_epoch
from airassim.cycle import clock
from airassim.cycle.marking import mark_station, mark_winds, steps_of
from airassim.cycle.service import Service
from airassim.cycle.settling import settled_periods
from airassim.formats.delivery import Delivery, Fields, winds_skipped
from airassim.formats.files import File
from airassim.formats.grids.backgrounds import read_backgrounds
from airassim.formats.tables.observations import read_observations
from airassim.formats.tables.stations import Loaded, read_stations
from airassim.store import arrivals, backgrounds, observations, pending, register, stations
from airassim.store.database import Connection
from airassim.store.track import Track

_FURTHEST_AHEAD = 7 * DAY
"""A reading beyond this has a mistyped date, and would be its station's newest for good."""


@dataclass
class Tally:
    read: int = 0
    stored: int = 0
    """New or changed."""
    skipped: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.read + other.read, self.stored + other.stored, self.skipped + other.skipped
        )


@dataclass
class Receipt:
    stations: Tally = field(default_factory=Tally)
    observations: Tally = field(default_factory=Tally)
    backgrounds: Tally = field(default_factory=Tally)
    winds: Tally = field(default_factory=Tally)
    """Each component counts as a field."""
    notes: list[str] = field(default_factory=list)

    def tallies(self) -> dict[str, Tally]:
        return {name: part for name, part in vars(self).items() if isinstance(part, Tally)}

    def __add__(self, other: "Receipt") -> "Receipt":
        return Receipt(**{name: part + vars(other)[name] for name, part in vars(self).items()})


def ingest_files(
    service: Service,
    station_file: File | None = None,
    observation_files: Sequence[File] = (),
    background_files: Sequence[File] = (),
    domain: str | None = None,
    *,
    wind_files: Sequence[File] = (),
    verified: bool = False,
) -> Receipt:
    """Store all of the files, or on any error none."""
    config = service.config
    if (background_files or wind_files) and domain is None and len(config.domains) != 1:
        option = "--background" if background_files else "--winds"
        raise InputError(f"{option} needs --domain; known: {', '.join(config.domains) or 'none'}")
    domains = config.domains if domain is None else {domain: config.domain(domain)}
    with ExitStack() as opened:
        listed = read_stations(station_file) if station_file else None
        readings = (
            read_observations(observation_files, verified=verified) if observation_files else None
        )
        fields = read_backgrounds(background_files, domains, opened, wind_files)
        delivery = replace(fields, stations=listed, observations=readings)
        with service.database.writing(alone=True) as connection:
            return store(service, connection, delivery)


def store(service: Service, connection: Connection, delivery: Delivery) -> Receipt:
    """Within a transaction that is alone."""
    receipt = Receipt(notes=list(delivery.notes))
    if delivery.stations:
        receipt += _store_stations(service, connection, delivery.stations, delivery.rank)
    if delivery.observations:
        receipt += _store_observations(service, connection, delivery.observations, delivery.rank)
    for domain, fields in delivery.backgrounds.items():
        receipt += _store_fields(service, connection, domain, fields, delivery.rank)
    for domain, fields in delivery.spare_winds.items():
        try:
            with connection.begin_nested():
                receipt += _store_fields(service, connection, domain, fields, delivery.rank)
        except InputError as error:
            receipt.notes.append(winds_skipped(error))
    return receipt


def _store_stations(service: Service, connection: Connection, given: Loaded, rank: Rank) -> Receipt:
    changes = register.save(connection, given.rows, rank, clock.now())
    receipt = Receipt(stations=Tally(len(given.rows), changes.count), notes=list(given.notes))
    for ids, what in (
        (changes.moved, "have moved; their earlier readings stay at the old place"),
        (changes.corrected, "get another position from this source, for earlier readings too"),
        (changes.overruled, "lie elsewhere in this source; the position of a higher one stands"),
    ):
        if ids:
            receipt.notes.append(f"{given.name}: {len(ids):,} stations, such as {ids[0]!r}, {what}")
    for key, since in changes.displaced.items():
        for track, domain in service.tracks():
            mark_station(connection, track, domain, key, (since, None))
    if changes.count and (twins := register.join_twins(connection)):
        # Even where the principal's reading stands, the step has so far counted both.
        for twin in twins:
            for track, domain in service.tracks():
                mark_station(connection, track, domain, twin, (None, None))
        _save_readings(service, connection, arrivals.hand_over(connection, twins))
    return receipt


def _store_observations(
    service: Service, connection: Connection, given: Loaded, rank: Rank
) -> Receipt:
    keys, notes = stations.keys(connection), list(given.notes)
    rows = given.from_stations(list(keys), "the database", notes)
    rows = rows.assign(station=rows["station_id"].map(keys), rank=rows.get("rank", int(rank)))
    if (ahead := rows["time"] > to_epoch(clock.now() + _FURTHEST_AHEAD)).any():
        notes.append(
            f"{given.name}: {ahead.sum():,} rows from the future were skipped, such as "
            f"{format_time(from_epoch(rows['time'].max()))}"
        )
        rows = rows[~ahead]
    with located(given.name):
        rows = rows.assign(period=settled_periods(service, connection, rows))
    changed, coarse = _save_readings(service, connection, rows)
    notes += [
        f"{given.name}: {track} cannot use the readings over {format_period(period)}, since its "
        "step is shorter; if they are means over less, say so in a column 'period'"
        for track, period in coarse.items()
    ]
    tally = Tally(len(given.rows), changed, len(given.rows) - len(rows))
    return Receipt(observations=tally, notes=notes)


def _save_readings(
    service: Service, connection: Connection, rows: pd.DataFrame
) -> tuple[int, dict[Track, int]]:
    """The number of changes, and for each track the shortest period that was too long for it."""
    total, coarse = 0, {}
    for part in arrivals.rounds(rows) if len(rows) else ():
        with arrivals.saving(connection, part) as changed:
            total += changed
            for track, domain in service.tracks():
                stamps = observations.stamps(
                    connection, arrivals.arrivals, track.species, domain.reach
                )
                pending.mark(connection, track, steps_of(stamps, domain))
                if len(periods := stamps["period"][stamps["period"] > domain.step.seconds]):
                    coarse[track] = int(periods.min())
    return total, coarse


def _store_fields(
    service: Service, connection: Connection, name: str, fields: Fields, rank: Rank
) -> Receipt:
    domain, receipt = service.config.domain(name), Receipt()
    new_winds: set[datetime] = set()
    for quantity, slices in fields.items():
        track = Track(name, quantity)
        usual = backgrounds.known_period(connection, track)
        settled = [_with_period(piece, usual, domain.step) for piece in slices]
        tally = receipt.winds if quantity in WINDS else receipt.backgrounds
        kept = _cut_to(domain, track, settled, tally, receipt.notes)
        changed = backgrounds.save(connection, track, kept, rank)
        tally.read += len(slices)
        tally.stored += len(changed)
        if quantity in WINDS:
            new_winds.update(steps_of(changed, domain))
        elif quantity in domain.species:
            pending.mark(connection, track, steps_of(changed, domain))
    mark_winds(connection, name, domain, new_winds)
    return receipt


def _with_period(piece: Slice, usual: int | None, step: Step) -> Slice:
    """A lone field goes on as the stored ones are, or is for the step if its time allows."""
    fitting = step if piece.time % step.seconds == 0 else Step.HOURLY
    periods = np.array([piece.period or usual or fitting.seconds])
    if place_in_steps(np.array([piece.time]), periods, step)[1] < CAPTURE * periods:
        raise InputError(f"{piece.origin}: {misfit_with_step(periods, step)}")
    return replace(piece, period=int(periods[0]))


def _cut_to(
    domain: Domain, track: Track, slices: list[Slice], tally: Tally, notes: list[str]
) -> Iterator[Slice]:
    """The slices within the domain's reach, without those that are empty."""
    cells = Grid.covering(domain.bounds, domain.resolution).cells
    parts: dict[Grid, tuple[Grid, tuple[slice, slice]]] = {}
    for piece in slices:
        values = piece.load()
        if np.isnan(values).all():
            tally.skipped += 1
            continue
        if piece.grid not in parts:
            parts[piece.grid] = piece.grid.around(domain.reach)
            lacking = int(np.isnan(Field(piece.grid, values).at(cells)).sum())
            if lacking == len(cells):
                raise InputError(
                    f"{piece.origin}: has no {track.species} within the bounds {domain.bounds} of "
                    f"domain {track.domain} (it covers {piece.grid.bounds})"
                )
            if lacking:
                where = f"{lacking:,} of the {len(cells):,} cells of {track}"
                notes.append(f"{piece.origin}: has no value in {where}")
        grid, window = parts[piece.grid]
        origin = presentable(Path(piece.origin).name)
        yield replace(piece, grid=grid, load=values[window].copy, origin=origin)
