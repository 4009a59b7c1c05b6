"""One step of method `regime`: the climate's bias correction, then the anomaly's interpolation."""

from dataclasses import asdict, replace

import numpy as np

from airassim.analysis.method import Snapshot, StepAnalysis
from airassim.analysis.regime.climate import background_climate, day_slots
from airassim.analysis.regime.component import ComponentInputs, SolvedComponent
from airassim.analysis.regime.estimate import ComponentEstimate
from airassim.analysis.regime.fit import RegimeComponent, RegimeFit
from airassim.analysis.regime.land_prior import LandPrior
from airassim.analysis.regime.sensors import StepSensors
from airassim.analysis.transform import Transform
from airassim.core.arrays import Floats, Integers
from airassim.core.estimate import Estimate
from airassim.core.sites import Sites
from airassim.core.steps import to_epoch
from airassim.numerics import missing
from airassim.numerics.interpolation import Normal
from airassim.numerics.regime_covariance import typical_covariance
from airassim.numerics.tiles import even_slices

_NEWCOMERS_AT_ONCE = 256


class RegimeAnalysis(StepAnalysis):
    """One step of method `regime`: the sum of the climate's and the anomaly's components.

    Its network is the fit's stations followed by the newcomers, which report now but are not in the
    fit.
    """

    def __init__(self, fit: RegimeFit, now: Snapshot) -> None:
        super().__init__(now)
        self._fit, self._now, self._scale = fit, now, Transform.default_for(now.species)
        self._slot = int(day_slots([to_epoch(now.time)], now.step)[0])
        self._network, self._reporting = _append_newcomers(fit.network, now.stations)
        self._features_at = fit.feature_source(now.landscape, now.species, self._network)
        newcomers = len(self._network) - len(fit.network)
        blocks = fit.blocks if len(now.stations) else fit.unobserved
        component = blocks[self._slot * len(blocks) // now.step.per_day]
        climate_inputs, step_inputs = self._inputs(self._network)
        if not fit.stations:
            component = self._with_default_errors(component)
        self._usual = component.offset + component.slope * component.usual_background
        component = self._with_current_offset(component, step_inputs.background[: len(fit.network)])
        self._sensors = sensors = StepSensors(fit, now) if self._network.low_cost.any() else None
        component = sensors.with_shared_errors(component) if sensors else component

        readings = np.full(len(self._network), np.nan)
        readings[self._reporting] = self._scale.forward(now.readings)
        factors = np.r_[fit.noise_factors, np.ones(newcomers)]
        noise = factors * component.covariance.site_noise(step_inputs.features)
        if sensors:
            readings[self._reporting] = sensors.readings
            noise[self._reporting] += sensors.extra_noise
        readings = self._land_prior(self._network).remove(readings)
        self._climate = None
        if fit.climate:
            climates = np.r_[fit.climates[:, self._slot], np.full(newcomers, np.nan)]
            excess = fit.climate.covariance.site_noise(climate_inputs.features)
            excess += np.r_[fit.climate_extra_noise, np.zeros(newcomers)]
            self._climate = SolvedComponent(fit.climate, climate_inputs, climates, excess)
            # A station without a climate takes the map's, and that estimate's error as noise.
            new = np.isnan(climates)
            borrowed = self._climate.at(climate_inputs[new])
            climates[new] = borrowed.field.mean
            noise[new] += borrowed.field.variance + borrowed.noise
            readings -= climates
            self._climates, self._features = climates, climate_inputs.features
        self._step = SolvedComponent(
            component, step_inputs, readings, noise, self._network.near_source
        )

        self.rejected = ~self._step.used[self._reporting]
        self.parameters = {
            "transform": self._scale.scale,
            "predictors": list(fit.predictors),
            "climate": asdict(fit.climate) if fit.climate else None,
            "step": asdict(component),
            "variance_factor": self._step.robust.widening,
        }
        if sensors and component.covariance.sensors:
            self.parameters["sensors"] = sensors.parameters()
            self.remarks = sensors.remarks(component.covariance.sensors)

    def _land_prior(self, sites: Sites) -> LandPrior:
        return LandPrior.at(self._features_at.pattern, self._fit.pattern, sites, self._slot)

    def _with_current_offset(
        self, component: RegimeComponent, background: Floats
    ) -> RegimeComponent:
        """Return the component with its offset moved to the network mean expected at this step."""
        fit, swing = self._fit, missing.mean(background, axis=0) - component.usual_background
        shift = (fit.slope_in_time - component.slope) * float(np.nan_to_num(swing))
        return replace(
            component, offset=component.offset + shift + (fit.cycle[self._slot] if fit.cycle else 0)
        )

    def _with_default_errors(self, component: RegimeComponent) -> RegimeComponent:
        """Return the component for a fit without stations, with errors scaled to the background."""
        background = self._now.background
        size = background.mean(self._now.time) if background else 0.0
        usual = self._scale.typical_variance(float(self._scale.forward(np.array(size))))
        return replace(
            component, covariance=typical_covariance(usual, usual, self._scale.min_noise, 0)
        )

    def _inputs(self, sites: Sites) -> tuple[ComponentInputs, ComponentInputs]:
        """Return the inputs at the sites for the climate's component and for the anomaly's."""
        now, fit, features = self._now, self._fit, self._features_at(sites)
        if now.background is None:
            nothing = ComponentInputs(features, np.zeros(len(sites)), np.ones(len(sites)))
            return nothing, nothing
        remove = self._land_prior(sites).remove_from_background
        present = remove(self._scale.forward(now.background.at(sites, now.time)))
        support, usual = now.background.support(sites, now.time), np.zeros_like(present)
        if fit.climate:
            times = fit.climate_times
            usual = remove(
                background_climate(now.background, sites, times, self._slot, now.step, self._scale)
            )
        return ComponentInputs(features, usual, support), ComponentInputs(
            features, present - usual, support
        )

    def estimate(self, sites: Sites) -> Estimate:
        climate_inputs, step_inputs = self._inputs(sites)
        total = self._step.at(step_inputs)
        if self._climate:
            total += self._climate.at(climate_inputs)
        return self._back_transform(total, sites)

    def _back_transform(self, total: ComponentEstimate, sites: Sites) -> Estimate:
        total = self._land_prior(sites).restore(total)
        total = self._sensors.as_sensor_reading(total, sites) if self._sensors else total
        return self._scale.back(total.field, total.noise, self._now.raw_background(sites))

    def leave_one_out(self) -> Estimate:
        total = self._step.leave_one_out()
        if self._climate:
            climate = self._climate.leave_one_out()
            total += climate
            shift = self._newcomer_correction(self._climate, self._climates - climate.field.mean)
            total += ComponentEstimate(Normal(shift, np.zeros_like(shift)), np.zeros_like(shift))
        chosen = self._reporting
        total = ComponentEstimate(total.field[chosen], total.noise[chosen])
        return self._back_transform(total, self._now.stations)

    def _newcomer_correction(self, climate: SolvedComponent, residuals: Floats) -> Floats:
        """Return what to add to each leave-one-out estimate to undo its station's indirect effect.

        A station that is not in the fit (a newcomer) takes its climate from the map. Each other
        station's history thus shapes the newcomers' anomalies, and through them its own
        leave-one-out estimate.
        """
        used, new = self._step.used, self._step.used & ~climate.used
        total, features, index = np.zeros(len(used)), self._features[new], np.flatnonzero(new[used])
        for part in even_slices(len(index), _NEWCOMERS_AT_ONCE):
            system = self._step.robust.solution.system
            gain = np.zeros((len(used), len(index[part])))
            gain[climate.used] = climate.robust.solution.gain(features[part])
            total[used] -= (gain[used] * system.columns(index[part])).sum(axis=1) / system.diagonal
        return residuals * total


def _append_newcomers(learnt: Sites, reporting: Sites) -> tuple[Sites, Integers]:
    """Return the fit's stations followed by the new ones, and each reporting station's index."""
    index = reporting.index_in(learnt.keys())
    new = index < 0
    index[new] = len(learnt) + np.arange(new.sum())
    return (learnt + reporting[new] if new.any() else learnt), index
