"""Model A: one curve, or one ellipse of curves, for all pairs of stations (3.2.1 and 3.2.4)."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np

from airassim.analysis.classical import LEAST_SIGNAL, NO_FIT, USUAL_LENGTH_KM, Model
from airassim.analysis.increments import Increments
from airassim.core.arrays import Floats
from airassim.numerics import missing
from airassim.numerics.curve_covariance import CurveCovariance
from airassim.numerics.empirical import Curve, fit_curve, fit_ellipse
from airassim.numerics.pairs import SECTORS, Classes, Pairs, compass

_MOST_SIGNAL = 0.95
"""As a share of the variance. One step's classes are too noisy to show a smaller gap at zero."""
_SECTOR_NAMES = ("north-south", "northeast-southwest", "east-west", "southeast-northwest")


@dataclass(frozen=True)
class Fitted:
    curve: Curve
    classes: dict[str, tuple[float, Classes]]
    """The points behind it, by their label and with their sector's bearing."""


@dataclass(frozen=True)
class Shape:
    kernel: str
    isotropic: bool

    def fit(self, pairs: Pairs, estimate: Callable[[Pairs], Classes], most: float) -> Fitted | None:
        """With a variance up to `most`. None where the pairs are too few."""
        classes = estimate(pairs)
        if (curve := fit_curve(classes, self.kernel, most)) is None:
            return None
        if not self.isotropic:
            sectors = [estimate(sector) for sector in pairs.by_sector()]
            if (ellipse := fit_ellipse(curve, sectors, most)) is not curve:
                labelled = zip(_SECTOR_NAMES, zip(SECTORS, sectors, strict=True), strict=True)
                return Fitted(ellipse, dict(labelled))
        return Fitted(curve, {"all directions": (0.0, classes)})

    def of_values(
        self, xyz_km: Floats, values: Floats, variance: float, robust: bool = False
    ) -> Fitted:
        """For one field at the stations, taken about zero."""
        estimator = Pairs.robust_covariances if robust else Pairs.covariances
        fitted = self.fit(
            Pairs.within(xyz_km), lambda pairs: estimator(pairs, values), _MOST_SIGNAL * variance
        )
        if fitted is None:
            return Fitted(Curve(self.kernel, variance / 2, USUAL_LENGTH_KM), {})
        signal = max(fitted.curve.variance, LEAST_SIGNAL * variance)
        return replace(fitted, curve=replace(fitted.curve, variance=signal))


def of_one_step(increments: Increments, shape: Shape, robust: bool) -> Model:
    """The gap between the curve and the variance is every station's observation error."""
    d, xyz_km = increments.values, increments.stations.xyz_km
    departures = d - (missing.median if robust else missing.mean)(d, 0)
    variance = whole = increments.variance(departures)
    if robust and len(d) >= 5:
        variance = min(max(missing.robust_sd(departures, 0).item() ** 2, whole / 100), whole)
    fitted = shape.of_values(xyz_km, departures, variance, robust)
    curve = fitted.curve
    noise = max(variance - curve.variance, increments.transform.least_noise)
    return Model(
        CurveCovariance.of(curve, compass(xyz_km)),
        lambda sites: np.full(len(sites), noise),
        {
            "model": "A",
            "curve": asdict(curve),
            "observation_variance": noise,
        },
        [
            increments.curve(label, classes, partial(curve.at, sector=sector), variance)
            for label, (sector, classes) in fitted.classes.items()
        ],
        fallbacks=() if fitted.classes else (NO_FIT,),
        usual_factor=whole / variance,
    )
