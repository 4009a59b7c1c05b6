"""One step of method `regime`: the climate's bias correction, then the anomaly's interpolation."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from airassim.analysis.background import variance_of_gaps
from airassim.analysis.method import Snapshot
from airassim.analysis.regime.climate import background_climate, slots_of
from airassim.analysis.regime.fit import Level, RegimeFit
from airassim.analysis.transform import Transform
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.core.estimate import Estimate
from airassim.core.sites import Sites
from airassim.core.steps import to_epoch
from airassim.numerics import missing
from airassim.numerics.interpolation import Normal, Solution
from airassim.numerics.outliers import RobustSolution, gross_errors
from airassim.numerics.places import Places, describe
from airassim.numerics.regime_covariance import typical_covariance


@dataclass(frozen=True)
class _Inputs:
    """What one level knows about some sites before it looks at any reading."""

    places: Places
    background: Floats
    support: Floats

    def __getitem__(self, chosen: Integers | Booleans) -> "_Inputs":
        return _Inputs(self.places[chosen], self.background[chosen], self.support[chosen])


@dataclass(frozen=True)
class _Part:
    """One level's share of the field, and of a monitor's noise about it."""

    field: Normal
    noise: Floats

    def __add__(self, other: "_Part") -> "_Part":
        return _Part(self.field + other.field, self.noise + other.noise)


class _SolvedLevel:
    """A level conditioned on the network's readings, which are NaN where a station has none."""

    def __init__(
        self,
        level: Level,
        network: _Inputs,
        readings: Floats,
        noise: Floats,
        near_source: Booleans | None = None,
    ) -> None:
        """With `near_source`, the readings go through the spatial check first."""
        self._level, self._network = level, network
        mean = missing.mean(network.background, axis=0)
        self._fallback = np.where(np.isnan(mean), level.usual_background, mean)
        guess = self._first_guess(network)
        innovations, noise = readings - guess.mean, noise + guess.variance

        def solve(used: Booleans) -> Solution[Places]:
            return Solution(level.covariance, network.places[used], innovations[used], noise[used])

        self.used = np.isfinite(readings)
        plain = solve(self.used)
        if near_source is not None and (gross := gross_errors(plain, near_source[self.used])).any():
            self.used[self.used] = ~gross
            plain = solve(self.used)
        self.robust = RobustSolution(plain)

    def _first_guess(self, sites: _Inputs) -> Normal:
        level = self._level
        background = np.where(np.isnan(sites.background), self._fallback, sites.background)
        return Normal(
            level.offset + level.slope * background,
            level.slope**2 * variance_of_gaps(sites.support, self._network.background),
        )

    def _part(self, sites: _Inputs, increment: Normal, widening: Floats | float) -> _Part:
        unusual = np.nan_to_num(sites.background - self._fallback)
        variance = widening * increment.variance + self._level.slope_variance * unusual**2
        field = self._first_guess(sites) + Normal(increment.mean, variance)
        return _Part(field, widening * self._level.covariance.site_noise(sites.places))

    def at(self, sites: _Inputs) -> _Part:
        return self._part(sites, self.robust.solution.at(sites.places), self.robust.widening)

    def leave_one_out(self) -> _Part:
        """At every station of the network, whether it has a reading or not."""
        mean, variance = np.empty((2, len(self.used)))
        widening = np.full(len(self.used), self.robust.widening)
        others = self.robust.solution.at(self._network.places[~self.used])
        mean[~self.used], variance[~self.used] = others.mean, others.variance
        own, widening[self.used] = self.robust.leave_one_out()
        mean[self.used], variance[self.used] = own.mean, own.variance
        return self._part(self._network, Normal(mean, variance), widening)


class RegimeAnalysis:
    def __init__(self, fit: RegimeFit, now: Snapshot) -> None:
        self._fit, self._now, self._scale = fit, now, Transform.suited_to(now.species)
        self._slot = int(slots_of([to_epoch(now.time)], now.step)[0])
        self._network, self._reporting = _joined(fit.network, now.stations)
        newcomers = len(self._network) - len(fit.network)
        level = fit.blocks[self._slot * len(fit.blocks) // now.step.per_day]
        of_climate, of_step = self._inputs(self._network)
        if not fit.stations:
            level = self._uninformed(level)
        elif fit.unobserved and not len(now.stations):
            level = fit.unobserved

        readings = np.full(len(self._network), np.nan)
        readings[self._reporting] = self._scale.forward(now.readings)
        factors = np.r_[fit.noise_factors, np.ones(newcomers)]
        noise = factors * level.covariance.site_noise(of_step.places)
        self._climate = None
        if fit.climate:
            climates = np.r_[fit.climates[:, self._slot], np.full(newcomers, np.nan)]
            excess = fit.climate.covariance.site_noise(of_climate.places)
            self._climate = _SolvedLevel(fit.climate, of_climate, climates, excess)
            # A station without a climate of its own borrows the map's, and is trusted the less.
            new = np.isnan(climates)
            borrowed = self._climate.at(of_climate[new])
            climates[new] = borrowed.field.mean
            noise[new] += borrowed.field.variance + borrowed.noise
            readings -= climates
            self._climates, self._places = climates, of_climate.places
        self._step = _SolvedLevel(level, of_step, readings, noise, self._network.local)

        self.rejected = ~self._step.used[self._reporting]
        self.parameters: dict[str, Any] = {
            "transform": "square root" if self._scale.square_root else "none",
            "climate": asdict(fit.climate) if fit.climate else None,
            "step": asdict(level),
            "variance_factor": self._step.robust.widening,
        }

    def _uninformed(self, level: Level) -> Level:
        """With no reading ever, the error can only be guessed from the size of the background."""
        background = self._now.background
        size = background.mean(self._now.time) if background else 0.0
        usual = self._scale.usual_variance(float(self._scale.forward(np.array(size))))
        return replace(
            level, covariance=typical_covariance(usual, usual, self._scale.least_noise, 0)
        )

    def _inputs(self, sites: Sites) -> tuple[_Inputs, _Inputs]:
        """For the climate, and for the present step."""
        now, fit, places = self._now, self._fit, describe(sites, self._network)
        if now.background is None:
            nothing = _Inputs(places, np.zeros(len(sites)), np.ones(len(sites)))
            return nothing, nothing
        present = self._scale.forward(now.background.at(sites, now.time))
        support, usual = now.background.support(sites, now.time), np.zeros_like(present)
        if fit.climate:
            usual = background_climate(
                now.background, sites, fit.climate_times, self._slot, now.step, self._scale
            )
        return _Inputs(places, usual, support), _Inputs(places, present - usual, support)

    def estimate(self, sites: Sites) -> Estimate:
        of_climate, of_step = self._inputs(sites)
        total = self._step.at(of_step)
        if self._climate:
            total += self._climate.at(of_climate)
        return self._scale.back(total.field, total.noise, self._now.raw_background(sites))

    def leave_one_out(self) -> Estimate:
        total = self._step.leave_one_out()
        if self._climate:
            climate = self._climate.leave_one_out()
            total += climate
            shift = self._through_newcomers(self._climate, self._climates - climate.field.mean)
            total += _Part(Normal(shift, np.zeros_like(shift)), np.zeros_like(shift))
        chosen, raw = self._reporting, self._now.raw_background(self._now.stations)
        return self._scale.back(total.field[chosen], total.noise[chosen], raw)

    def _through_newcomers(self, climate: _SolvedLevel, residuals: Floats) -> Floats:
        """A station's history shapes the climate that newcomers borrow, and so their anomalies.

        This is how the estimate at each station changes when that path is cut too.
        """
        used, new = self._step.used, self._step.used & ~climate.used
        lent = np.zeros((len(used), new.sum()))
        lent[climate.used] = climate.robust.solution.gain(self._places[new])
        precision = self._step.robust.solution.precision
        weights = np.zeros_like(lent)
        weights[used] = -precision[:, new[used]] / precision.diagonal()[:, None]
        result: Floats = residuals * (lent * weights).sum(axis=1)
        return result


def _joined(learnt: Sites, reporting: Sites) -> tuple[Sites, Integers]:
    """The learnt stations and then the new ones, and where in that list each reporting one is."""
    known = {key: index for index, key in enumerate(learnt.keys())}
    index = np.array([known.get(key, -1) for key in reporting.keys()], int)  # noqa: SIM118
    new = index < 0
    index[new] = len(learnt) + np.arange(new.sum())
    return (learnt + reporting[new] if new.any() else learnt), index
