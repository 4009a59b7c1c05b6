"""Method `kriging`: simple, ordinary or universal, with a variogram fitted to each step."""

from dataclasses import asdict, replace
from datetime import timedelta
from typing import Literal

import numpy as np

from airassim.analysis.background import Background
from airassim.analysis.classical import (
    LEAST_SIGNAL,
    NO_FIT,
    USUAL_LENGTH_KM,
    Classical,
    ClassicalAnalysis,
    Model,
)
from airassim.analysis.increments import Increments
from airassim.analysis.landscape import Landscape
from airassim.analysis.method import Fit, Snapshot
from airassim.analysis.transform import Transform
from airassim.analysis.winds import Winds
from airassim.core.arrays import Floats
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.steps import Step
from airassim.numerics.curve_covariance import CurveCovariance, Spots
from airassim.numerics.empirical import Curve, Variogram, fit_variogram
from airassim.numerics.kernels import KERNELS
from airassim.numerics.pairs import compass, variogram
from airassim.numerics.places import describe

_LEAST_PAIRS = 30
_LEAST_NUGGET = 0.02
"""As a share of the variance. With none, a smooth kernel overshoots between close stations."""
_STATIONS_FOR_A_SLOPE = 5
_MOST_UNKNOWN = 1 / 12
"""An unknown altitude varies no more than one spread evenly over the stations' range."""
_VAGUE = 1e3
"""An unknown coefficient is one whose prior is this many times wider than the field."""


class Kriging(Classical[Fit]):
    """With a background, it is the increments that are kriged."""

    name = "kriging"
    fit_type = Fit

    variant: Literal["simple", "ordinary", "universal"] = "universal"
    kernel: Literal["spherical", "exponential", "gaussian", "soar", "matern"] | None = None
    """By default the one that fits best."""

    @property
    def follows_terrain(self) -> bool:
        return self.variant == "universal"

    def memory(self, step: Step) -> timedelta:
        return timedelta(0)

    def learn(
        self,
        history: Record,
        background: Background | None,
        winds: Winds | None,
        landscape: Landscape,
    ) -> Fit:
        return Fit()

    def condition(self, fit: Fit, now: Snapshot) -> ClassicalAnalysis:
        increments = Increments(now, Transform(now.species, self.transform), now.stations.local)
        return ClassicalAnalysis(self, increments, self._model(increments))

    def _model(self, increments: Increments) -> Model:
        stations, d = increments.stations, increments.values
        trusts_background = self.variant == "simple" and increments.now.background is not None
        drift = _Drift(increments, self.variant == "universal")
        columns = drift.columns(stations)
        residuals = d - columns @ np.linalg.lstsq(columns, d)[0]
        total = increments.variance(residuals)

        fitted, curves = None, []
        if (
            len(d) > 1
            and (bins := variogram(stations.xyz_km, residuals)).pairs.sum() >= _LEAST_PAIRS
        ):
            least = max(_LEAST_NUGGET * total, increments.transform.least_noise)
            kernels = [self.kernel] if self.kernel else list(KERNELS)
            if fitted := fit_variogram(bins, kernels, least, LEAST_SIGNAL * total):
                curves = [increments.curve("all directions", bins, fitted.at, None, "semivariance")]
        usual = Curve(self.kernel or "spherical", total / 2, USUAL_LENGTH_KM)
        chosen = fitted or Variogram(usual, total / 2)

        model = Model(
            CurveCovariance.of(chosen.curve, compass(stations.xyz_km)),
            lambda sites: np.full(len(sites), chosen.nugget),
            {"variogram": asdict(chosen), "drift": drift.names},
            curves,
            maps_weight_of_mean=True,
            fallback=None if fitted else NO_FIT,
        )
        if trusts_background:
            return model
        if self.variant == "simple" or len(d) < 2:
            return replace(model, mean_weights=np.full(len(d), 1 / max(len(d), 1)))
        width = _VAGUE * np.sqrt(total + np.mean(d) ** 2 / 100)
        return replace(
            model,
            spots=lambda sites: replace(Spots.of(sites), drift=width * drift.columns(sites)),
            drift_variance=lambda sites, beta: drift.unknown(sites) @ (width * beta[1:]) ** 2,
        )


class _Drift:
    """A constant, and for universal kriging those covariates that the stations can fit."""

    def __init__(self, increments: Increments, universal: bool) -> None:
        self._increments, stations = increments, increments.stations
        self._ranges: dict[str, Floats] = {}
        for name in ("background", "altitude") if universal else ():
            if len(stations) >= _STATIONS_FOR_A_SLOPE * (len(self._ranges) + 2):
                low, lower, upper, high = np.quantile(self._raw(name, stations), [0, 0.2, 0.8, 1])
                if upper - lower > 1e-6 * (abs(upper) + abs(lower)):
                    self._ranges[name] = np.array([(low + high) / 2, high - low])
        self.names = list(self._ranges)

    def _raw(self, name: str, sites: Sites) -> Floats:
        if name == "background":
            return self._increments.first_guess(sites).mean
        return describe(sites, self._increments.now.stations).altitude.mean

    def columns(self, sites: Sites) -> Floats:
        """A slope is followed no further beyond the stations' range than that range is wide."""
        scaled = [
            (self._raw(n, sites) - middle) / span for n, (middle, span) in self._ranges.items()
        ]
        return np.column_stack([np.ones(len(sites)), *np.clip(scaled, -1.5, 1.5)])

    def unknown(self, sites: Sites) -> Floats:
        """The variance of each covariate's column."""
        variances = np.zeros((len(sites), len(self.names)))
        if "altitude" in self._ranges:
            altitude = describe(sites, self._increments.now.stations).altitude
            span = self._ranges["altitude"][1]
            variances[:, -1] = np.minimum(altitude.variance / span**2, _MOST_UNKNOWN)
        return variances
