"""The conversion from what a sensor reads to what a monitor would read, and back.

On the analysed scale, where a monitor would read z, the sensors read

    √growth(humidity, κ) · (offset + gain · z)

Each sensor also has a gain of its own, about its own mean. That mean is not corrected: only the
covariance model can separate a sensor's bias from the air at its site.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from airassim.analysis.sensors.humidity import DEFAULT_KAPPA, growth, growth_variance, humidity_at
from airassim.core.arrays import Floats
from airassim.core.covariates import HUMIDITY
from airassim.core.record import Record
from airassim.core.sites import Sites


@dataclass(frozen=True)
class SensorCalibration:
    """The calibration of a network's low-cost sensors. The defaults are for unknown sensors."""

    kappa: float = DEFAULT_KAPPA
    gain: float = 1.0
    offset: float = 0.0
    references: int = 0
    """The number of reference stations from which κ, the gain and the offset were learnt."""
    shared_variance: float | None = None
    """The variance over time of a reference station's difference from the sensors around it."""
    usual_humidity: float | None = None
    """The median humidity in training, which is used where no hygrometer is near."""
    usual_doubt: float = 0.0
    """The mean of `growth_variance` in training, which the fitted noise already includes."""
    stuck_hygrometers: list[str] = field(default_factory=list)
    own: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Each sensor's own gain and the mean about which that gain acts, by the sensor's id."""

    def humidity(self, sensors: Sites, covariates: Mapping[str, Record], steps: int) -> Floats:
        """Return the relative humidity in %, as (steps, sensors), with NaN where it is unknown."""
        if HUMIDITY not in covariates:
            return np.full((steps, len(sensors)), np.nan)
        return humidity_at(sensors, covariates[HUMIDITY], self.stuck_hygrometers)

    def growth_factor(self, humidity: Floats) -> Floats:
        """Return the factor by which humidity raises the square root of a reading.

        The factor is 1 if no humidity was ever known, as for a gas.
        """
        filled = np.where(np.isnan(humidity), self.usual_humidity or np.nan, humidity)
        factors: Floats = np.sqrt(growth(filled, self.kappa))
        factors[np.isnan(filled)] = 1
        return factors

    def extra_growth_variance(self, humidity: Floats) -> Floats:
        """Return the extra variance that fog, or an unknown humidity, gives a corrected reading.

        It is the relative variance of the reading's square root, beyond what the fitted noise
        includes.
        """
        excess: Floats = np.maximum(growth_variance(humidity, self.kappa) - self.usual_doubt, 0)
        return excess / 4

    def correct(self, readings: Floats, humidity: Floats, sensors: Sites) -> Floats:
        """Correct (steps, sensors) readings to what monitors would read, on the analysed scale."""
        common = (readings / self.growth_factor(humidity) - self.offset) / self.gain
        gains, means = np.reshape([self.own.get(name, (1, 0)) for name in sensors.ids], (-1, 2)).T
        result: Floats = means + (common - means) / gains
        return result
