"""A track's stored readings, with the covariates that its method asks for."""

from collections.abc import Collection
from dataclasses import replace
from datetime import datetime

import numpy as np

from airassim.config import Domain
from airassim.core.covariates import Wanted, covariate, select_in_use
from airassim.core.exclusion import Exclusion, excluded
from airassim.core.record import Record
from airassim.core.species import SPECIES
from airassim.runtime.service import wanted_for
from airassim.store import observations, stations
from airassim.store.database import Connection


def in_use(connection: Connection, domain: Domain, species: str) -> list[Wanted]:
    """Return the covariates that the track's analyses use.

    An optional covariate is stored even while it is not in use, since a station's type may arrive
    after its data.
    """
    return select_in_use(
        wanted_for(domain, species), lambda: stations.any_low_cost(connection, domain.reach)
    )


def read_record(
    connection: Connection, domain: Domain, species: str, start: datetime, end: datetime
) -> Record:
    """Read the track's record from `start` up to `end`, with its covariates."""
    extent = domain.step, domain.reach, start, end
    return observations.record(connection, SPECIES[species], *extent).with_covariates(
        wanted_for(domain, species),
        in_use(connection, domain, species),
        lambda request: observations.record(connection, covariate(request.name), *extent),
    )


def without_excluded(record: Record, exclusions: Collection[Exclusion]) -> Record:
    """Blank the covariates' excluded values. Excluded readings stay, for the analysis to flag."""
    covariates = dict(record.covariates) | {
        name: replace(part, values=np.where(excluded(part, exclusions), np.nan, part.values))
        for name, part in record.covariates.items()
        if exclusions and len(part.stations)
    }
    return replace(record, covariates=covariates)
