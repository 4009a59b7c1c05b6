"""A covariate as a predictor, from the stations that record it.

Between those stations it is kriged without a nugget, under a nearly linear variogram. That passes
through every recorded value, and needs no fit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from airassim.analysis.predictors.predictor import Predictor
from airassim.core.arrays import Floats
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.numerics import missing
from airassim.numerics.interpolation import Normal, Solution
from airassim.numerics.kernels import UnknownMeanCovariance, exponential

_NUGGET = 1e-6
"""A trace of noise, which keeps stations at one position solvable."""
_VAGUE_SD = 30.0


class Covariate:
    """One covariate's record, interpolated in space and smoothed in time."""

    def __init__(self, record: Record) -> None:
        record = record.reporting()
        self.stations, self._recorded = record.stations, record.values

    def _solution(self, stations: Sites, values: Floats) -> Solution[Sites]:
        extent_km = 1 + float(np.linalg.norm(np.ptp(stations.xyz_km, axis=0)))
        covariance = UnknownMeanCovariance(exponential, extent_km, 1.0, _VAGUE_SD)
        return Solution(covariance, stations, values, np.full(len(stations), _NUGGET))

    @cached_property
    def _network_solution(self) -> Solution[Sites]:
        return self._solution(self.stations, np.zeros(len(self.stations)))

    @cached_property
    def _filled(self) -> Floats:
        """The record with its gaps interpolated from the other stations of the same step.

        With g the gaps and o the rest, the values are -P_gg⁻¹ P_go x, so that one precision matrix
        P serves all steps.
        """
        means = missing.mean(self._recorded, axis=1)
        filled = self._recorded - means[:, None]
        for row in filled:
            if 0 < len(gaps := np.flatnonzero(np.isnan(row))) < len(row):
                columns = self._network_solution.system.columns(gaps)
                row[gaps] = -np.linalg.solve(columns[gaps], np.nan_to_num(row) @ columns)
        return filled + means[:, None]

    def _step_weights(self, half_life: float, reach: int) -> Floats:
        """Return the weight of each step in each step's smoothed value, as (steps, steps).

        A row is NaN if no step within reach has a value. Kellerbauer's sum (3.3) is divided by its
        weights, so that a gap does not count as a calm. Without a half-life, the latest step that
        has any value gets all the weight.
        """
        steps = np.arange(len(self._recorded))
        ages = steps[:, None] - steps
        counts = (ages >= 0) & (ages <= reach) & np.isfinite(self._recorded).any(axis=1)
        if half_life:
            weights = counts * 0.5 ** (np.abs(ages) / half_life)
        else:
            weights = 1.0 * (counts & (ages == np.where(counts, ages, reach).min(axis=1)[:, None]))
        return missing.ratio(weights, weights.sum(axis=1, keepdims=True))

    def series(self, sites: Sites, half_life: float, reach: int) -> Floats:
        """Return the smoothed values at a network's stations, as (steps, sites)."""
        if not len(self.stations):
            return np.full((len(self._recorded), len(sites)), np.nan)
        values = self._step_weights(half_life, reach) @ np.nan_to_num(self._filled)
        rows = sites.index_in(self.stations.keys())
        result, mean = values[:, rows], values.mean(axis=1, keepdims=True)
        if (rows < 0).any():
            result[:, rows < 0] = mean + (values - mean) @ self._network_solution.gain(
                sites[rows < 0]
            )
        return result

    def latest(self, sites: Sites, half_life: float, reach: int) -> Normal:
        """Return the smoothed values at the last step, with the interpolation's variance.

        The variance is scaled to the stations' leave-one-out errors.
        """
        weights = self._step_weights(half_life, reach)[-1]
        if np.isnan(weights).any():
            return Normal(np.full(len(sites), np.nan), np.zeros(len(sites)))
        reported = np.asarray(np.isfinite(self._recorded[weights > 0]).any(axis=0))
        stations, values = (
            self.stations[reported],
            (weights @ np.nan_to_num(self._filled))[reported],
        )
        solution = self._solution(stations, values - values.mean())
        standardised_errors = solution.weights / np.sqrt(solution.system.diagonal)
        kriged = solution.at(sites)
        mean = values.mean() + kriged.mean
        variance = kriged.variance * missing.robust_sd(standardised_errors, axis=0) ** 2
        named = np.flatnonzero(sites.ids != "")
        rows = sites[named].index_in(stations.keys())
        mean[named[rows >= 0]], variance[named[rows >= 0]] = values[rows[rows >= 0]], 0
        return Normal(mean, variance)


@dataclass(frozen=True, eq=False)
class CovariatePredictor(Predictor):
    """A covariate at a record's last step, or with a half-life, its weighted mean up to then."""

    label: str
    covariate: Covariate
    half_life: float
    reach: int
    """The number of steps back from which a value may come."""

    @property
    def name(self) -> str:
        return self.label

    def at(self, sites: Sites, network: Sites) -> Normal:
        latest = self.covariate.latest(sites, self.half_life, self.reach)
        # For stations whose values were interpolated too, the fit already includes that error.
        recording = network.index_in(self.covariate.stations.keys()) >= 0
        return Normal(latest.mean, latest.variance * recording.sum() / max(len(network), 1))

    def history(self, stations: Sites) -> Floats:
        return self.covariate.series(stations, self.half_life, self.reach)
