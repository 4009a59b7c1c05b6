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
from airassim.numerics.kernels import WithMean, exponential

_NUGGET = 1e-6
"""A trace of noise, which keeps stations at one position solvable."""
_VAGUE = 30.0


class Covariate:
    """One covariate's record, interpolated in space and smoothed in time."""

    def __init__(self, record: Record) -> None:
        record = record.reporting()
        self.stations, self._recorded = record.stations, record.values

    def _solution(self, stations: Sites, values: Floats) -> Solution[Sites]:
        extent_km = 1 + float(np.linalg.norm(np.ptp(stations.xyz_km, axis=0)))
        covariance = WithMean(exponential, extent_km, 1.0, _VAGUE)
        return Solution(covariance, stations, values, np.full(len(stations), _NUGGET))

    @cached_property
    def _everywhere(self) -> Solution[Sites]:
        return self._solution(self.stations, np.zeros(len(self.stations)))

    @cached_property
    def _filled(self) -> Floats:
        """A step's gaps are -P_gg⁻¹ P_go x, so that one precision P serves all steps."""
        means = missing.mean(self._recorded, axis=1)
        filled = self._recorded - means[:, None]
        for row in filled:
            if 0 < len(gaps := np.flatnonzero(np.isnan(row))) < len(row):
                columns = self._everywhere.system.columns(gaps)
                row[gaps] = -np.linalg.solve(columns[gaps], np.nan_to_num(row) @ columns)
        return filled + means[:, None]

    def _shares(self, half_life: float, reach: int) -> Floats:
        """Of each step in each step's value, as (steps, steps), and NaN where none has any.

        Kellerbauer's sum (3.3) is divided by its weights, so that a gap does not count as a calm.
        Without a half-life, the latest step that has any value counts alone.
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
        """At a network's stations, as (steps, sites)."""
        if not len(self.stations):
            return np.full((len(self._recorded), len(sites)), np.nan)
        values = self._shares(half_life, reach) @ np.nan_to_num(self._filled)
        own = sites.index_in(self.stations.keys())
        result, mean = values[:, own], values.mean(axis=1, keepdims=True)
        if (own < 0).any():
            result[:, own < 0] = mean + (values - mean) @ self._everywhere.gain(sites[own < 0])
        return result

    def latest(self, sites: Sites, half_life: float, reach: int) -> Normal:
        """At the last step, with the interpolation's error, scaled to how rough the values are."""
        shares = self._shares(half_life, reach)[-1]
        if np.isnan(shares).any():
            return Normal(np.full(len(sites), np.nan), np.zeros(len(sites)))
        heard = np.asarray(np.isfinite(self._recorded[shares > 0]).any(axis=0))
        stations, values = self.stations[heard], (shares @ np.nan_to_num(self._filled))[heard]
        solution = self._solution(stations, values - values.mean())
        surprises = solution.weights / np.sqrt(solution.system.diagonal)
        found = solution.at(sites)
        mean = values.mean() + found.mean
        variance = found.variance * missing.robust_sd(surprises, axis=0) ** 2
        named = np.flatnonzero(sites.ids != "")
        own = sites[named].index_in(stations.keys())
        mean[named[own >= 0]], variance[named[own >= 0]] = values[own[own >= 0]], 0
        return Normal(mean, variance)


@dataclass(frozen=True, eq=False)
class CovariatePredictor(Predictor):
    """A covariate at a record's last step, or with a half-life, its weighted mean up to then."""

    label: str
    covariate: Covariate
    half_life: float
    reach: int
    """How many steps back a value may come from."""

    @property
    def name(self) -> str:
        return self.label

    def at(self, sites: Sites, network: Sites) -> Normal:
        latest = self.covariate.latest(sites, self.half_life, self.reach)
        # Where the stations got their values by interpolation too, the fit holds that error.
        recording = network.index_in(self.covariate.stations.keys()) >= 0
        return Normal(latest.mean, latest.variance * recording.sum() / max(len(network), 1))

    def history(self, stations: Sites) -> Floats:
        return self.covariate.series(stations, self.half_life, self.reach)
