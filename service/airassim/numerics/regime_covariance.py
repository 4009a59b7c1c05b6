"""The covariance that depends on the kind of site, and its derivatives.

With d the distance, z the altitude and u the urbanity:

    cov(i, j) = constant + Σₖ cₖ fₖ(i) fₖ(j)     f = urbanity, type, altitude, predictors
              + [short e^(-d/L₁) + long (1 + n d/L₂) e^(-d/L₂)] · soar(Δz/Lz) · e^(-Δu/Lu) · gᵢ gⱼ
              + δᵢⱼ (noise · urban_noise_ratio^(u - ½) + extra at traffic and industrial sites)

The amplitude g = urban_signal_ratio^(u - ½) lets towns vary more than open country.
For n between 0 and 1 the long kernel is a mixture of the exponential and SOAR. Sums and products of
valid kernels are valid, so this is positive definite for any positive parameters.
Low-cost sensors add their `SensorErrors`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from airassim.core.arrays import Floats
from airassim.numerics.kernels import distances, exponential, soar
from airassim.numerics.regime_features import (
    ALTITUDE_KNOTS_M,
    URBANITY_KNOTS,
    FeatureDistribution,
    RegimeFeatures,
)
from airassim.numerics.sensor_errors import SensorErrors
from airassim.numerics.sums import kernel_sums

_DELTA_U = np.abs(URBANITY_KNOTS[:, None] - URBANITY_KNOTS)
_SUM_U = URBANITY_KNOTS[:, None] + URBANITY_KNOTS - 1
_DELTA_Z = np.abs(ALTITUDE_KNOTS_M[:, None] - ALTITUDE_KNOTS_M)
_ALTITUDE_UNIT_M = 500.0
_MIN_SENSOR_ERROR_RATIO = 4
"""The least error variance of all a region's sensors together, in units of a monitor's noise."""


@dataclass(frozen=True)
class RegimeCovariance:
    """The covariance of the module's equation, which depends on distance and on the kind of site.

    Variances are in the square of the analysed unit.
    """

    urbanity_variance: float
    traffic_variance: float
    industrial_variance: float
    altitude_variance: float
    """The variance of the trend's change over 500 m of altitude."""
    short_variance: float
    long_variance: float
    short_km: float
    long_km: float
    smoothness_odds: float
    """The odds n / (1 - n) of the long kernel's smoothness n."""
    altitude_scale_m: float
    urbanity_scale: float
    urban_signal_ratio: float
    noise: float
    urban_noise_ratio: float
    traffic_noise: float
    industrial_noise: float

    constant_variance: float
    least_noise: float
    mean_altitude_m: float
    sensors: SensorErrors | None
    predictor_variances: tuple[float, ...] = ()
    """The variance of the slope on each of the features' `predictors`."""

    def log_parameters(self) -> Floats:
        """Return the logarithms of the fitted parameters, ending with predictors and sensors."""
        of_sensors = [self.sensors.noise] if self.sensors else []
        named = [getattr(self, name) for name in FITTED_PARAMETERS]
        return np.log([*named, *self.predictor_variances, *of_sensors])

    def with_log_parameters(self, logarithms: Floats) -> Self:
        values = np.exp(logarithms).tolist()
        sensors = replace(self.sensors, noise=values.pop()) if self.sensors else None
        named = dict(zip(FITTED_PARAMETERS, values, strict=False))
        of_predictors = tuple(values[len(named) :])
        return replace(self, **named, predictor_variances=of_predictors, sensors=sensors)

    @property
    def prior_widths(self) -> Floats:
        """The standard deviation of the normal prior on each of `log_parameters()`."""
        further = len(self.predictor_variances) + bool(self.sensors)
        return np.append(_PRIOR_LOG_SD, [_VARIANCE_LOG_SD] * further)

    @property
    def vague_variance(self) -> float:
        """A prior variance so large that a term with it is as good as free."""
        return 30 * (self.short_variance + self.long_variance + self.noise)

    def with_free_sensor_bias(self) -> Self:
        """Return a copy in which the sensors' common error has a vague prior.

        The monitors alone then set the map's level.
        """
        if not (errors := self.sensors):
            return self
        least = _MIN_SENSOR_ERROR_RATIO * (self.noise + self.least_noise)
        regional = max(errors.regional_variance, least)
        common = self.vague_variance + 30 * errors.common_variance
        return replace(self, sensors=SensorErrors(errors.noise, regional, common))

    @property
    def _smoothness(self) -> float:
        return self.smoothness_odds / (1 + self.smoothness_odds)

    def _by_altitude(self) -> Floats:
        return soar(_DELTA_Z / self.altitude_scale_m)

    def _by_urbanity(self) -> Floats:
        amplitudes: Floats = self.urban_signal_ratio**_SUM_U
        return exponential(_DELTA_U / self.urbanity_scale) * amplitudes

    def between(
        self, a: RegimeFeatures, b: RegimeFeatures, dtype: DTypeLike = np.float64
    ) -> Floats:
        result = self._by_distance(a.xyz_km, b.xyz_km, dtype)
        result *= _feature_correlation(a.altitude, self._by_altitude(), b.altitude, dtype)
        result *= _feature_correlation(a.urbanity, self._by_urbanity(), b.urbanity, dtype)
        if self.sensors:
            self.sensors.add_between(result, a, b)
        return result

    def weighted_sum(
        self, stations: RegimeFeatures, weights: Floats, points: RegimeFeatures, tolerance: float
    ) -> Floats:
        z = stations.altitude.weights @ self._by_altitude()
        u = stations.urbanity.weights @ self._by_urbanity()
        strengths = weights[:, None, None] * z[:, :, None] * u[:, None, :]
        shares = points.altitude.weights, points.urbanity.weights
        arguments = stations.xyz_km, strengths, points.xyz_km, tolerance
        sums = kernel_sums(self._by_distance, *arguments, shares)[:, 0]
        if self.sensors:
            self.sensors.add_weighted_sum(sums, stations, weights, points, tolerance)
        return sums

    def _by_distance(self, a: Floats, b: Floats, dtype: DTypeLike) -> Floats:
        r = distances(a, b, dtype)
        short, result = exponential(r, self.short_km), exponential(r, self.long_km)
        r *= self._smoothness * self.long_variance / self.long_km
        r += self.long_variance
        result *= r
        short *= self.short_variance
        result += short
        return result

    def memberships(self, points: RegimeFeatures) -> Floats:
        return np.hstack([points.altitude.weights, points.urbanity.weights])

    def variance(self, points: RegimeFeatures) -> Floats:
        """Return C of each site with itself, plus the trend's variance from unknown features."""
        of_urbanity, of_altitude = self._variance_of_unknown(points)
        amplitude: Floats = points.urbanity.weights @ self._by_urbanity().diagonal()
        field = (self.short_variance + self.long_variance) * amplitude + of_urbanity + of_altitude
        field += points.predictor_variance @ np.array(self.predictor_variances)
        return field + self.sensors.regional_variance * points.low_cost if self.sensors else field

    def _variance_of_unknown(self, points: RegimeFeatures) -> tuple[Floats, Floats]:
        return (
            self.urbanity_variance * points.urbanity.variance,
            self.altitude_variance * points.altitude.variance / _ALTITUDE_UNIT_M**2,
        )

    def trend(self, points: RegimeFeatures) -> Floats:
        columns = np.empty((len(points), 5 + len(self.predictor_variances)))
        columns[:, 0] = points.urbanity.mean - 0.5
        columns[:, 1] = points.traffic
        columns[:, 2] = points.industrial
        columns[:, 3] = (points.altitude.mean - self.mean_altitude_m) / _ALTITUDE_UNIT_M
        columns[:, 4:-1] = points.predictors
        columns[:, -1] = 1
        variances = [
            self.urbanity_variance,
            self.traffic_variance,
            self.industrial_variance,
            self.altitude_variance,
            *self.predictor_variances,
            self.constant_variance,
        ]
        result: Floats = columns * np.sqrt(variances)
        if self.sensors:
            return np.insert(result, -1, self.sensors.common_variance**0.5 * points.low_cost, 1)
        return result

    def site_noise(self, points: RegimeFeatures) -> Floats:
        """Return the variance of a monitor's reading about the field at its site."""
        local: Floats = (
            self.traffic_noise * points.traffic + self.industrial_noise * points.industrial
        )
        if self.sensors:
            local += self.sensors.noise * points.low_cost
        return self.least_noise + self._ambient_noise(points) + local

    def _ambient_noise(self, points: RegimeFeatures) -> Floats:
        return self.noise * self.urban_noise_ratio ** (points.urbanity.mean - 0.5)

    def readings_covariance(
        self, stations: RegimeFeatures, noise_factors: Floats | float = 1.0
    ) -> Floats:
        """Return the whole covariance matrix of the stations' readings, with trend and noise."""
        return self._add_trend_and_noise(self.between(stations, stations), stations, noise_factors)

    def _add_trend_and_noise(
        self, shared: Floats, stations: RegimeFeatures, noise_factors: Floats | float
    ) -> Floats:
        trend, noise = self.trend(stations), noise_factors * self.site_noise(stations)
        np.fill_diagonal(shared, self.variance(stations) + noise)
        return shared + trend @ trend.T

    def matrix_and_gradient(
        self, stations: RegimeFeatures, distance: Floats
    ) -> tuple[Floats, Callable[[Floats], Floats]]:
        """Return the readings' covariance K, and a function for its gradient.

        The function takes a symmetric G to Σᵢⱼ Gᵢⱼ ∂Kᵢⱼ/∂θ for each θ of `log_parameters()`.
        """
        r1, r2, n = distance / self.short_km, distance / self.long_km, self._smoothness
        short, rough = self.short_variance * exponential(r1), self.long_variance * exponential(r2)
        slope = rough * r2
        long = rough + n * slope
        z, u, both = stations.altitude, stations.urbanity, short + long
        Z, U = (
            _feature_correlation(z, self._by_altitude(), z),
            _feature_correlation(u, self._by_urbanity(), u),
        )
        likeness = Z * U

        def gradient(sensitivity: Floats) -> Floats:
            diagonal, G = sensitivity.diagonal(), sensitivity.copy()
            np.fill_diagonal(G, 0)
            trend = self.trend(stations)
            of_trend = ((sensitivity @ trend) * trend).sum(axis=0)
            of_urbanity, of_altitude = self._variance_of_unknown(stations)
            by_distance, by_likeness = G * likeness, G * both
            rz, ru = _DELTA_Z / self.altitude_scale_m, _DELTA_U / self.urbanity_scale
            # On the diagonal, a site of unknown urbanity is still wholly like itself.
            diagonal_by_knot = diagonal @ u.weights * self._by_urbanity().diagonal()
            by_knots = u.weights.T @ (by_likeness * Z) @ u.weights * self._by_urbanity()
            by_knots += np.diag(diagonal_by_knot) * (self.short_variance + self.long_variance)
            ambient = diagonal * self._ambient_noise(stations)

            derivatives = {
                "urbanity_variance": of_trend[0] + diagonal @ of_urbanity,
                "traffic_variance": of_trend[1],
                "industrial_variance": of_trend[2],
                "altitude_variance": of_trend[3] + diagonal @ of_altitude,
                "short_variance": np.vdot(by_distance, short)
                + diagonal_by_knot.sum() * self.short_variance,
                "long_variance": np.vdot(by_distance, long)
                + diagonal_by_knot.sum() * self.long_variance,
                "short_km": np.vdot(by_distance, short * r1),
                "long_km": np.vdot(by_distance, slope * (1 - n + n * r2)),
                "smoothness_odds": np.vdot(by_distance, slope) * n * (1 - n),
                "altitude_scale_m": np.vdot(
                    z.weights.T @ (by_likeness * U) @ z.weights, rz * rz * exponential(rz)
                ),
                "urbanity_scale": np.vdot(by_knots, ru),
                "urban_signal_ratio": np.vdot(by_knots, _SUM_U),
                "noise": ambient.sum(),
                "urban_noise_ratio": ambient @ (u.mean - 0.5),
                "traffic_noise": self.traffic_noise * (diagonal @ stations.traffic),
                "industrial_noise": self.industrial_noise * (diagonal @ stations.industrial),
            }
            of_sensors = (
                [self.sensors.noise * (diagonal @ stations.low_cost)] if self.sensors else []
            )
            of_predictors = diagonal @ stations.predictor_variance * self.predictor_variances
            of_predictors += of_trend[4 : 4 + len(of_predictors)]
            named = [derivatives[name] for name in FITTED_PARAMETERS]
            return np.array([*named, *of_predictors, *of_sensors])

        shared = both * likeness
        if self.sensors:
            self.sensors.add_between(shared, stations, stations)
        return self._add_trend_and_noise(shared, stations, 1.0), gradient


def _feature_correlation(
    a: FeatureDistribution,
    between_knots: Floats,
    b: FeatureDistribution,
    dtype: DTypeLike = np.float64,
) -> Floats:
    """Return the expected correlation in one feature between two sets of sites.

    It is W T Wᵀ, as (len(a), len(b)). W holds the sites' weights on the feature's knots, and T is
    the correlation `between_knots`.
    """
    left = (a.weights @ between_knots).astype(dtype, copy=False)
    return np.asarray(left @ b.weights.T.astype(dtype, copy=False))


_SHARES_OF_SPREAD = {
    "urbanity_variance": 0.3,
    "traffic_variance": 2.0,
    "industrial_variance": 0.3,
    "altitude_variance": 0.7,
    "short_variance": 0.15,
    "long_variance": 0.5,
    "noise": 0.4,
    "traffic_noise": 0.6,
    "industrial_noise": 0.3,
}
"""The prior centre of each variance, as a share of the readings' variance across the network."""
_PREDICTOR_SHARE = 0.1
"""The prior variance of the slope on a scaled predictor, as a share of the readings' variance."""
_SHAPE_PRIORS = {
    "short_km": (25.0, 1.0),
    "long_km": (200.0, 1.0),
    "smoothness_odds": (1.0, 2.0),
    "altitude_scale_m": (600.0, 1.0),
    "urbanity_scale": (8.0, 1.0),
    "urban_signal_ratio": (1.0, 0.15),
    "urban_noise_ratio": (1.0, 0.7),
}
"""The prior centre of each shape parameter, and the standard deviation of its logarithm."""
FITTED_PARAMETERS = (*_SHARES_OF_SPREAD, *_SHAPE_PRIORS)
_VARIANCE_LOG_SD = 1.5
_PRIOR_LOG_SD = np.array(
    [_VARIANCE_LOG_SD] * len(_SHARES_OF_SPREAD) + [sd for _, sd in _SHAPE_PRIORS.values()]
)


def typical_covariance(
    spread: float,
    constant_variance: float,
    least_noise: float,
    mean_altitude_m: float,
    predictors: int = 0,
) -> RegimeCovariance:
    """Return the prior's centre, for readings whose variance across the network is `spread`."""
    return RegimeCovariance(
        **{name: share * spread for name, share in _SHARES_OF_SPREAD.items()},
        **{name: value for name, (value, _) in _SHAPE_PRIORS.items()},
        constant_variance=constant_variance,
        least_noise=least_noise,
        mean_altitude_m=mean_altitude_m,
        sensors=None,
        predictor_variances=(_PREDICTOR_SHARE * spread,) * predictors,
    )
