"""A simulated summer smog: NOx, VOC and ozone on airassim's transport model.

A state is the three fields in ppb, followed by the relative corrections δe to the emissions of NOx
and of VOC in each of two regions. As in Heemink and Segers' equation 29, the emissions are
e (1 + δe), and δe is coloured noise: δe ← α δe + √(1 - α²) σ w.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from airassim import Transport

Array = NDArray[np.floating]

LON, LAT = np.arange(-4.0, 2.0, 0.25), np.arange(50.5, 54.5, 0.2)
CELLS = len(LON) * len(LAT)
NOX, VOC, O3 = range(3)
FACTORS = slice(3 * CELLS, None)
FACTOR_NAMES = ["NOx, south", "NOx, north", "VOC, south", "VOC, north"]
FACTOR_SD = np.array([0.3, 0.3, 0.5, 0.5])
ALPHA = 0.95

_CLEAN_AIR = np.array([0.5, 5.0, 30.0])[:, None, None]
_TRANSPORT = Transport(LON, LAT, diffusivity=3000, inflow=0)


def _city(lon: float, lat: float) -> Array:
    return np.exp(-(((LON - lon) / 0.5) ** 2) - ((LAT[:, None] - lat) / 0.3) ** 2)


_REGIONS = np.array([_city(-1.2, 51.5), 0.8 * _city(-2.4, 53.0)])
_PPB_PER_HOUR = np.array([3.0, 12.0])[:, None, None]


def clean_state(factors: Array | float = 0.0) -> Array:
    """Return the state of clean air, with these corrections to the emissions."""
    return np.r_[np.repeat(_CLEAN_AIR.ravel(), CELLS), np.zeros(len(FACTOR_SD)) + factors]


def fields(states: Array) -> Array:
    """Return the concentrations in the states, as (..., species, lat, lon)."""
    return states[..., : 3 * CELLS].reshape(*states.shape[:-1], 3, len(LAT), len(LON))


def root_of_factors(share: float = 1.0) -> Array:
    """Return a covariance's root in which only the factors are uncertain, by this share of σ."""
    return np.c_[np.zeros((len(FACTOR_SD), 3 * CELLS)), np.diag(share * FACTOR_SD)]


def wind(hour: int) -> tuple[float, float]:
    """Return the eastward and northward wind: 3 m/s from the south-west, veering over four days."""
    towards = np.radians(50 + 35 * np.sin(2 * np.pi * hour / 96))
    return 3 * np.sin(towards), 3 * np.cos(towards)


@dataclass(frozen=True)
class HourlyModel:
    """The model for one hour. An `alpha` of 1 holds the factors."""

    hour: int
    alpha: float = ALPHA

    def __call__(self, states: Array) -> Array:
        factors = states[:, FACTORS]
        daytime = 1.3 if 6 <= self.hour % 24 < 20 else 0.6
        strength = np.maximum(1 + factors, 0).reshape(-1, 2, len(_REGIONS))
        emissions = np.zeros_like(fields(states))
        emissions[:, :O3] = daytime * _PPB_PER_HOUR * np.tensordot(strength, _REGIONS, 1) / 3600
        excess = _TRANSPORT.step(fields(states) - _CLEAN_AIR, *wind(self.hour), 3600, emissions)
        air = _react(np.maximum(excess + _CLEAN_AIR, 0), self.hour)
        return np.c_[air.reshape(len(states), -1), self.alpha * factors]


def _react(air: Array, hour: int) -> Array:
    """Apply one hour of chemistry.

    Sunlight makes ozone from VOC, fastest at a middling NOx. NOx also consumes ozone.
    """
    nox, voc, _ = np.moveaxis(air, 1, 0)
    sun = max(np.cos(2 * np.pi * (hour % 24 - 12) / 24) + 0.2, 0)
    oxidation = 0.12 * sun * 2 * (nox / 6) / (1 + (nox / 6) ** 2)
    losses = np.stack(
        [np.full_like(nox, 0.03 + 0.1 * sun), 0.01 + oxidation, 0.04 + 0.006 * nox], 1
    )
    after = air * np.exp(-losses)
    after[:, O3] += 2.5 * voc * -np.expm1(-oxidation) + 0.04 * _CLEAN_AIR[O3]
    return after
