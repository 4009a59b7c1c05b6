"""Method `kriging`: simple, ordinary or universal, with a variogram fitted to each step."""

from dataclasses import asdict, replace
from typing import Literal

import numpy as np

from airassim.analysis.classical import (
    MIN_SIGNAL_SHARE,
    NO_FIT,
    ClassicalAnalysis,
    ClassicalMethod,
    InnovationModel,
)
from airassim.analysis.innovations import DEFAULT_LENGTH_KM, Innovations
from airassim.analysis.method import Fit, Snapshot
from airassim.analysis.predictors.altitude import Altitude
from airassim.analysis.predictors.design import DesignMatrix, Scaling
from airassim.analysis.predictors.land import LandPattern
from airassim.analysis.predictors.predictor import Predictor
from airassim.analysis.transform import Transform
from airassim.core.arrays import Floats
from airassim.core.sites import Sites
from airassim.numerics.curve_covariance import CurveCovariance, KrigingSites
from airassim.numerics.curve_fitting import Curve, Variogram, fit_variogram
from airassim.numerics.kernels import KERNELS
from airassim.numerics.pairs import network_axes, variogram

_MIN_PAIRS = 30
_MIN_NUGGET = 0.02
"""The least nugget, as a share of the variance.

Without a nugget, a smooth kernel overshoots between close stations.
"""
_STATIONS_FOR_A_SLOPE = 5
_MAX_GUESS_VARIANCE = 1 / 12
"""The largest variance of a guessed predictor: that of an even spread over the stations' range."""
_LIMITS = -1.5, 1.5
"""The limits of a column, which let a slope run one range's width beyond the stations' range."""
_VAGUE_SD_FACTOR = 1e3
"""The prior sd of a trend's unknown coefficient, as a multiple of the field's sd."""


class Kriging(ClassicalMethod[Fit]):
    """Kriging of the readings, or of the innovations if there is a background."""

    name = "kriging"
    extra_predictors = (LandPattern, Altitude)

    variant: Literal["simple", "ordinary", "universal"] = "universal"
    """Whether the mean is known, an unknown constant, or a trend on the predictors."""
    kernel: Literal["spherical", "exponential", "gaussian", "soar", "matern"] | None = None
    """The variogram's shape; by default the one that fits best."""

    @property
    def has_trend(self) -> bool:
        return self.variant == "universal"

    @property
    def follows_terrain(self) -> bool:
        return self.has_trend

    def condition(self, fit: Fit, now: Snapshot) -> ClassicalAnalysis:
        innovations = Innovations(
            now, Transform(now.species, self.transform), now.stations.near_source
        )
        return ClassicalAnalysis(self, innovations, self._model(innovations))

    def _model(self, innovations: Innovations) -> InnovationModel:
        stations, d = innovations.stations, innovations.values
        trusts_background = self.variant == "simple" and innovations.now.background is not None
        design = self._design(innovations)
        columns, clusters = _with_constant(design, stations), innovations.clusters
        root = np.sqrt(clusters.weights)
        residuals = d - columns @ np.linalg.lstsq(columns * root[:, None], d * root)[0]
        total = innovations.variance(residuals)

        fitted, curves = None, []
        if len(d) > 1 and (bins := variogram(stations.xyz_km, residuals)).pairs.sum() >= _MIN_PAIRS:
            min_nugget = max(_MIN_NUGGET * total, innovations.transform.min_noise)
            kernels = [self.kernel] if self.kernel else list(KERNELS)
            if fitted := fit_variogram(bins, kernels, min_nugget, MIN_SIGNAL_SHARE * total):
                curves = [
                    innovations.describe_curve(
                        "all directions", bins, fitted.at, None, "semivariance"
                    )
                ]
        default_curve = Curve(self.kernel or "spherical", total / 2, DEFAULT_LENGTH_KM)
        chosen = fitted or Variogram(default_curve, total / 2)

        model = InnovationModel(
            CurveCovariance.from_curve(chosen.curve, network_axes(stations.xyz_km)),
            lambda sites: np.full(len(sites), chosen.nugget),
            {"variogram": asdict(chosen), "drift": design.names},
            curves,
            usual_factor=1.0,
            fitted_to_step=True,
            maps_weight_of_mean=True,
            fallbacks=() if fitted else (NO_FIT,),
        )
        if trusts_background:
            return model
        if self.variant == "simple" or len(d) < 2:
            return replace(model, mean_weights=clusters.weights / max(len(clusters), 1))
        width = _VAGUE_SD_FACTOR * np.sqrt(total + np.mean(d) ** 2 / 100)

        def with_trend(sites: Sites) -> KrigingSites:
            return replace(
                KrigingSites.from_sites(sites), trend_columns=width * _with_constant(design, sites)
            )

        def trend_variance(sites: Sites, coefficients: Floats) -> Floats:
            guessed = np.minimum(design.at(sites).variance, _MAX_GUESS_VARIANCE)
            return np.asarray(guessed @ (width * coefficients[1:]) ** 2)

        return replace(model, curve_points=with_trend, trend_variance=trend_variance)

    def _design(self, innovations: Innovations) -> DesignMatrix:
        """Return the predictors whose slopes the step's stations can fit.

        The land pattern is dropped if the readings run against it, as a few may by chance.
        """
        now = innovations.now
        candidates = innovations.background_predictors() if self.has_trend else []
        candidates += self.predictors(now.landscape, now.species)
        clusters = innovations.clusters
        readings = clusters.means(now.readings[innovations.used])
        stations = innovations.stations[clusters.leaders]
        # A dropped pattern still uses up its stations. Otherwise the altitude
        # would take its place, and turn the map upside down in the same way.
        design = DesignMatrix.select(candidates, stations, _scale_to_range, now.stations)[0]
        kept = [
            (predictor, scaling)
            for predictor, scaling in zip(design.predictors, design.scalings, strict=True)
            if not isinstance(predictor, LandPattern)
            or predictor.at(stations, now.stations).mean @ (readings - readings.mean()) > 0
        ]
        return DesignMatrix(tuple(p for p, _ in kept), tuple(s for _, s in kept), now.stations)


def _scale_to_range(predictor: Predictor, values: Floats, accepted: list[Floats]) -> Scaling | str:
    """Scale a predictor by its range at the stations, or return the reason to refuse it."""
    if len(values) < _STATIONS_FOR_A_SLOPE * (len(accepted) + 2):
        return "the stations were too few"
    low, lower, upper, high = np.quantile(values, [0, 0.2, 0.8, 1])
    if upper - lower <= 1e-6 * (abs(upper) + abs(lower)):
        return "it hardly differed among the stations"
    return Scaling((low + high) / 2, high - low, _LIMITS)


def _with_constant(design: DesignMatrix, sites: Sites) -> Floats:
    return np.column_stack([np.ones(len(sites)), design.at(sites).values])
