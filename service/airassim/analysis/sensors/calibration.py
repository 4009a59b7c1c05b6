"""From what a sensor reads to what a monitor would, and back.

On the analysed scale, where a monitor would read z, the sensors read

    √growth(humidity, κ) · (offset + gain · z)

Each sensor also has a gain of its own, about its own mean. That mean is left alone: only the
covariance can tell how much of it is the sensor's bias, and how much is the air of that place.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from airassim.analysis.sensors.humidity import USUAL_KAPPA, growth, growth_doubt, humidity_at
from airassim.core.arrays import Floats
from airassim.core.covariates import HUMIDITY
from airassim.core.record import Record
from airassim.core.sites import Sites


@dataclass(frozen=True)
class Calibration:
    """The defaults are for sensors of which nothing is known."""

    kappa: float = USUAL_KAPPA
    gain: float = 1.0
    offset: float = 0.0
    references: int = 0
    """How many those three were learnt from."""
    shared_variance: float | None = None
    """Over time, of the difference between a reference station and the sensors around it."""
    usual_humidity: float | None = None
    """Stands in where no hygrometer is near."""
    usual_doubt: float = 0.0
    """The mean `growth_doubt`, which the fitted noise holds already."""
    stuck_hygrometers: list[str] = field(default_factory=list)
    own: dict[str, tuple[float, float]] = field(default_factory=dict)
    """By id: a sensor's own gain, and the mean about which it acts."""

    def humidity(self, sensors: Sites, covariates: Mapping[str, Record], steps: int) -> Floats:
        """As (steps, sensors), with NaN where it is not known."""
        if HUMIDITY not in covariates:
            return np.full((steps, len(sensors)), np.nan)
        return humidity_at(sensors, covariates[HUMIDITY], self.stuck_hygrometers)

    def swelling(self, humidity: Floats) -> Floats:
        """The factor on the square root. It is 1 if no humidity was ever known, as for a gas."""
        filled = np.where(np.isnan(humidity), self.usual_humidity or np.nan, humidity)
        factors: Floats = np.sqrt(growth(filled, self.kappa))
        factors[np.isnan(filled)] = 1
        return factors

    def unusual_doubt(self, humidity: Floats) -> Floats:
        """The relative variance of a square root that fog, or not knowing the humidity, adds."""
        excess: Floats = np.maximum(growth_doubt(humidity, self.kappa) - self.usual_doubt, 0)
        return excess / 4

    def corrected(self, readings: Floats, humidity: Floats, sensors: Sites) -> Floats:
        """What monitors would read. Both are on the analysed scale, as (steps, sensors)."""
        common = (readings / self.swelling(humidity) - self.offset) / self.gain
        gains, means = np.reshape([self.own.get(name, (1, 0)) for name in sensors.ids], (-1, 2)).T
        result: Floats = means + (common - means) / gains
        return result
