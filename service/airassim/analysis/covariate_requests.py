"""The covariates that a method requests, and which of them it can do without."""

from typing import Any

from airassim.analysis.method import Method
from airassim.core.covariates import CovariateRequest
from airassim.core.errors import InputError
from airassim.core.species import Species, find_species


def requested_covariates(method: Method[Any], species: Species) -> list[CovariateRequest]:
    """Return the method's covariates. Those that it requests by default are optional."""
    if not (names := method.covariates(species)):
        return []
    if species in map(find_species, names):
        raise InputError(f"covariate: {species.name} cannot be a covariate of itself")
    by_default = method.model_construct().covariates(species)
    return [CovariateRequest(name, optional=name in by_default) for name in names]
