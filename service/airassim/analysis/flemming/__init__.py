"""Methods `flemming-a`, `-b` and `-c`: the three covariance models of Flemming (2003).

All add the rural stations' mean increment to the whole background, and leave out the streets.
"""

from abc import ABC
from dataclasses import replace
from datetime import timedelta
from typing import ClassVar, Literal

import numpy as np

from airassim.analysis.background import Background
from airassim.analysis.classical import Classical, ClassicalAnalysis, Model
from airassim.analysis.flemming import by_eigenvectors, by_regime
from airassim.analysis.flemming.fit import FlemmingFit
from airassim.analysis.flemming.homogeneous import Shape, of_one_step
from airassim.analysis.flemming.learning import Structure, learn, learn_regimes
from airassim.analysis.increments import Increments
from airassim.analysis.landscape import Landscape
from airassim.analysis.method import Snapshot
from airassim.analysis.transform import Transform
from airassim.analysis.winds import Winds
from airassim.core.arrays import Floats, Integers
from airassim.core.record import Record
from airassim.core.regimes import SiteRegime
from airassim.core.steps import Step, to_epoch

_SEASON = timedelta(weeks=13)
_NO_CLIMATE = "there were not yet 14 days at 7 background stations, and model A stood in"
_SAMPLED = (
    "the network was so dense that a sample of {:,} stations stood in for it in learning, "
    "and the others have their mean observation error"
)


class Flemming(Classical[FlemmingFit], ABC):
    fit_type = FlemmingFit

    kernel: Literal["spherical", "exponential", "gaussian"] = "spherical"
    """The shape of the fitted curves."""
    isotropic: bool = False
    """Fit one curve for all directions."""

    @property
    def follows_terrain(self) -> bool:
        return False

    def condition(self, fit: FlemmingFit, now: Snapshot) -> ClassicalAnalysis:
        regimes = fit.regimes_of(now.stations)
        local = now.stations.industrial | (regimes >= SiteRegime.STREET)
        increments = Increments(now, Transform(now.species, self.transform), local)
        shares = _rural_shares(regimes[increments.used])
        return ClassicalAnalysis(
            self, increments, replace(self._model(fit, increments), mean_weights=shares)
        )

    def _model(self, fit: FlemmingFit, increments: Increments) -> Model:
        return of_one_step(increments, self._shape, robust=False)

    @property
    def _shape(self) -> Shape:
        return Shape(self.kernel, self.isotropic)


def _rural_shares(regimes: Integers) -> Floats:
    """The rural stations, or with fewer than three of them, the next most rural ones as well."""
    for highest in (SiteRegime.RURAL, SiteRegime.SUBURBAN):
        chosen = (regimes >= SiteRegime.RURAL) & (regimes <= highest)
        if chosen.sum() >= 3:
            return np.asarray(chosen / chosen.sum())
    return np.full(len(regimes), 1 / max(len(regimes), 1))


class FlemmingA(Flemming):
    """One curve for the whole map, from each step's own increments."""

    name = "flemming-a"
    understates_errors = True

    robust: bool = False
    """Take the covariances from medians."""

    def memory(self, step: Step) -> timedelta:
        """For the regimes of the stations that declare none."""
        return timedelta(weeks=4)

    def learn(
        self,
        history: Record,
        background: Background | None,
        winds: Winds | None,
        landscape: Landscape,
    ) -> FlemmingFit:
        return learn_regimes(history)

    def _model(self, fit: FlemmingFit, increments: Increments) -> Model:
        return of_one_step(increments, self._shape, self.robust)


class Climatic(Flemming, ABC):
    """From the season's series at each hour of the day. Until there are enough, it is model A."""

    structure: ClassVar[Structure]

    def memory(self, step: Step) -> timedelta:
        return _SEASON

    def learn(
        self,
        history: Record,
        background: Background | None,
        winds: Winds | None,
        landscape: Landscape,
    ) -> FlemmingFit:
        transform = Transform(history.species, self.transform)
        return learn(history, background, transform, self._shape, self.structure)

    def _model(self, fit: FlemmingFit, increments: Increments) -> Model:
        now = increments.now
        hour = fit.hours.get(to_epoch(now.time) // now.step.seconds % now.step.per_day)
        if hour is None:
            model = super()._model(fit, increments)
            return replace(model, fallbacks=(_NO_CLIMATE, *model.fallbacks))
        model = self.structure.model(fit, hour, increments)
        if hour.passed_over:
            return replace(model, fallbacks=(_SAMPLED.format(len(hour.stations)),))
        return model


class FlemmingB(Climatic):
    """A curve for each pair of regimes."""

    name = "flemming-b"
    structure: ClassVar[Structure] = by_regime


class FlemmingC(Climatic):
    """The leading eigenvectors of the stations' covariances, spread over the map."""

    name = "flemming-c"
    structure: ClassVar[Structure] = by_eigenvectors
