"""One step's low-cost sensors: their corrected readings, how far they count, and what to tell."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from airassim.analysis.method import Remarks, Snapshot
from airassim.analysis.regime.fit import Level, RegimeFit
from airassim.analysis.regime.level import Part
from airassim.analysis.sensors.calibration import Calibration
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
_UNKNOWN_LEVEL = 10
"""In usual variances: how far a first reference station may move what sensors alone have shown."""


class Sensors:
    def __init__(self, fit: RegimeFit, now: Snapshot) -> None:
        self._fit, self._now, self._scale = fit, now, Transform.suited_to(now.species)
        self._calibration = calibration = fit.calibration or Calibration()
        self._was_anchored = bool(fit.network.anchors.any())
        self._is_anchored = bool(now.stations.anchors.any())
        self._reporting = own = now.stations.low_cost
        sensors = now.stations[own]
        self._humidity = humidity = calibration.humidity(sensors, now.covariates, 1)[0]

        self.readings = self._scale.forward(now.readings).copy()
        """Of all the step's stations, on the analysed scale."""
        self.readings[own] = calibration.corrected(self.readings[own], humidity, sensors)
        gains, means = np.reshape(list(calibration.own.values()) or [(1, 0)], (-1, 2)).T
        self._gain_variance, self._usual = float(np.mean((gains - 1) ** 2)), float(np.median(means))
        self._level = float(np.median(self.readings[own])) if own.any() else self._usual
        self._unknown = self._scale.usual_variance(self._level)
        self.extra_noise = np.zeros(len(own))
        self.extra_noise[own] = self._of_humidity(humidity)

    @property
    def _uncalibrated(self) -> bool:
        return not (self._was_anchored or self._is_anchored)

    def _of_humidity(self, humidity: Floats) -> Floats:
        doubt = self._calibration.unusual_doubt(humidity)
        return doubt * self._level**2 * (self._now.species.name in OPTICAL)

    def weighed(self, level: Level) -> Level:
        """With the errors that the sensors share in this step.

        They set the map's level only while no reference station does.
        """
        covariance, unknown, sensing = level.covariance, self._unknown, self._reporting.any()
        errors = covariance.sensors or SensorErrors(unknown, unknown / 2, unknown / 2)
        if sensing and not self._uncalibrated:
            fog = float(np.quantile(self.extra_noise[self._reporting], 0.9))
            errors = replace(errors, regional_variance=errors.regional_variance + fog)
        covariance = replace(covariance, sensors=errors)
        if self._is_anchored or (self._was_anchored and not sensing):
            covariance = covariance.anchored()
        if self._is_anchored and not self._was_anchored:
            vague = covariance.constant_variance + _UNKNOWN_LEVEL * unknown
            covariance = replace(covariance, constant_variance=vague)
        return replace(level, covariance=covariance)

    def as_read(self, part: Part, sites: Sites) -> Part:
        """At sites of type low-cost, what a sensor of which nothing is known would read."""
        calibration, own = self._calibration, sites.low_cost
        mean, noise = part.field.mean.copy(), part.noise.copy()
        variance = part.field.variance + self._uncalibrated * self._unknown * ~own
        if own.any():
            humidity = calibration.humidity(sites[own], self._now.covariates, 1)[0]
            swelling = calibration.swelling(humidity)
            noise[own] += self._of_humidity(humidity)
            noise[own] += self._gain_variance * (self._level - self._usual) ** 2
            mean[own] = swelling * (calibration.offset + calibration.gain * mean[own])
            variance[own] *= (swelling * calibration.gain) ** 2
            noise[own] *= (swelling * calibration.gain) ** 2
        return Part(Normal(mean, variance), noise)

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
