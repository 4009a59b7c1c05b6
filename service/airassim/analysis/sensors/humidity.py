"""The water that an optical sensor weighs along with the particles, and a monitor dries off.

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
USUAL_KAPPA = 0.3
_DENSITY = 1.65
_FOG = 95.0
"""Beyond this the formula runs away, and no cheap hygrometer tells one percent from the next."""
_HYGROMETER_SD = 3.0
_SD_WITHOUT_HUMIDITY = 0.3
"""Of the logarithm of the growth."""
_REACH_KM, _HYGROMETERS = 50.0, 21
_LOWEST, _HIGHEST = 1.0, 99.5
"""A failed DHT22 reads 1 or 99.9 %. Only the second may also be true."""
_STUCK_SHARE, _STUCK_READINGS = 0.9, 12


def needed_for(species: Species) -> tuple[str, ...]:
    """The covariates that correct sensors of this species."""
    return (HUMIDITY,) if species.name in OPTICAL else ()


def growth(percent: Floats, kappa: float) -> Floats:
    """Over the mass at 50 %, so that a sensor in ordinary air is left as it is."""
    h, water = np.minimum(percent, _FOG) / 100, kappa / _DENSITY
    return (1 + water * h / (1 - h)) / (1 + water)


def growth_doubt(percent: Floats, kappa: float) -> Floats:
    """The variance of the logarithm of `growth`, from a hygrometer's error or the lack of one."""
    h, water = np.minimum(percent, _FOG) / 100, kappa / _DENSITY
    slope = water / ((1 - h) * (1 - h + water * h))
    return np.where(np.isnan(h), _SD_WITHOUT_HUMIDITY, slope * _HYGROMETER_SD / 100) ** 2


def stuck_hygrometers(humidity: Record) -> list[str]:
    """The ids of those that nearly always read their highest value, or always the same."""
    values = humidity.values
    count, pinned = np.isfinite(values).sum(axis=0), (values >= _HIGHEST).sum(axis=0)
    constant = np.fmax.reduce(values, initial=0) == np.fmin.reduce(values, initial=100)
    stuck = (count >= _STUCK_READINGS) & (constant | (pinned >= _STUCK_SHARE * count))
    return sorted(set(humidity.stations.ids[stuck]))


def humidity_at(sites: Sites, humidity: Record, stuck: Collection[str]) -> Floats:
    """As (steps, sites), from the nearest hygrometers.

    A sensor's own is only one of them: cheap ones differ by far more than the air across a town.
    """
    unwanted = set(stuck)
    working = np.array([name not in unwanted for name in humidity.stations.ids], bool)
    sound = working & (humidity.values > _LOWEST) & (humidity.values <= 100)
    values = np.where(sound, humidity.values, np.nan)
    return nearby_median(
        values, humidity.stations.xyz_km, sites.xyz_km, _REACH_KM, count=_HYGROMETERS
    )
