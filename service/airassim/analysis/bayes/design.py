"""The design matrix of a fit's terms, at the stations of a record and at any other sites."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from airassim.analysis.bayes.fit import RegressionTerm
from airassim.analysis.bayes.settings import DECAY_STEPS, MAX_JOINT_STEPS
from airassim.analysis.predictors.covariate import Covariate, CovariatePredictor
from airassim.analysis.predictors.design import DesignColumns, DesignMatrix
from airassim.analysis.predictors.predictor import MissingPredictor, Predictor, exact
from airassim.core.arrays import Floats
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.numerics.interpolation import Normal


def effect(
    terms: list[RegressionTerm], coefficients: Floats, design: Floats, *kinds: str
) -> Floats:
    """Return the sum of coefficient times column over the terms whose kind is among `kinds`."""
    chosen = np.array([term.kind in kinds for term in terms], bool)
    return np.tensordot(coefficients * chosen, design, 1)


class TermDesign:
    """The predictors behind the terms, over the steps and stations of one record."""

    def __init__(self, record: Record, background: Floats, predictors: Sequence[Predictor]) -> None:
        """Take the `background` in the shape of the record's values, on the transform's scale."""
        self._record, self._background = record, background
        self._covariates = {name: Covariate(values) for name, values in record.covariates.items()}
        self._by_name = {each.name: each for each in (*predictors, _SensorBias())}

    def raw(self, term: RegressionTerm) -> Floats:
        """Return a term's unscaled values as (steps, stations), with NaN where it has none."""
        history = self._predictor(term).history(self._record.stations)
        return np.broadcast_to(history, self._background.shape)

    def at_stations(self, terms: Sequence[RegressionTerm]) -> Floats:
        """Return the columns as (terms, steps, stations)."""
        return self._matrix(terms).history(len(self._background))

    def at(
        self, terms: Sequence[RegressionTerm], sites: Sites, background: Floats
    ) -> DesignColumns:
        """Return the columns at the last step, given the background at the sites."""
        return self._matrix(terms, background).at(sites)

    def _matrix(
        self, terms: Sequence[RegressionTerm], background: Floats | None = None
    ) -> DesignMatrix:
        predictors = tuple(self._predictor(term, background) for term in terms)
        return DesignMatrix(predictors, tuple(t.scaling for t in terms), self._record.stations)

    def _predictor(self, term: RegressionTerm, background: Floats | None = None) -> Predictor:
        if term.column:
            reach = DECAY_STEPS[self._record.step] if term.decay else MAX_JOINT_STEPS - 1
            return CovariatePredictor(term.label, self._covariates[term.column], term.decay, reach)
        if term.kind == "background":
            return _TabulatedPredictor(term.kind, self._background, background)
        if term.kind == "intercept":
            return _TabulatedPredictor(term.kind, 1.0, 1.0)
        predictor = self._by_name.get(term.kind) or MissingPredictor(term.kind)
        return predictor.with_decay(term.decay)


class _SensorBias(Predictor):
    """An indicator of low-cost sensors, whose slope is therefore their common bias."""

    name = "low-cost"

    def at(self, sites: Sites, network: Sites) -> Normal:
        return exact(1.0 * sites.low_cost)


@dataclass(frozen=True, eq=False)
class _TabulatedPredictor(Predictor):
    """A predictor whose values are given directly, at the record's stations and at the sites."""

    label: str
    at_stations: Floats | float
    at_sites: Floats | float | None

    @property
    def name(self) -> str:
        return self.label

    def at(self, sites: Sites, network: Sites) -> Normal:
        return exact(np.full(len(sites), self.at_sites, float))

    def history(self, stations: Sites) -> Floats:
        return np.atleast_2d(self.at_stations)
