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
    """An optional one is stored in any case, since a station's type may arrive after its data."""
    return select_in_use(
        wanted_for(domain, species), lambda: stations.any_low_cost(connection, domain.reach)
    )


def read_record(
    connection: Connection, domain: Domain, species: str, start: datetime, end: datetime
) -> Record:
    extent = domain.step, domain.reach, start, end
    return observations.record(connection, SPECIES[species], *extent).with_covariates(
        wanted_for(domain, species),
        in_use(connection, domain, species),
        lambda request: observations.record(connection, covariate(request.name), *extent),
    )


def without_excluded(record: Record, exclusions: Collection[Exclusion]) -> Record:
    """Of the covariates. Excluded readings stay, for the analysis to flag."""
    covariates = dict(record.covariates) | {
        name: replace(own, values=np.where(excluded(own, exclusions), np.nan, own.values))
        for name, own in record.covariates.items()
        if exclusions and len(own.stations)
    }
    return replace(record, covariates=covariates)
