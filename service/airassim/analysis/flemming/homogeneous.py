"""Model A: one curve, or one ellipse of curves, for all pairs of stations (3.2.1 and 3.2.4)."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial

import numpy as np

from airassim.analysis.classical import MIN_SIGNAL_SHARE, NO_FIT, InnovationModel
from airassim.analysis.innovations import DEFAULT_LENGTH_KM, Innovations
from airassim.core.arrays import Floats
from airassim.numerics import missing
from airassim.numerics.curve_covariance import CurveCovariance
from airassim.numerics.curve_fitting import Curve, fit_curve, fit_ellipse
from airassim.numerics.pairs import SECTORS, DistanceClasses, StationPairs, network_axes

_MAX_SIGNAL = 0.95
"""The largest share of the variance that is taken as signal and not as observation error.

One step's distance classes are too noisy to show a smaller observation error.
"""
_SECTOR_NAMES = ("north-south", "northeast-southwest", "east-west", "southeast-northwest")


@dataclass(frozen=True)
class CurveWithClasses:
    """A fitted covariance curve, with the distance classes behind it."""

    curve: Curve
    classes: dict[str, tuple[float, DistanceClasses]]
    """Each directional sector's bearing and distance classes, by its label."""


@dataclass(frozen=True)
class CurveFamily:
    """The family of curves to fit: a kernel, either the same in all directions or an ellipse."""

    kernel: str
    isotropic: bool

    def fit(
        self,
        pairs: StationPairs,
        estimate: Callable[[StationPairs], DistanceClasses],
        max_variance: float,
    ) -> CurveWithClasses | None:
        """Fit a curve with a variance up to `max_variance`, or return None for too few pairs."""
        classes = estimate(pairs)
        if (curve := fit_curve(classes, self.kernel, max_variance)) is None:
            return None
        if not self.isotropic:
            sectors = [estimate(sector) for sector in pairs.by_sector()]
            if (ellipse := fit_ellipse(curve, sectors, max_variance)) is not curve:
                labelled = zip(_SECTOR_NAMES, zip(SECTORS, sectors, strict=True), strict=True)
                return CurveWithClasses(ellipse, dict(labelled))
        return CurveWithClasses(curve, {"all directions": (0.0, classes)})

    def fit_to_values(
        self, xyz_km: Floats, values: Floats, variance: float, robust: bool = False
    ) -> CurveWithClasses:
        """Fit a curve to the covariances, about zero, of one field's values at the stations."""
        estimator = StationPairs.robust_covariances if robust else StationPairs.covariances
        pairs, most = StationPairs.within(xyz_km), _MAX_SIGNAL * variance
        fitted = self.fit(pairs, lambda chosen: estimator(chosen, values), most)
        if fitted is None:
            return CurveWithClasses(Curve(self.kernel, variance / 2, DEFAULT_LENGTH_KM), {})
        # The nearest pairs' semivariance bounds the noise. Their covariance alone would miss the
        # signal if they happen to lie where the field is near its mean.
        shown = min(variance - pairs.semivariances(values).value[0], most)
        signal = max(fitted.curve.variance, float(shown), MIN_SIGNAL_SHARE * variance)
        return replace(fitted, curve=replace(fitted.curve, variance=signal))


def fit_model_a(innovations: Innovations, shape: CurveFamily, robust: bool) -> InnovationModel:
    """Fit model A to one step's innovations.

    The gap between the curve at distance zero and the variance is every station's observation
    error.
    """
    d, xyz_km = innovations.values, innovations.stations.xyz_km
    clusters = innovations.clusters
    departures = d - (missing.median if robust else missing.mean)(clusters.means(d), 0)
    variance = whole = innovations.variance(departures)
    if robust and len(clusters) >= 5:
        spread = missing.robust_sd(clusters.means(departures), 0).item()
        variance = min(max(spread**2, whole / 100), whole)
    fitted = shape.fit_to_values(xyz_km, departures, variance, robust)
    curve = fitted.curve
    noise = max(variance - curve.variance, innovations.transform.min_noise)
    return InnovationModel(
        CurveCovariance.from_curve(curve, network_axes(xyz_km)),
        lambda sites: np.full(len(sites), noise),
        {
            "model": "A",
            "curve": asdict(curve),
            "observation_variance": noise,
        },
        [
            innovations.describe_curve(label, classes, partial(curve.at, sector=sector), variance)
            for label, (sector, classes) in fitted.classes.items()
        ],
        fallbacks=() if fitted.classes else (NO_FIT,),
        usual_factor=whole / variance,
        fitted_to_step=True,
    )
