"""One step's low-cost sensors: their corrected readings, their errors, and remarks on them."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from airassim.analysis.method import Remarks, Snapshot
from airassim.analysis.regime.estimate import ComponentEstimate
from airassim.analysis.regime.fit import RegimeComponent, RegimeFit
from airassim.analysis.sensors.calibration import SensorCalibration
from airassim.analysis.sensors.humidity import OPTICAL
from airassim.analysis.sensors.learning import REACH_KM
from airassim.analysis.transform import Transform
from airassim.core.arrays import Floats
from airassim.core.sites import Sites
from airassim.numerics.interpolation import Normal
from airassim.numerics.sensor_errors import SensorErrors

UNCALIBRATED = (
    "the map rests on low-cost sensors that no reference station away from sources calibrates, "
    "so all of it may be too high or too low"
)
_UNKNOWN_MEAN_FACTOR = 10
"""The variance added to the map's mean when a first reference station joins the sensors.

It is in multiples of the typical variance between sites. It is large, so that the reference
station, and no longer the sensors, decides the mean.
"""


class StepSensors:
    """The treatment of low-cost sensors in one step of method `regime`."""

    def __init__(self, fit: RegimeFit, now: Snapshot) -> None:
        self._fit, self._now, self._scale = fit, now, Transform.default_for(now.species)
        self._calibration = calibration = fit.calibration or SensorCalibration()
        self._was_anchored = bool(fit.network.reference_background.any())
        self._is_anchored = bool(now.stations.reference_background.any())
        self._reporting = low_cost = now.stations.low_cost
        sensors = now.stations[low_cost]
        self._humidity = humidity = calibration.humidity(sensors, now.covariates, 1)[0]

        self.readings = self._scale.forward(now.readings).copy()
        """All the step's readings on the analysed scale, after calibrating those of sensors."""
        self.readings[low_cost] = calibration.correct(self.readings[low_cost], humidity, sensors)
        gains, means = np.reshape(list(calibration.own.values()) or [(1, 0)], (-1, 2)).T
        self._gain_variance, self._usual = float(np.mean((gains - 1) ** 2)), float(np.median(means))
        self._level = float(np.median(self.readings[low_cost])) if low_cost.any() else self._usual
        self._typical_variance = self._scale.typical_variance(self._level)
        self.extra_noise = np.zeros(len(low_cost))
        self.extra_noise[low_cost] = self._humidity_noise(humidity)

    @property
    def _uncalibrated(self) -> bool:
        return not (self._was_anchored or self._is_anchored)

    def _humidity_noise(self, humidity: Floats) -> Floats:
        """Return the noise variance that fog, or an unknown humidity, adds to each sensor."""
        relative_variance = self._calibration.extra_growth_variance(humidity)
        return relative_variance * self._level**2 * (self._now.species.name in OPTICAL)

    def with_shared_errors(self, component: RegimeComponent) -> RegimeComponent:
        """Return the component with the errors that the sensors share in this step.

        The sensors set the map's mean only while no reference station does.
        """
        covariance, typical, sensing = (
            component.covariance,
            self._typical_variance,
            self._reporting.any(),
        )
        errors = covariance.sensors or SensorErrors(typical, typical / 2, typical / 2)
        if sensing and not self._uncalibrated:
            fog = float(np.quantile(self.extra_noise[self._reporting], 0.9))
            errors = replace(errors, regional_variance=errors.regional_variance + fog)
        covariance = replace(covariance, sensors=errors)
        if self._is_anchored or (self._was_anchored and not sensing):
            covariance = covariance.with_free_sensor_bias()
        if self._is_anchored and not self._was_anchored:
            vague = covariance.constant_variance + _UNKNOWN_MEAN_FACTOR * typical
            covariance = replace(covariance, constant_variance=vague)
        return replace(component, covariance=covariance)

    def as_sensor_reading(self, part: ComponentEstimate, sites: Sites) -> ComponentEstimate:
        """Convert the estimate at low-cost sites into what a typical sensor would read there.

        At other sites, widen the variance if no reference station calibrates the sensors.
        """
        calibration, low_cost = self._calibration, sites.low_cost
        mean, noise = part.field.mean.copy(), part.noise.copy()
        variance = part.field.variance + self._uncalibrated * self._typical_variance * ~low_cost
        if low_cost.any():
            humidity = calibration.humidity(sites[low_cost], self._now.covariates, 1)[0]
            swelling = calibration.growth_factor(humidity)
            noise[low_cost] += self._humidity_noise(humidity)
            noise[low_cost] += self._gain_variance * (self._level - self._usual) ** 2
            mean[low_cost] = swelling * (calibration.offset + calibration.gain * mean[low_cost])
            variance[low_cost] *= (swelling * calibration.gain) ** 2
            noise[low_cost] *= (swelling * calibration.gain) ** 2
        return ComponentEstimate(Normal(mean, variance), noise)

    def parameters(self) -> dict[str, Any]:
        learnt = asdict(replace(self._calibration, own={}))
        del learnt["own"]
        return learnt | {
            "reporting": int(self._reporting.sum()),
            "with_humidity": int(np.isfinite(self._humidity).sum()),
            "stuck_hygrometers": len(self._calibration.stuck_hygrometers),
            "own_gain_sd": self._gain_variance**0.5,
        }

    def remarks(self, errors: SensorErrors) -> Remarks:
        warning = UNCALIBRATED if self._uncalibrated else None
        return Remarks(warning, summary=tuple(self._summary(errors)))

    def _summary(self, errors: SensorErrors) -> list[str]:
        calibration, species, level = self._calibration, self._now.species, self._usual
        level = level if calibration.own else self._level
        unit, usual = species.display_unit, float(self._scale.inverse(np.array(level)))
        if count := calibration.references:
            read = self._scale.inverse(np.array(calibration.offset + calibration.gain * level))
            lines = [
                f"low-cost sensors read {read:.1f} where a monitor reads {usual:.1f} {unit},"
                f" by {count} reference station{'s' * (count > 1)}"
            ]
        else:
            lines = [f"low-cost sensors have no reference station within {REACH_KM:.0f} km"]
        if species.name in OPTICAL:
            lines.append(
                f"they are corrected for humidity, with κ = {calibration.kappa:.2f}"
                if calibration.usual_humidity or np.isfinite(self._humidity).any()
                else "they are not corrected for humidity, since none is given"
            )
        slope = 2 * abs(level) if self._scale.scale == "sqrt" else 1
        lines.append(f"one sensor's noise is {slope * errors.noise**0.5:.1f} {unit}")
        if (climate := self._fit.climate) and (biases := climate.covariance.sensors):
            lines[-1] += f", and their biases scatter by {slope * biases.noise**0.5:.1f} {unit}"
        return lines
