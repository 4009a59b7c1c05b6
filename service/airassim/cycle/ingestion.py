"""Storing what arrives, and marking the steps that it touches, in one transaction."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from airassim.config import Domain
from airassim.core.errors import InputError
from airassim.core.grid import Field, Grid, Slice
from airassim.core.periods import CAPTURE, UNKNOWN, misfit_with_step, place_in_steps
from airassim.core.species import SPECIES, Species
from airassim.core.steps import Step, format_period
from airassim.cycle.service import Service, steps_of
from airassim.formats.stations import Loaded
from airassim.store import backgrounds, observations, pending, stations
from airassim.store.database import Connection
from airassim.store.track import Track


@dataclass(frozen=True)
class Delivery:
    """Anything that arrives together, already in the product's own form."""

    stations: Loaded | None = None
    observations: Loaded | None = None
    backgrounds: dict[str, dict[Species, list[Slice]]] = field(default_factory=dict)
    """By domain."""


@dataclass
class Tally:
    read: int = 0
    stored: int = 0
    """New or changed."""
    skipped: int = 0


@dataclass
class Receipt:
    stations: Tally = field(default_factory=Tally)
    observations: Tally = field(default_factory=Tally)
    backgrounds: Tally = field(default_factory=Tally)
    notes: list[str] = field(default_factory=list)


def read_files(
    service: Service,
    station_file: Path | None = None,
    observation_files: Sequence[Path] = (),
    background_files: Sequence[Path] = (),
    domain: str | None = None,
) -> Delivery:
    from airassim.formats.model_output import read_fields
    from airassim.formats.observations import read_observations
    from airassim.formats.stations import read_stations

    fields = {}
    if background_files:
        if domain is None and len(service.config.domains) != 1:
            raise InputError(
                f"--background needs --domain; known: {', '.join(service.config.domains) or 'none'}"
            )
        domain = domain or next(iter(service.config.domains))
        wanted = [SPECIES[name] for name in service.config.domain(domain).species]
        fields[domain] = read_fields(background_files, wanted)
    return Delivery(
        read_stations(station_file) if station_file else None,
        read_observations(observation_files) if observation_files else None,
        fields,
    )


def ingest(service: Service, delivery: Delivery) -> Receipt:
    """Store all of a delivery, or on any error none of it."""
    receipt = Receipt()
    with service.database.writing() as connection:
        if given := delivery.stations:
            receipt.stations = Tally(len(given.rows), stations.save(connection, given.rows))
            receipt.notes += given.notes
        if delivery.observations:
            _store_observations(service, connection, delivery.observations, receipt)
        for domain, fields in delivery.backgrounds.items():
            for species, slices in fields.items():
                _store_fields(service, connection, Track(domain, species.name), slices, receipt)
    return receipt


def _store_observations(
    service: Service, connection: Connection, given: Loaded, receipt: Receipt
) -> None:
    receipt.notes += given.notes
    keys = stations.keys(connection)
    rows = given.from_stations(list(keys), "the database", receipt.notes)
    rows = rows.assign(station=rows["station_id"].map(keys))
    rows["period"] = _settled_periods(service, connection, rows)
    rows = rows.drop_duplicates(["station", "species", "time", "period"], keep="last")
    with observations.saving(connection, rows) as changed:
        receipt.observations = Tally(len(given.rows), changed, len(given.rows) - len(rows))
        for track, domain in service.tracks():
            stamps = observations.stamps(
                connection, observations.arrivals, track.species, domain.reach
            )
            pending.mark(connection, track, steps_of(stamps, domain))
            if len(coarse := stamps["period"][stamps["period"] > domain.step.seconds]):
                receipt.notes.append(
                    f"{given.name}: {track} cannot use the readings over "
                    f"{format_period(coarse.min())}, since its step is {domain.step}; "
                    "if they are means over less, say so in a column 'period'"
                )


def _settled_periods(service: Service, connection: Connection, rows: pd.DataFrame) -> np.ndarray:
    """A series too short to show its period goes on as it is stored, or takes its domains' step."""
    periods, times = rows["period"].to_numpy(np.int64), rows["time"].to_numpy(np.int64)
    if rows["period_evident"].all():
        return periods
    series = pd.MultiIndex.from_frame(rows[["station", "species"]])
    stored = (
        observations.known_periods(connection).reindex(series).fillna(UNKNOWN).to_numpy(np.int64)
    )
    periods = np.where(rows["period_evident"] | (stored == UNKNOWN), periods, stored)

    steps = {
        step: {t.species for t, domain in service.tracks() if domain.step is step} for step in Step
    }
    daily = rows["species"].isin(steps[Step.DAILY] - steps[Step.HOURLY]) & (
        times % Step.DAILY.seconds == 0
    )
    return np.where(
        periods == UNKNOWN, np.where(daily, Step.DAILY.seconds, Step.HOURLY.seconds), periods
    )


def _store_fields(
    service: Service, connection: Connection, track: Track, slices: list[Slice], receipt: Receipt
) -> None:
    domain, usual = service.config.domain(track.domain), backgrounds.known_period(connection, track)
    settled = [_with_period(piece, usual, domain.step) for piece in slices]
    changed = backgrounds.save(connection, track, _cut_to(domain, track, settled, receipt))
    receipt.backgrounds.read += len(slices)
    receipt.backgrounds.stored += len(changed)
    pending.mark(connection, track, steps_of(changed, domain))


def _with_period(piece: Slice, usual: int | None, step: Step) -> Slice:
    """A lone field goes on as the stored ones are, or is for the step if its time allows."""
    fitting = step if piece.time % step.seconds == 0 else Step.HOURLY
    periods = np.array([piece.period or usual or fitting.seconds])
    if place_in_steps(np.array([piece.time]), periods, step)[1] < CAPTURE * periods:
        raise InputError(f"{piece.origin}: {misfit_with_step(periods, step)}")
    return replace(piece, period=int(periods[0]))


def _cut_to(domain: Domain, track: Track, slices: list[Slice], receipt: Receipt) -> Iterator[Slice]:
    """The slices within the domain's reach, without those that are empty."""
    cells = Grid.covering(domain.bounds, domain.resolution).cells
    parts: dict[Grid, tuple[Grid, tuple[slice, slice]]] = {}
    for piece in slices:
        values = piece.load()
        if np.isnan(values).all():
            receipt.backgrounds.skipped += 1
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
                receipt.notes.append(f"{piece.origin}: has no value in {where}")
        grid, window = parts[piece.grid]
        yield replace(piece, grid=grid, load=values[window].copy, origin=Path(piece.origin).name)
