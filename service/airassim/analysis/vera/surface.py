"""The smooth field and the weights that fit a step's stations, with their errors."""

from typing import NamedTuple, Self

import numpy as np

from airassim.analysis.predictors.predictor import Predictor
from airassim.analysis.transform import Transform
from airassim.analysis.vera.domain import NetworkMesh
from airassim.analysis.vera.trend import VeraTrend
from airassim.core.arrays import Floats
from airassim.core.sites import Sites
from airassim.numerics.interpolation import Normal
from airassim.numerics.vera.errors import VeraErrorModel
from airassim.numerics.vera.spline import Spline, cross_validate, smoothing_candidates

MIN_STATIONS_TO_CROSS_VALIDATE = 4
_REACH = {"none": 1.0, "sqrt": 0.25, "log": 0.0}
_DEFAULT_SMOOTHING = 1e-2
"""The smoothing for too few stations to cross-validate, as a share of the network's size squared.
"""


class SurfacePriors(NamedTuple):
    """The assumed variances and limits of a surface, on the transform's scale."""

    usual: float
    """The typical variance between sites at this level of concentration."""
    least: float
    """The least variance of the errors, which follows from the readings' resolution."""
    most: float
    """The largest variance that the fingerprints' uncertain weights and values add at a site."""
    reach: float
    """How far a predictor is extrapolated beyond the stations' range, as a share of that range."""

    @classmethod
    def at(cls, level: float, transform: Transform) -> Self:
        """Return the priors for a level of concentration.

        They are tighter under a transform, whose inverse makes a slope or a variance raise the
        value steeply.
        """
        usual = transform.typical_variance(float(transform.forward(np.array(level))))
        most = np.inf if transform.scale == "none" else 4 * usual
        return cls(usual, 4 * transform.min_noise, most, _REACH[transform.scale])


class VeraSurface:
    """A smoothing spline plus a trend, fitted to the values `d` at two or more stations."""

    def __init__(
        self,
        domain: NetworkMesh,
        stations: Sites,
        d: Floats,
        candidates: list[Predictor],
        smoothing: float | None,
        priors: SurfacePriors,
    ) -> None:
        self._domain, self._d, self._max_variance = domain, d, priors.most
        self.trend = trend = VeraTrend(candidates, domain, stations, priors.reach)
        equations, columns = domain.equations(stations), trend.at_stations
        count = columns.shape[1]
        if len(d) < MIN_STATIONS_TO_CROSS_VALIDATE:
            smoothing = smoothing or _DEFAULT_SMOOTHING * domain.size_km**2
        else:
            tried = (
                np.array([smoothing]) if smoothing else smoothing_candidates(domain.size_km, len(d))
            )
            chosen, count = cross_validate(equations, columns, d - d.mean(), trend.slopes, tried)
            smoothing = smoothing or chosen
        self.smoothing, self.has_plane = smoothing, count > 1 + len(trend.fingerprints)

        # The trend's least-squares fit is subtracted first, so that the spline's rounding spares
        # it.
        smoother, taken = equations(smoothing), columns[:, :count]
        plain = np.linalg.lstsq(taken, d)[0]
        spline = Spline.fit(smoother, taken, d - taken @ plain)
        unused = 0, columns.shape[1] - count
        self._weights = np.pad(plain + spline.weights, unused)
        self._shifts, self.residuals = np.pad(spline.shifts, ((0, 0), unused)), spline.residuals
        self._series = domain.node_terms(smoother.field(d - columns @ self._weights))

        self._spread = float(np.var(d - columns @ (self._weights * trend.is_fingerprint)))
        influence = float(np.clip(1 - smoothing * spline.precision_diagonal.mean(), 0, 1))
        self._errors = VeraErrorModel(
            stations.xyz_km, self.residuals, influence, priors.usual, priors.least
        )

    @property
    def weights(self) -> Normal:
        """The fingerprints' weights in their own units, with their jackknife variance."""
        columns, scales = slice(1, 1 + len(self.trend.fingerprints)), self.trend.scales
        scales = scales[: len(self.trend.fingerprints)]
        return Normal(
            self._weights[columns] / scales, ((self._shifts[:, columns] / scales) ** 2).sum(0)
        )

    def at(self, sites: Sites) -> tuple[Normal, Floats]:
        """Return the field at the sites, and a monitor's variance about it."""
        placed = self._domain.place(sites)
        columns, unknown = self.trend.at(sites)
        beyond = placed.beyond_km / self._domain.size_km
        variance, noise = self._errors.at(sites.xyz_km, beyond, self._spread)
        variance += self._fingerprint_variance(
            columns, unknown, self._weights, (self._shifts**2).sum(0)
        )
        return Normal(placed.operator @ self._series + columns @ self._weights, variance), noise

    def leave_one_out(self) -> tuple[Normal, Floats]:
        """Return the leave-one-out field at each station, and a monitor's variance about it."""
        columns, unknown = self.trend.leave_one_out()
        weights, squares = self._weights - self._shifts, self._shifts**2
        cut_off = ((self.trend.at_stations - columns) * weights).sum(axis=1)
        variance, noise = self._errors.leave_one_out(self._spread)
        variance += self._fingerprint_variance(columns, unknown, weights, squares.sum(0) - squares)
        return Normal(self._d - self.residuals - cut_off, variance), noise

    def _fingerprint_variance(
        self, columns: Floats, unknown: Floats, weights: Floats, weight_variance: Floats
    ) -> Floats:
        """Return the variance due to the fingerprints' uncertain weights and uncertain values."""
        total = columns**2 * weight_variance * self.trend.is_fingerprint + unknown * weights**2
        result: Floats = np.minimum(total.sum(axis=1), self._max_variance)
        return result


class ConstantSurface:
    """A constant field, which replaces the surface if there is one station or none."""

    def __init__(self, stations: Sites, d: Floats, priors: SurfacePriors) -> None:
        self._value, self._usual, self._count = float(d.sum()), priors.usual, len(d)
        self._errors = VeraErrorModel(stations.xyz_km, np.zeros(0), 1, priors.usual, priors.least)

    def at(self, sites: Sites) -> tuple[Normal, Floats]:
        if not self._count:
            return self._prior(len(sites))
        variance, noise = self._errors.at(sites.xyz_km, np.zeros(len(sites)), 0)
        return Normal(np.full(len(sites), self._value), variance), noise

    def leave_one_out(self) -> tuple[Normal, Floats]:
        return self._prior(self._count)

    def _prior(self, count: int) -> tuple[Normal, Floats]:
        usual = np.full(count, self._usual)
        return Normal(np.zeros(count), usual), usual
