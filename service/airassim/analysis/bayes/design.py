"""The terms of the regression, at the stations of a record and at any sites."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import DTypeLike

from airassim.analysis.bayes.covariate import Covariate
from airassim.analysis.bayes.fit import Term
from airassim.analysis.bayes.settings import DECAY_STEPS, STEPS_AT_ONCE
from airassim.analysis.landscape import Roads
from airassim.core.arrays import Floats
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.numerics.interpolation import Normal
from airassim.numerics.kernels import distances, exponential
from airassim.numerics.sums import kernel_sums


@lru_cache(maxsize=8)
def traffic(roads: Roads, sites: Sites, length_km: float) -> Floats:
    """Σ exp(-distance / length) log(1 + vehicles), along the roads in km (Kellerbauer 3.1.1)."""

    def decay(a: Floats, b: Floats, dtype: DTypeLike) -> Floats:
        return exponential(distances(a, b, dtype), length_km)

    strengths = (roads.length_km * np.log1p(roads.vehicles))[:, None]
    return kernel_sums(decay, roads.xyz_km, strengths, sites.xyz_km, 1e-3 * length_km)[:, 0]


def effect(terms: list[Term], coefficients: Floats, design: Floats, *kinds: str) -> Floats:
    """Of the terms of these kinds."""
    chosen = np.array([term.kind in kinds for term in terms], bool)
    return np.tensordot(coefficients * chosen, design, 1)


class Design:
    def __init__(self, record: Record, background: Floats, roads: Roads | None) -> None:
        """`background` is shaped like the record's values, and on the transform's scale."""
        self._record, self._background, self._roads = record, background, roads
        self._covariates = {name: Covariate(own) for name, own in record.covariates.items()}

    def _reach(self, term: Term) -> int:
        return DECAY_STEPS[self._record.step] if term.decay else STEPS_AT_ONCE - 1

    def raw(self, term: Term) -> Floats:
        """As (steps, stations), with NaN for a step that has no value."""
        stations = self._record.stations
        if term.column:
            return self._covariates[term.column].series(stations, term.decay, self._reach(term))
        if term.kind == "background":
            return self._background
        return np.broadcast_to(self._lasting(term, stations), self._background.shape)

    def _lasting(self, term: Term, sites: Sites) -> Floats:
        if term.kind == "traffic":
            if self._roads is None:
                return np.full(len(sites), np.nan)
            return traffic(self._roads, sites, term.decay)
        return 1.0 * sites.low_cost if term.kind == "low-cost" else np.ones(len(sites))

    def at_stations(self, terms: Sequence[Term]) -> Floats:
        """As (terms, steps, stations)."""
        columns = [_scaled(term, self.raw(term)) for term in terms]
        return np.reshape(columns, (len(terms), *self._background.shape))

    def at(self, terms: Sequence[Term], sites: Sites, background: Floats) -> Normal:
        """At the last step, as (terms, sites), with the error of interpolated covariates."""
        mean, variance = np.zeros((2, len(terms), len(sites)))
        for row, term in enumerate(terms):
            if term.column:
                covariate = self._covariates[term.column]
                found = covariate.latest(sites, term.decay, self._reach(term))
                # Where the stations got theirs by interpolation too, the fit holds that error.
                own = self._record.stations.index_in(covariate.stations.keys()) >= 0
                variance[row] = found.variance / term.scale**2 * own.sum() / max(len(own), 1)
                raw = found.mean
            else:
                raw = background if term.kind == "background" else self._lasting(term, sites)
            mean[row] = _scaled(term, raw)
        return Normal(mean, variance)


def _scaled(term: Term, raw: Floats) -> Floats:
    """What is unknown is as usual. Traffic counts no further than the stations have seen it."""
    raw = raw.clip(*term.limits) if term.kind == "traffic" else raw
    return np.nan_to_num((raw - term.centre) / term.scale)
