"""The fit of method `regime`. Fits are stored under the fields' names, so those must not change."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import Field

from airassim.analysis.landscape import Landscape
from airassim.analysis.method import Fit
from airassim.analysis.predictors.design import Scaling
from airassim.analysis.regime.features import FeatureSource
from airassim.analysis.regime.land_prior import PatternStrength
from airassim.analysis.sensors.calibration import SensorCalibration
from airassim.core.arrays import Floats
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.numerics.regime_covariance import RegimeCovariance


@dataclass(frozen=True)
class RegimeComponent:
    """The fitted model of one component, which is the climate or the anomaly.

    readings = offset + slope · background + a field with this covariance + noise
    """

    offset: float
    slope: float
    slope_variance: float
    covariance: RegimeCovariance
    usual_background: float
    """The background's mean in training, which is used when no station has a background."""


@dataclass(frozen=True)
class LearntStation:
    """A station's features, with the climate and the noise that were fitted for it."""

    id: str
    lon: float
    lat: float
    altitude: float | None
    urbanity: float | None
    traffic: bool
    industrial: bool
    low_cost: bool
    noise_factor: float
    """The ratio of the station's noise variance to that of its type of site."""
    climate: list[float | None]
    """The station's mean at each step of the day, on the transformed scale."""
    climate_doubt: float
    """The noise variance added to the station's climate if its neighbours contradict it."""


class RegimeFit(Fit):
    """The stations' climates, and the fitted models of the climate and of the anomaly."""

    stations: list[LearntStation]
    climate: RegimeComponent | None
    """The climate's component, or None while the history is too short for one."""
    climate_times: list[int]
    """The steps over which the stations' and the background's climates are averaged.

    They are in epoch seconds.
    """
    blocks: list[RegimeComponent]
    """The anomaly's component for each part of the day. The parts are of equal length."""
    unobserved: list[RegimeComponent]
    """The components that replace `blocks` at a step without any reading."""
    slope_in_time: float
    """The slope of a regression over time: the readings' network mean on the background's."""
    cycle: list[float]
    """The network's usual departure at each step of the day. It is empty once there is a climate.
    """
    calibration: SensorCalibration | None = None
    """The low-cost sensors' calibration, if any. Their climates use the calibrated readings."""
    predictors: dict[str, Scaling] = Field(default_factory=dict)
    """The predictors by name, in the order of the covariances' `predictor_variances`."""
    pattern: PatternStrength | None = None
    """The strength of the land pattern, which is removed before the rest of the fit is learnt."""

    def feature_source(
        self, landscape: Landscape, species: Species, network: Sites | None = None
    ) -> FeatureSource:
        """Return the function from sites to features, by default for the fit's own network."""
        network = self.network if network is None else network
        return FeatureSource.restore(self.predictors, landscape, species, network)

    @cached_property
    def network(self) -> Sites:
        numbers = {n: self._column(n, float) for n in ("lon", "lat", "altitude", "urbanity")}
        kinds = {name: self._column(name, bool) for name in ("traffic", "industrial", "low_cost")}
        return Sites.at(ids=self._column("id", object), **numbers, **kinds)

    @cached_property
    def noise_factors(self) -> Floats:
        return self._column("noise_factor", float)

    @cached_property
    def climates(self) -> Floats:
        """The stations' climates, as (stations, steps of the day)."""
        return self._column("climate", float)

    @cached_property
    def climate_extra_noise(self) -> Floats:
        return self._column("climate_doubt", float)

    def _column(self, name: str, kind: type) -> np.ndarray:
        return np.array([getattr(station, name) for station in self.stations], kind)


def learnt_stations(
    stations: Sites, factors: Floats, climates: Floats, extra_noise: Floats
) -> list[LearntStation]:
    """Return the stations in their stored form, with None for NaN, which JSON lacks.

    `climates` is (steps of the day, stations).
    """

    def known(values: Floats) -> list[float | None]:
        return [None if np.isnan(value) else value for value in values.tolist()]

    columns = (
        stations.ids.tolist(),
        stations.lon.tolist(),
        stations.lat.tolist(),
        known(stations.altitude),
        known(stations.urbanity),
        stations.traffic.tolist(),
        stations.industrial.tolist(),
        stations.low_cost.tolist(),
        factors.round(4).tolist(),
        [known(climate) for climate in climates.T.round(4)],
        extra_noise.round(6).tolist(),
    )
    return [LearntStation(*row) for row in zip(*columns, strict=True)]
