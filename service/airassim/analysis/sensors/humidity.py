"""The humidity correction: an optical sensor weighs the water that a monitor dries off.

By κ-Köhler theory (Crilley et al. 2018), at a relative humidity h from 0 to 1 the mass grows by

    1 + κ / 1.65 · h / (1 - h)

where 1.65 is the particles' density over that of water.
"""

from collections.abc import Collection

import numpy as np

from airassim.core.arrays import Floats
from airassim.core.covariates import HUMIDITY
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.numerics.nearby import nearby_median

OPTICAL = ("PM10", "PM2.5")
DEFAULT_KAPPA = 0.3
_DENSITY = 1.65
_FOG = 95.0
"""The humidity in % at which the growth is capped.

Beyond it the formula diverges, and no cheap hygrometer resolves one percent.
"""
_HYGROMETER_SD = 3.0
_SD_WITHOUT_HUMIDITY = 0.3
"""The standard deviation of the growth's logarithm where the humidity is unknown."""
_REACH_KM, _HYGROMETERS = 50.0, 21
_LOWEST, _HIGHEST = 1.0, 99.5
"""The humidities in % that reveal a failed DHT22 hygrometer, which reads 1 or 99.9.

A value up to `_LOWEST` is never used. One from `_HIGHEST` up may be true, and shows a failure only
if the hygrometer nearly always reads it.
"""
_STUCK_SHARE, _STUCK_READINGS = 0.9, 12


def sensor_covariates(species: Species) -> tuple[str, ...]:
    """Return the names of the covariates that correct sensors of this species."""
    return (HUMIDITY,) if species.name in OPTICAL else ()


def growth(percent: Floats, kappa: float) -> Floats:
    """Return the particles' mass at this humidity, relative to their mass at 50 %.

    With that reference, a sensor in ordinary air is left uncorrected.
    """
    h, water = np.minimum(percent, _FOG) / 100, kappa / _DENSITY
    return (1 + water * h / (1 - h)) / (1 + water)


def growth_variance(percent: Floats, kappa: float) -> Floats:
    """Return the variance of log `growth` due to a hygrometer's error, or to a missing value."""
    h, water = np.minimum(percent, _FOG) / 100, kappa / _DENSITY
    slope = water / ((1 - h) * (1 - h + water * h))
    return np.where(np.isnan(h), _SD_WITHOUT_HUMIDITY, slope * _HYGROMETER_SD / 100) ** 2


def stuck_hygrometers(humidity: Record) -> list[str]:
    """Return the ids of the hygrometers that are constant, or nearly always at their maximum."""
    values = humidity.values
    count, pinned = np.isfinite(values).sum(axis=0), (values >= _HIGHEST).sum(axis=0)
    constant = np.fmax.reduce(values, initial=0) == np.fmin.reduce(values, initial=100)
    stuck = (count >= _STUCK_READINGS) & (constant | (pinned >= _STUCK_SHARE * count))
    return sorted(set(humidity.stations.ids[stuck]))


def humidity_at(sites: Sites, humidity: Record, stuck: Collection[str]) -> Floats:
    """Return the median humidity of the working hygrometers near each site, as (steps, sites).

    A sensor's own hygrometer is only one among them, because cheap hygrometers differ by far more
    than the air across a town.
    """
    stuck_ids = set(stuck)
    working = np.array([name not in stuck_ids for name in humidity.stations.ids], bool)
    valid = working & (humidity.values > _LOWEST) & (humidity.values <= 100)
    values = np.where(valid, humidity.values, np.nan)
    return nearby_median(
        values, humidity.stations.xyz_km, sites.xyz_km, _REACH_KM, count=_HYGROMETERS
    )
