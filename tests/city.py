"""A simulated city whose true PM2.5 is known, with a few monitors and many faulty sensors.

No fault has the form that the product fits: growth follows Hänel's power law with an exponent that
changes with the weather, and gains, offsets and drift act on the concentration itself.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import lfilter

from airassim.analysis.analyser import Analyser
from airassim.analysis.quality import flag_readings, without_flagged
from airassim.core.covariates import HUMIDITY, covariate
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from tests.fields import sites_at
from tests.support import START, hour

SIDE_KM = 24.0
_SOURCES = 14


def _weather(random, shape, lasting):
    """Of variance 1 along the first axis, which is time."""
    shocks = random.normal(size=(100 + shape[0], *shape[1:]))
    return lfilter([np.sqrt(1 - lasting**2)], [1, -lasting], shocks, axis=0)[100:]


def _air(random, hours, xy):
    """The region's level, times plumes of 2 to 4 km that wax and wane, as (hours, sites)."""
    t = np.arange(hours)[:, None]
    regional = 13 * np.exp(0.45 * _weather(random, (hours, 1), 0.97))
    centres, widths = random.uniform(0, SIDE_KM, (_SOURCES, 1, 2)), random.uniform(2, 4, _SOURCES)
    plumes = np.exp(-((xy - centres) ** 2).sum(axis=2) / (2 * widths[:, None] ** 2))
    strengths = random.uniform(0.1, 0.5, _SOURCES) * (1 + 0.4 * np.cos((t - 20) * np.pi / 12))
    return regional * (
        1 + strengths * np.exp(0.5 * _weather(random, strengths.shape, 0.85)) @ plumes
    )


def _sensed(random, air, humidity):
    hours, count = air.shape
    exponent = 0.3 * np.exp(0.25 * _weather(random, (hours, 1), 0.95))
    growth = ((1 - np.minimum(humidity, 98) / 100) / 0.6) ** -exponent
    aerosol = 1.3 * np.exp(0.15 * _weather(random, (hours, 1), 0.95))
    drift = np.exp(random.normal(-0.002, 0.004, count) * np.arange(hours)[:, None] / 24)
    gain = np.exp(random.normal(0, 0.2, count)) * drift * aerosol * growth
    noise = random.uniform(0.05, 0.2, count) * _weather(random, air.shape, 0.5)
    readings = gain * air * np.exp(noise) + random.normal(2, 1.5, count)
    readings += (random.random(air.shape) < 0.003) * random.exponential(80, air.shape)
    since = np.arange(hours)[:, None] >= random.integers(-hours // 2, hours, count)
    fate = np.arange(count) % 25
    readings = np.where(since & (fate == 3), random.uniform(0.1, 0.7, air.shape), readings)
    readings = np.where(since & (fate == 4), 999.9, readings)
    return np.where(random.random(air.shape) < 0.05, np.nan, np.maximum(readings, 0).round(1))


def _hygrometers(random, humidity):
    """A third of the sensors have none, and of the others a sixth are stuck."""
    count = humidity.shape[1]
    read = humidity + random.normal(0, 5, count) + random.normal(0, 2, humidity.shape)
    read, fate = np.clip(read, 1, 99.9), np.arange(count) % 18
    return np.select([fate < 1, fate < 2, fate >= 12], [99.9, 1.0, np.nan], read)


@dataclass(frozen=True)
class City:
    record: Record
    """The monitors, and then the sensors."""
    places: Sites
    truth: np.ndarray
    """As (hours, places)."""
    monitored: np.ndarray
    """What a monitor at each of the places would read."""

    @classmethod
    def simulate(cls, seed=0, hours=24, monitors=4, sensors=100, places=150, radius_km=None):
        """With `radius_km`, sensors and places lie no further than that from the first monitor."""
        random, count = np.random.default_rng(seed), monitors + sensors
        xy = random.uniform(0, SIDE_KM, (count + places, 2))
        if radius_km:
            xy[1:] = xy[0] + (xy[1:] / SIDE_KM - 0.5) * 2**0.5 * radius_km
        air, t = _air(random, hours, xy), np.arange(hours)[:, None]
        monitored = air * np.exp(random.normal(0, 0.04, air.shape)) + random.normal(
            0, 0.7, air.shape
        )
        humidity = 72 + 13 * np.cos((t - 4) * np.pi / 12) + 11 * _weather(random, (hours, 1), 0.96)
        humidity = np.clip(humidity + 0.2 * (xy[monitors:count, 0] - SIDE_KM / 2), 20, 100)

        stations = sites_at(xy[:count], low_cost=np.arange(count) >= monitors)
        sensed = _sensed(random, air[:, monitors:count], humidity)
        values = np.hstack([monitored[:, :monitors].round(1), sensed])
        when, wet = (Step.HOURLY, START), _hygrometers(random, humidity)
        covariates = {HUMIDITY: Record(covariate(HUMIDITY), *when, stations[monitors:], wet)}
        record = Record(SPECIES["PM2.5"], *when, stations, values, covariates)
        return cls(record, sites_at(xy[count:]), air[:, count:], monitored[:, count:])

    def without_sensors(self):
        return replace(self, record=self.record.without_sensors())

    def with_sensors_as_monitors(self):
        """Without the dead and saturated ones' readings, which would make it too easy to beat."""
        sound = without_flagged(self.record, flag_readings(self.record))
        stations = replace(sound.stations, low_cost=np.zeros(len(sound.stations), bool))
        return replace(self, record=replace(sound, stations=stations))

    def analyser(self, method):
        return Analyser(method, Step.HOURLY, self.record.between)

    def scores(self, method, hours):
        """Against the truth: `rmse`, `bias` and the RMS `sd`. And the bounds' `coverage`."""
        analyser = self.analyser(method)
        found = [analyser.analyse(hour(h)).estimate(self.places) for h in hours]
        value, sd, lower, upper = (
            np.array([getattr(each, name) for each in found])
            for name in ("value", "sd", "lower", "upper")
        )
        error, read = value - self.truth[hours], self.monitored[hours]
        return {
            "rmse": np.sqrt(np.mean(error**2)),
            "bias": error.mean(),
            "sd": np.sqrt(np.mean(sd**2)),
            "coverage": np.mean((lower <= read) & (read <= upper)),
        }
