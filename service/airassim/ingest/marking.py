"""Which steps need an analysis once the data, or the configuration, have changed."""

from collections.abc import Collection, Iterable
from datetime import datetime

import numpy as np
import pandas as pd

from airassim.config import DomainConfig
from airassim.core.errors import InputError
from airassim.core.periods import assign_to_steps
from airassim.core.steps import from_epoch, to_epoch
from airassim.core.track import Track
from airassim.runtime.records import covariates_in_use
from airassim.runtime.service import Service, domain_method
from airassim.store import analyses, backgrounds, observations, pending, stations, tables, tracks
from airassim.store.database import Connection


def affected_steps(stamps: pd.DataFrame, domain: DomainConfig) -> list[datetime]:
    """List the domain's steps to which data with these times and periods contribute."""
    times, periods = (stamps[name].to_numpy(np.int64) for name in ("time", "period"))
    starts, shared = assign_to_steps(times, periods, domain.step)
    steps = map(from_epoch, np.unique(starts[shared > 0]))
    return [step for step in steps if domain.start is None or step >= domain.start]


def mark_station(
    connection: Connection,
    track: Track,
    domain: DomainConfig,
    key: int,
    period: tuple[datetime | None, datetime | None],
) -> None:
    """Mark the steps that overlap the period and use a reading or a covariate of the station."""

    def steps(quantity: str) -> list[datetime]:
        stamps = observations.stamps_of_station(connection, key, quantity, *period)
        return [
            step for step in affected_steps(stamps, domain) if domain.step.overlaps(step, *period)
        ]

    pending.mark(connection, track, steps(track.species))
    for wanted in covariates_in_use(connection, domain, track.species):
        mark_known_steps(connection, track, steps(wanted.key))


def mark_known_steps(connection: Connection, track: Track, steps: Collection[datetime]) -> None:
    """Mark those of the steps that are already marked or analysed.

    This is for winds and covariates, which alone make no map.
    """
    if steps:
        # Read the marks first, or a step that a worker finishes meanwhile is in neither set.
        known = pending.times(connection, track) | analyses.times(connection, track)
        pending.mark(connection, track, sorted(time for time in steps if to_epoch(time) in known))


def mark_winds(
    connection: Connection, name: str, domain: DomainConfig, steps: set[datetime]
) -> None:
    """Mark the steps whose winds have changed, if the domain's method uses winds."""
    if domain_method(domain).uses_winds(domain.step):
        for species in domain.species:
            mark_known_steps(connection, Track(name, species), steps)


def configured_setup(service: Service, track: Track) -> tracks.TrackSetup:
    domain = service.config.domain(track.domain)
    extent = f"{domain.bounds} from {domain.start}"
    return tracks.TrackSetup(domain.step.value, extent, service.config.exclusions(track.species))


def adopt_configuration(service: Service, track_list: Iterable[Track]) -> None:
    """Store the tracks' configuration, and mark the steps that a change in it affects.

    These are the steps that a new or changed domain has not analysed yet, and those that a changed
    exclusion touches.
    """
    for track in track_list:
        domain, configured = service.config.domain(track.domain), configured_setup(service, track)
        with service.database.reading() as connection:
            if tracks.setup(connection, track) == configured:
                continue
        with service.database.writing(exclusive=True) as connection:
            before = tracks.setup(connection, track)
            if before is None or (before.step, before.extent) != (
                configured.step,
                configured.extent,
            ):
                _mark_unanalysed(connection, track, domain, before)
            known = stations.keys(connection)
            for changed in configured.exclusions ^ (before or configured).exclusions:
                if changed.station in known:
                    period = changed.start, changed.end
                    mark_station(connection, track, domain, known[changed.station], period)
            tracks.save_setup(connection, track, configured)


def _mark_unanalysed(
    connection: Connection, track: Track, domain: DomainConfig, before: tracks.TrackSetup | None
) -> None:
    done = analyses.times(connection, track)
    if done and before and before.step != domain.step:
        raise InputError(
            f"domain {track.domain} has analyses with the step {before.step}; "
            f"for {domain.step}, add a domain with another name"
        )
    for stamps in (
        observations.stamps(
            connection, tables.observations, track.species, domain.bounds_with_margin
        ),
        backgrounds.stamps(connection, track),
    ):
        steps = affected_steps(stamps, domain)
        pending.mark(connection, track, (time for time in steps if to_epoch(time) not in done))
