"""Methods `flemming-a`, `-b` and `-c`: the three covariance models of Flemming (2003).

All three add the rural stations' mean innovation to the whole background, and leave out street and
industrial stations.
"""

from abc import ABC
from dataclasses import replace
from datetime import timedelta
from typing import ClassVar, Literal

import numpy as np

from airassim.analysis.background import Background
from airassim.analysis.classical import ClassicalAnalysis, ClassicalMethod, InnovationModel
from airassim.analysis.flemming import by_eigenvectors, by_regime
from airassim.analysis.flemming.fit import FlemmingFit
from airassim.analysis.flemming.homogeneous import CurveFamily, fit_model_a
from airassim.analysis.flemming.learning import ClimaticStructure, learn, learn_regimes
from airassim.analysis.innovations import Innovations
from airassim.analysis.landscape import Landscape
from airassim.analysis.method import Snapshot
from airassim.analysis.transform import Transform
from airassim.analysis.winds import Winds
from airassim.core.arrays import Floats, Integers
from airassim.core.record import Record
from airassim.core.regimes import SiteRegime
from airassim.core.steps import Step, to_epoch
from airassim.numerics.clusters import StationClusters

_SEASON = timedelta(weeks=13)
_NO_CLIMATE = "there were not yet 14 days at 7 background stations, and model A stood in"
_SAMPLED = (
    "the network was so dense that a sample of {:,} stations stood in for it in learning, "
    "and the others have their mean observation error"
)


class Flemming(ClassicalMethod[FlemmingFit], ABC):
    """The base of Flemming's three methods, which differ only in their covariance model."""

    fit_type = FlemmingFit

    kernel: Literal["spherical", "exponential", "gaussian"] = "spherical"
    """The shape of the fitted curves."""
    isotropic: bool = False
    """Fit one curve for all directions."""

    @property
    def follows_terrain(self) -> bool:
        return False

    def condition(self, fit: FlemmingFit, now: Snapshot) -> ClassicalAnalysis:
        regimes = fit.regimes_at(now.stations)
        local = now.stations.industrial | (regimes >= SiteRegime.STREET)
        innovations = Innovations(now, Transform(now.species, self.transform), local)
        weights = _rural_weights(regimes[innovations.used], innovations.clusters)
        return ClassicalAnalysis(
            self, innovations, replace(self._model(fit, innovations), mean_weights=weights)
        )

    def _model(self, fit: FlemmingFit, innovations: Innovations) -> InnovationModel:
        return fit_model_a(innovations, self._shape, robust=False)

    @property
    def _shape(self) -> CurveFamily:
        return CurveFamily(self.kernel, self.isotropic)


def _rural_weights(regimes: Integers, clusters: StationClusters) -> Floats:
    """Return the stations' weights in the rural mean, in which a cluster counts once.

    With fewer than three rural stations the suburban ones count too, and failing that all stations.
    """
    for highest in (SiteRegime.RURAL, SiteRegime.SUBURBAN):
        chosen = (regimes >= SiteRegime.RURAL) & (regimes <= highest)
        if len(np.unique(clusters.labels[chosen])) >= 3:
            return np.asarray(chosen * clusters.weights / clusters.weights[chosen].sum())
    return clusters.weights / max(len(clusters), 1)


class FlemmingA(Flemming):
    """Model A: one covariance curve for the whole map, fitted to each step's own innovations."""

    name = "flemming-a"

    robust: bool = False
    """Estimate the covariances robustly, from medians."""

    def training_window(self, step: Step) -> timedelta:
        """Return four weeks, which serve only to classify the stations that declare no regime."""
        return timedelta(weeks=4)

    def learn(
        self,
        history: Record,
        background: Background | None,
        winds: Winds | None,
        landscape: Landscape,
    ) -> FlemmingFit:
        return learn_regimes(history)

    def _model(self, fit: FlemmingFit, innovations: Innovations) -> InnovationModel:
        return fit_model_a(innovations, self._shape, self.robust)


class ClimaticFlemming(Flemming, ABC):
    """The base of models B and C, which learn a season's covariances for each hour of the day.

    Model A is used until the history is long enough.
    """

    structure: ClassVar[ClimaticStructure]

    def training_window(self, step: Step) -> timedelta:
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

    def _model(self, fit: FlemmingFit, innovations: Innovations) -> InnovationModel:
        now = innovations.now
        hour = fit.hours.get(to_epoch(now.time) // now.step.seconds % now.step.per_day)
        if hour is None:
            model = super()._model(fit, innovations)
            return replace(model, fallbacks=(_NO_CLIMATE, *model.fallbacks))
        model = self.structure.model(fit, hour, innovations)
        if hour.passed_over:
            return replace(model, fallbacks=(_SAMPLED.format(len(hour.stations)),))
        return model


class FlemmingB(ClimaticFlemming):
    """Model B: a climatic covariance curve for each pair of regimes."""

    name = "flemming-b"
    structure: ClassVar[ClimaticStructure] = by_regime


class FlemmingC(ClimaticFlemming):
    """Model C: the leading eigenvectors of the stations' covariances, spread over the map."""

    name = "flemming-c"
    structure: ClassVar[ClimaticStructure] = by_eigenvectors
