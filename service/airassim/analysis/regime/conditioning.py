"""One step of method `regime`: the climate's bias correction, then the anomaly's interpolation."""

from dataclasses import asdict, replace

import numpy as np

from airassim.analysis.method import Analysis, Snapshot
from airassim.analysis.regime.climate import background_climate, slots_of
from airassim.analysis.regime.fit import Level, RegimeFit
from airassim.analysis.regime.level import Inputs, Part, SolvedLevel
from airassim.analysis.regime.sensors import Sensors
from airassim.analysis.transform import Transform
from airassim.core.arrays import Floats, Integers
from airassim.core.estimate import Estimate
from airassim.core.sites import Sites
from airassim.core.steps import to_epoch
from airassim.numerics import missing
from airassim.numerics.interpolation import Normal
from airassim.numerics.places import describe
from airassim.numerics.regime_covariance import typical_covariance
from airassim.numerics.tiles import runs

_NEWCOMERS_AT_ONCE = 256


class RegimeAnalysis(Analysis):
    def __init__(self, fit: RegimeFit, now: Snapshot) -> None:
        super().__init__(now)
        self._fit, self._now, self._scale = fit, now, Transform.suited_to(now.species)
        self._slot = int(slots_of([to_epoch(now.time)], now.step)[0])
        self._network, self._reporting = _joined(fit.network, now.stations)
        newcomers = len(self._network) - len(fit.network)
        blocks = fit.blocks if len(now.stations) else fit.unobserved
        level = blocks[self._slot * len(blocks) // now.step.per_day]
        of_climate, of_step = self._inputs(self._network)
        if not fit.stations:
            level = self._uninformed(level)
        self._usual = level.offset + level.slope * level.usual_background
        level = self._at_this_time(level, of_step.background[: len(fit.network)])
        self._sensors = sensors = Sensors(fit, now) if self._network.low_cost.any() else None
        level = sensors.weighed(level) if sensors else level

        readings = np.full(len(self._network), np.nan)
        readings[self._reporting] = self._scale.forward(now.readings)
        factors = np.r_[fit.noise_factors, np.ones(newcomers)]
        noise = factors * level.covariance.site_noise(of_step.places)
        if sensors:
            readings[self._reporting] = sensors.readings
            noise[self._reporting] += sensors.extra_noise
        self._climate = None
        if fit.climate:
            climates = np.r_[fit.climates[:, self._slot], np.full(newcomers, np.nan)]
            excess = fit.climate.covariance.site_noise(of_climate.places)
            excess += np.r_[fit.climate_doubts, np.zeros(newcomers)]
            self._climate = SolvedLevel(fit.climate, of_climate, climates, excess)
            # A station without a climate of its own borrows the map's, and is trusted the less.
            new = np.isnan(climates)
            borrowed = self._climate.at(of_climate[new])
            climates[new] = borrowed.field.mean
            noise[new] += borrowed.field.variance + borrowed.noise
            readings -= climates
            self._climates, self._places = climates, of_climate.places
        self._step = SolvedLevel(level, of_step, readings, noise, self._network.local)

        self.rejected = ~self._step.used[self._reporting]
        self.parameters = {
            "transform": self._scale.scale,
            "climate": asdict(fit.climate) if fit.climate else None,
            "step": asdict(level),
            "variance_factor": self._step.robust.widening,
        }
        if sensors and level.covariance.sensors:
            self.parameters["sensors"] = sensors.parameters()
            self.remarks = sensors.remarks(level.covariance.sensors)

    def _at_this_time(self, level: Level, background: Floats) -> Level:
        """With the offset that the network's mean should have now."""
        fit, swing = self._fit, missing.mean(background, axis=0) - level.usual_background
        shift = (fit.slope_in_time - level.slope) * float(np.nan_to_num(swing))
        return replace(
            level, offset=level.offset + shift + (fit.cycle[self._slot] if fit.cycle else 0)
        )

    def _uninformed(self, level: Level) -> Level:
        """With no reading ever, the error can only be guessed from the size of the background."""
        background = self._now.background
        size = background.mean(self._now.time) if background else 0.0
        usual = self._scale.usual_variance(float(self._scale.forward(np.array(size))))
        return replace(
            level, covariance=typical_covariance(usual, usual, self._scale.least_noise, 0)
        )

    def _inputs(self, sites: Sites) -> tuple[Inputs, Inputs]:
        """For the climate, and for the present step."""
        now, fit, places = self._now, self._fit, describe(sites, self._network)
        if now.background is None:
            nothing = Inputs(places, np.zeros(len(sites)), np.ones(len(sites)))
            return nothing, nothing
        present = self._scale.forward(now.background.at(sites, now.time))
        support, usual = now.background.support(sites, now.time), np.zeros_like(present)
        if fit.climate:
            usual = background_climate(
                now.background, sites, fit.climate_times, self._slot, now.step, self._scale
            )
        return Inputs(places, usual, support), Inputs(places, present - usual, support)

    def estimate(self, sites: Sites) -> Estimate:
        of_climate, of_step = self._inputs(sites)
        total = self._step.at(of_step)
        if self._climate:
            total += self._climate.at(of_climate)
        return self._back(total, sites)

    def _back(self, total: Part, sites: Sites) -> Estimate:
        total = self._sensors.as_read(total, sites) if self._sensors else total
        return self._scale.back(total.field, total.noise, self._now.raw_background(sites))

    def leave_one_out(self) -> Estimate:
        total = self._step.leave_one_out()
        if self._climate:
            climate = self._climate.leave_one_out()
            total += climate
            shift = self._through_newcomers(self._climate, self._climates - climate.field.mean)
            total += Part(Normal(shift, np.zeros_like(shift)), np.zeros_like(shift))
        chosen = self._reporting
        return self._back(Part(total.field[chosen], total.noise[chosen]), self._now.stations)

    def _through_newcomers(self, climate: SolvedLevel, residuals: Floats) -> Floats:
        """A station's history shapes the climate that newcomers borrow, and so their anomalies.

        This is how the estimate at each station changes when that path is cut too.
        """
        used, new = self._step.used, self._step.used & ~climate.used
        total, places, index = np.zeros(len(used)), self._places[new], np.flatnonzero(new[used])
        for part in runs(len(index), _NEWCOMERS_AT_ONCE):
            system = self._step.robust.solution.system
            lent = np.zeros((len(used), len(index[part])))
            lent[climate.used] = climate.robust.solution.gain(places[part])
            total[used] -= (lent[used] * system.columns(index[part])).sum(axis=1) / system.diagonal
        return residuals * total


def _joined(learnt: Sites, reporting: Sites) -> tuple[Sites, Integers]:
    """The learnt stations and then the new ones, and where in that list each reporting one is."""
    index = reporting.index_in(learnt.keys())
    new = index < 0
    index[new] = len(learnt) + np.arange(new.sum())
    return (learnt + reporting[new] if new.any() else learnt), index
