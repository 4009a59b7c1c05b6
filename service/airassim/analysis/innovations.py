"""One step's innovations: the readings minus the first guess, on a transform's scale."""

from collections.abc import Callable
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from airassim.analysis.method import Snapshot
from airassim.analysis.predictors.background import BackgroundPredictor, with_gaps_filled
from airassim.analysis.predictors.predictor import Predictor
from airassim.analysis.transform import Transform
from airassim.core.arrays import Booleans, Floats
from airassim.core.curves import CurvePoint, EmpiricalPoint, FittedCurve
from airassim.core.sites import Sites
from airassim.numerics.clusters import StationClusters
from airassim.numerics.declustering import effective_count
from airassim.numerics.interpolation import Normal
from airassim.numerics.kernels import spherical
from airassim.numerics.pairs import DistanceClasses

DEFAULT_LENGTH_KM = 150.0
"""The correlation length that is assumed if too few stations report to fit one.

Half of the variance is then taken to be correlated.
"""
_ENOUGH_STATIONS = 5
"""The number of stations from which their variance is no longer shrunk towards a typical one."""
_POINTS_OF_A_CURVE = 31


class Innovations:
    """One step's readings minus the first guess, which is the background, or zero without one.

    `guess` and `everywhere` cover every station of the snapshot. `stations` and `values` cover
    only the stations that the mask `used` selects.
    """

    def __init__(self, now: Snapshot, transform: Transform, local: Booleans) -> None:
        """Compute the innovations, leaving out the `local` stations unless there are no others."""
        self.now, self.transform = now, transform
        self.used = ~local | local.all()
        self.stations = now.stations[self.used]
        self._background_at_stations = self._background(self.stations)
        self.guess = self.first_guess(now.stations)
        self.everywhere = transform.forward(now.readings) - self.guess.mean
        self.values = self.everywhere[self.used]

    def _background(self, sites: Sites) -> Floats:
        if self.now.background is None:
            return np.zeros(len(sites))
        return self.transform.forward(self.now.background.at(sites, self.now.time))

    def first_guess(self, sites: Sites) -> Normal:
        """Return the first guess at any sites, with the variance that its gaps add."""
        values, now = self._background(sites), self.now
        if now.background is None:
            return Normal(values, np.zeros(len(sites)))
        mean = self.transform.forward(np.array(now.background.mean(now.time)))
        return with_gaps_filled(
            values, now.background.support(sites, now.time), mean, self._background_at_stations
        )

    def background_predictors(self) -> list[Predictor]:
        """Return the background as a predictor, or nothing for a step without one."""
        return [BackgroundPredictor(self.first_guess)] if self.now.background else []

    @cached_property
    def clusters(self) -> StationClusters:
        return StationClusters.of(self.stations.xyz_km)

    @property
    def _typical_variance(self) -> float:
        now, scale = self.now, self.transform
        sizes = (
            now.readings
            if len(now.readings) or not now.background
            else [now.background.mean(now.time)]
        )
        return scale.typical_variance(float(scale.forward(np.asarray(sizes)).mean()))

    def variance(self, departures: Floats) -> float:
        """Return the variance of departures from a mean or trend, with each cluster counted once.

        With fewer than five clusters, it is shrunk towards the variance that is typical at this
        level of concentration.
        """
        count, squares = len(self.clusters), float(self.clusters.weights @ departures**2)
        own = squares / max(count - 1, _ENOUGH_STATIONS - 1)
        mixed = own + _share_of_typical(count) * self._typical_variance
        return max(mixed, 4 * self.transform.min_noise)

    def unsampled(self, sites: Sites) -> Normal:
        """Return the extra error far from the stations, if these all stand in a few small patches.

        Such stations may be many, but their variance is not that of the land around. So, away from
        them, the species' typical variance gets the weight that it would have with only one station
        in each patch. The error's mean is zero.
        """
        zero, xyz_km = np.zeros(len(sites)), self.stations.xyz_km
        share = _share_of_typical(self._patches) - _share_of_typical(len(self.clusters))
        if share <= 0:
            return Normal(zero, zero)
        apart = 1 - spherical(KDTree(xyz_km).query(sites.xyz_km)[0] / DEFAULT_LENGTH_KM)
        return Normal(zero, 2 * share * self._typical_variance * apart)

    @cached_property
    def _patches(self) -> float:
        return effective_count(self.stations.xyz_km[self.clusters.leaders])

    def describe_curve(
        self,
        label: str,
        classes: DistanceClasses,
        fitted: Callable[[Floats], Floats],
        variance: float | None = None,
        quantity: Literal["covariance", "semivariance"] = "covariance",
    ) -> FittedCurve:
        """Return a fitted curve and its empirical points, in the form that is published."""
        along = np.linspace(0, classes.distance_km.max(initial=0), _POINTS_OF_A_CURVE)
        unit = self.now.species.display_unit
        return FittedCurve(
            label=label,
            quantity=quantity,
            unit={"none": f"({unit})²", "sqrt": unit, "log": "1"}[self.transform.scale],
            points=[
                EmpiricalPoint(
                    distance_km=_round_to_7_digits(d),
                    value=_round_to_7_digits(value),
                    pairs=int(pairs),
                )
                for d, value, pairs in zip(
                    classes.distance_km, classes.value, classes.pairs, strict=True
                )
            ],
            curve=[
                CurvePoint(distance_km=_round_to_7_digits(d), value=_round_to_7_digits(value))
                for d, value in zip(along, fitted(along), strict=True)
            ],
            variance=variance,
        )


def _share_of_typical(count: float) -> float:
    return float(np.clip((_ENOUGH_STATIONS - count) / (_ENOUGH_STATIONS - 1), 0, 1))


def _round_to_7_digits(number: float) -> float:
    return float(f"{number:.7g}")
