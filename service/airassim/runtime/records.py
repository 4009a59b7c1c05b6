"""A track's stored readings, with the covariates that its method asks for."""

from collections.abc import Collection
from dataclasses import replace
from datetime import datetime

import numpy as np

from airassim.config import DomainConfig
from airassim.core.covariates import CovariateRequest, covariate, select_in_use
from airassim.core.exclusion import Exclusion, exclusion_mask
from airassim.core.record import Record
from airassim.core.species import SPECIES
from airassim.runtime.service import covariates_for_species
from airassim.store import observations, stations
from airassim.store.database import Connection


def covariates_in_use(
    connection: Connection, domain: DomainConfig, species: str
) -> list[CovariateRequest]:
    """Return the covariates that the track's analyses use.

    An optional covariate is stored even while it is not in use, since a station's type may arrive
    after its data.
    """
    return select_in_use(
        covariates_for_species(domain, species),
        lambda: stations.any_low_cost(connection, domain.bounds_with_margin),
    )


def read_record(
    connection: Connection, domain: DomainConfig, species: str, start: datetime, end: datetime
) -> Record:
    """Read the track's record from `start` up to `end`, with its covariates."""
    extent = domain.step, domain.bounds_with_margin, start, end
    return observations.record(connection, SPECIES[species], *extent).with_covariates(
        covariates_for_species(domain, species),
        covariates_in_use(connection, domain, species),
        lambda request: observations.record(connection, covariate(request.name), *extent),
    )


def without_excluded_covariates(record: Record, exclusions: Collection[Exclusion]) -> Record:
    """Blank the covariates' excluded values. Excluded readings stay, for the analysis to flag."""
    covariates = dict(record.covariates) | {
        name: replace(part, values=np.where(exclusion_mask(part, exclusions), np.nan, part.values))
        for name, part in record.covariates.items()
        if exclusions and len(part.stations)
    }
    return replace(record, covariates=covariates)
