"""The fit of Flemming's methods. The fields' names are a stored format."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from airassim.analysis.method import Fit
from airassim.core.arrays import Floats, Integers
from airassim.core.regimes import URBANITY_OF_REGIME, SiteRegime, declared_regimes
from airassim.core.sites import Sites
from airassim.numerics.curve_fitting import Curve
from airassim.numerics.pairs import DistanceClasses


@dataclass(frozen=True)
class ClassifiedStation:
    """A station's id and position, with the number of its `SiteRegime`."""

    id: str
    lon: float
    lat: float
    regime: int


@dataclass(frozen=True)
class EmpiricalCovariances:
    """The empirical covariances by distance class to which a curve was fitted."""

    label: str
    regimes: tuple[int, int]
    distance_km: list[float]
    value: list[float]
    pairs: list[float]

    @classmethod
    def from_classes(
        cls, label: str, classes: DistanceClasses, regimes: tuple[int, int] = (0, 0)
    ) -> Self:
        columns = classes.distance_km, classes.value, classes.pairs
        return cls(label, regimes, *(column.tolist() for column in columns))

    @property
    def classes(self) -> DistanceClasses:
        return DistanceClasses(*map(np.array, (self.distance_km, self.value, self.pairs)))


@dataclass(frozen=True)
class Eigenvector:
    """One eigenvector of model C, with its share of the variance and its interpolation curve."""

    share: float
    loadings: list[float]
    """The vector times the root of its eigenvalue, at one station of each cluster.

    Those stations come first in `HourCovariance.stations`.
    """
    curve: Curve
    noise: float


@dataclass(frozen=True)
class HourCovariance:
    """The climatic covariance at one step of the day."""

    stations: list[int]
    """The stations that have enough days at this hour, as indices into `FlemmingFit.stations`.

    One station of each cluster comes first, and only those have loadings.
    """
    observation_variances: list[float]
    usual_factor: float
    """The ratio of the innovations' variance to that of their prewhitened series."""
    curve: Curve
    """The curve through all pairs (model B), or through what the eigenvectors leave (model C)."""
    points: list[EmpiricalCovariances]
    sills: list[list[float]]
    lengths_km: list[float]
    eigenvectors: list[Eigenvector]
    passed_over: int = 0
    """The number of stations that had enough days but were not in a dense network's sample."""


class FlemmingFit(Fit):
    """The stations' regimes and, for models B and C, the covariance at each step of the day."""

    stations: list[ClassifiedStation]
    hours: dict[int, HourCovariance] = {}  # noqa: RUF012
    climate_times: list[int] = []  # noqa: RUF012
    """The steps over which the background is averaged to classify cells, in epoch seconds."""

    @cached_property
    def regimes(self) -> Integers:
        return np.array([station.regime for station in self.stations], int)

    @cached_property
    def network(self) -> Sites:
        lon, lat = np.reshape([(station.lon, station.lat) for station in self.stations], (-1, 2)).T
        return Sites.at(
            lon,
            lat,
            ids=np.array([station.id for station in self.stations], object),
            urbanity=URBANITY_OF_REGIME[self.regimes],
            traffic=self.regimes >= SiteRegime.STREET,
        )

    def regimes_at(self, sites: Sites, otherwise: Integers | None = None) -> Integers:
        """Return the learnt regime at the fit's stations, and `otherwise` at other sites.

        `otherwise` defaults to the sites' declared regimes.
        """
        learnt = np.append(self.regimes, SiteRegime.UNKNOWN)[sites.index_in(self.network.keys())]
        return np.where(learnt, learnt, declared_regimes(sites) if otherwise is None else otherwise)

    def noise_at(self, hour: HourCovariance, sites: Sites) -> Floats:
        """Return the observation error variance: a station's own, or else the network's mean."""
        variances = np.append(hour.observation_variances, np.mean(hour.observation_variances))
        return variances[sites.index_in(self.network[np.array(hour.stations)].keys())]
