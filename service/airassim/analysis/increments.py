"""One step's increments: the readings less the first guess, on a transform's scale."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from airassim.analysis.method import Snapshot
from airassim.analysis.predictors.background import BackgroundPredictor, with_gaps_filled
from airassim.analysis.predictors.predictor import Predictor
from airassim.analysis.transform import Transform
from airassim.core.arrays import Booleans, Floats
from airassim.core.curves import CurvePoint, EmpiricalPoint, FittedCurve
from airassim.core.sites import Sites
from airassim.numerics.interpolation import Normal
from airassim.numerics.pairs import Classes

_POINTS_OF_A_CURVE = 31


class Increments:
    """The first guess is the background, and zero without one."""

    def __init__(self, now: Snapshot, transform: Transform, local: Booleans) -> None:
        """The `local` stations are left out, unless there are no others."""
        self.now, self.transform = now, transform
        self.used = ~local | local.all()
        self.stations = now.stations[self.used]
        self._model = self._background(self.stations)
        self.guess = self.first_guess(now.stations)
        self.all = transform.forward(now.readings) - self.guess.mean
        self.values = self.all[self.used]

    def _background(self, sites: Sites) -> Floats:
        if self.now.background is None:
            return np.zeros(len(sites))
        return self.transform.forward(self.now.background.at(sites, self.now.time))

    def first_guess(self, sites: Sites) -> Normal:
        values, now = self._background(sites), self.now
        if now.background is None:
            return Normal(values, np.zeros(len(sites)))
        mean = self.transform.forward(np.array(now.background.mean(now.time)))
        return with_gaps_filled(values, now.background.support(sites, now.time), mean, self._model)

    def background_predictors(self) -> list[Predictor]:
        """Return the background as a predictor, or nothing for a step without one."""
        return [BackgroundPredictor(self.first_guess)] if self.now.background else []

    def variance(self, departures: Floats) -> float:
        """Their mean square. Below five stations, it leans on what is usual at this level."""
        now, scale = self.now, self.transform
        sizes = (
            now.readings
            if len(now.readings) or not now.background
            else [now.background.mean(now.time)]
        )
        usual = scale.usual_variance(float(scale.forward(np.asarray(sizes)).mean()))
        freedom, prior = max(len(departures) - 1, 0), max(5 - len(departures), 0)
        mixed = (float(departures @ departures) + prior * usual) / (freedom + prior)
        return max(mixed, 4 * scale.least_noise)

    def curve(
        self,
        label: str,
        classes: Classes,
        fitted: Callable[[Floats], Floats],
        variance: float | None = None,
        quantity: Literal["covariance", "semivariance"] = "covariance",
    ) -> FittedCurve:
        along = np.linspace(0, classes.distance_km.max(initial=0), _POINTS_OF_A_CURVE)
        unit = self.now.species.display_unit
        return FittedCurve(
            label=label,
            quantity=quantity,
            unit={"none": f"({unit})²", "sqrt": unit, "log": "1"}[self.transform.scale],
            points=[
                EmpiricalPoint(distance_km=_short(d), value=_short(value), pairs=int(pairs))
                for d, value, pairs in zip(
                    classes.distance_km, classes.value, classes.pairs, strict=True
                )
            ],
            curve=[
                CurvePoint(distance_km=_short(d), value=_short(value))
                for d, value in zip(along, fitted(along), strict=True)
            ],
            variance=variance,
        )


def _short(number: float) -> float:
    return float(f"{number:.7g}")
