"""What method `regime` learns, in the form in which it is stored."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from airassim.analysis.method import Fit
from airassim.analysis.sensors.calibration import Calibration
from airassim.core.arrays import Floats
from airassim.core.sites import Sites
from airassim.numerics.regime_covariance import RegimeCovariance


@dataclass(frozen=True)
class Level:
    """readings = offset + slope · background + a field with this covariance + noise"""

    offset: float
    slope: float
    slope_variance: float
    covariance: RegimeCovariance
    usual_background: float
    """Stands in when no station has a background."""


@dataclass(frozen=True)
class LearntStation:
    id: str
    lon: float
    lat: float
    altitude: float | None
    urbanity: float | None
    traffic: bool
    industrial: bool
    low_cost: bool
    noise_factor: float
    climate: list[float | None]
    """For each step of the day, on the transformed scale."""
    climate_doubt: float
    """The extra noise of a climate that its neighbours' contradict."""


class RegimeFit(Fit):
    stations: list[LearntStation]
    climate: Level | None
    climate_times: list[int]
    """The steps behind the climate, in epoch seconds. The background's climate takes the same."""
    blocks: list[Level]
    """The present step's level, for each of the equal parts of the day."""
    unobserved: list[Level]
    """They take the blocks' place for a step without any reading."""
    slope_in_time: float
    """On the background's mean over the network."""
    cycle: list[float]
    """While there is no climate: the network's usual departure at each step of the day."""
    calibration: Calibration | None = None
    """Of any low-cost sensors. Their climates are of readings that it has corrected."""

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
        """As (stations, steps of the day)."""
        return self._column("climate", float)

    @cached_property
    def climate_doubts(self) -> Floats:
        return self._column("climate_doubt", float)

    def _column(self, name: str, kind: type) -> np.ndarray:
        return np.array([getattr(station, name) for station in self.stations], kind)


def learnt_stations(
    stations: Sites, factors: Floats, climates: Floats, doubts: Floats
) -> list[LearntStation]:
    """`climates` is (steps of the day, stations). JSON has no NaN, so what is unknown is None."""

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
        doubts.round(6).tolist(),
    )
    return [LearntStation(*row) for row in zip(*columns, strict=True)]
