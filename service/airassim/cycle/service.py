"""A configuration with its database, from which every part of the service starts."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from airassim.analysis.methods import make_method
from airassim.config import Config, Domain, load_config
from airassim.core.errors import InputError, located
from airassim.core.periods import place_in_steps
from airassim.core.steps import from_epoch, to_epoch
from airassim.store import analyses, backgrounds, observations, pending, tables
from airassim.store.database import Database
from airassim.store.schema import open_database
from airassim.store.track import Track


@dataclass(frozen=True)
class Service:
    config: Config
    database: Database

    @classmethod
    def open(cls, path: Path, *, use_environment: bool = True) -> Self:
        config = load_config(path, use_environment=use_environment)
        for name, domain in config.domains.items():
            with located(f"{path}, domains.{name}"):
                make_method(domain.method, domain.settings)
        return cls(config, open_database(config.database))

    def tracks(self) -> Iterator[tuple[Track, Domain]]:
        for name, domain in self.config.domains.items():
            for species in domain.species:
                yield Track(name, species), domain

    def adopt_domains(self) -> None:
        """Mark the stored data that a new or changed domain has not analysed yet."""
        for track, domain in self.tracks():
            wanted = domain.step.value, f"{domain.bounds} from {domain.start}"
            with self.database.writing() as connection:
                before = pending.adopted(connection, track)
                if before == wanted:
                    continue
                done = analyses.times(connection, track)
                if done and before and before[0] != domain.step:
                    raise InputError(
                        f"domain {track.domain} has analyses with the step {before[0]}; "
                        f"for {domain.step}, add a domain with another name"
                    )
                pending.adopt(connection, track, *wanted)
                for stamps in (
                    observations.stamps(
                        connection, tables.observations, track.species, domain.reach
                    ),
                    backgrounds.stamps(connection, track),
                ):
                    fresh = (
                        time for time in steps_of(stamps, domain) if to_epoch(time) not in done
                    )
                    pending.mark(connection, track, fresh)


def steps_of(stamps: pd.DataFrame, domain: Domain) -> list[datetime]:
    """The domain's steps that data with these times and periods have a part in."""
    times, periods = (stamps[name].to_numpy(np.int64) for name in ("time", "period"))
    starts, shared = place_in_steps(times, periods, domain.step)
    steps = map(from_epoch, np.unique(starts[shared > 0]))
    return [step for step in steps if domain.start is None or step >= domain.start]
