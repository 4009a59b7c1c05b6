"""The field on the transform's scale at a window's last step, given a fit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from airassim.analysis.bayes.design import TermDesign, effect
from airassim.analysis.bayes.fit import BayesFit
from airassim.analysis.bayes.settings import MAX_JOINT_STEPS, BayesSettings
from airassim.analysis.bayes.window import away_from_sources, phase, window_background
from airassim.analysis.predictors.predictor import Predictor
from airassim.core.arrays import Floats
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.numerics.bayes.model import ReadingPanel
from airassim.numerics.bayes.prediction import PosteriorPrediction
from airassim.numerics.clusters import StationClusters
from airassim.numerics.interpolation import Normal

_MAX_UNKNOWNS = 1200
"""The most knots times steps that are solved at once, so a large network uses fewer steps."""
_PRIOR_STATIONS = 8
"""The weight of the fitted variances against one step's own scatter, as a number of stations."""


class PosteriorField:
    """The posterior field at a window's last step, on the transform's scale.

    If that step has no readings, it is forecast from the last step that has any.
    """

    def __init__(
        self,
        settings: BayesSettings,
        fit: BayesFit,
        window: Record,
        predictors: Sequence[Predictor],
        has_background: bool,
    ) -> None:
        """Select the stations and steps to condition on.

        `has_background` says whether the fit was made with a background.
        """
        self._fit, self._beta = fit, np.array(fit.coefficients)
        self._phase = phase(window.end - window.step.length, window.step)
        guess = window_background(window) if has_background else np.zeros(window.values.shape)
        values = away_from_sources(window) - guess - fit.centre
        observed_steps = np.flatnonzero(np.isfinite(values).any(axis=1))
        count = int(observed_steps[-1]) + 1 if len(observed_steps) else len(values)
        self.lead = len(values) - count
        self.window = window.between(window.start, window.end - self.lead * window.step.length)
        """The window up to its last step with readings. A forecast keeps that step's covariates."""

        knots = len(fit.knots_km or window.stations)
        steps = int(np.clip(_MAX_UNKNOWNS // max(knots, 1), 2, MAX_JOINT_STEPS))
        steps = 1 if settings.variant == "gp" else steps
        used = np.asarray(np.isfinite(values[observed_steps[-steps:]]).any(axis=0))
        self.stations, self._guess = window.stations[used], guess[:count, used]
        self._design = TermDesign(self.window.at(used), self._guess, predictors)
        columns = self._design.at_stations(fit.terms)
        self._panel = ReadingPanel.from_consecutive_steps(
            self.stations.xyz_km, values[:count, used], columns
        ).last(steps)
        knots_km = np.array(fit.knots_km) if fit.knots_km else None
        self._model = settings.model(len(self.stations), knots_km)

    @property
    def residuals(self) -> Floats:
        """The residuals of the stations' last readings from the regression, NaN in a gap."""
        result: Floats = self._panel.values[-1] - self._beta @ self._panel.design[:, -1]
        return result

    def _predict(self, panel: ReadingPanel) -> PosteriorPrediction:
        covariance = np.reshape(self._fit.covariance, (len(self._beta), len(self._beta)))
        return PosteriorPrediction(self._model, panel, self._fit.draws, self._beta, covariance)

    @cached_property
    def _prediction(self) -> PosteriorPrediction:
        return self._predict(self._panel)

    @cached_property
    def _last_step_prediction(self) -> PosteriorPrediction:
        alone = len(self._panel.steps) == 1
        return self._prediction if alone else self._predict(self._panel.last(1))

    def _widening(self, misfit: Floats, left_out: int) -> Floats:
        count = len(StationClusters.of(self._panel.xyz_km[self._panel.present[-1]])) - left_out
        freedom = max(count - self._model.step_intercepts, 0)
        return self._fit.calibration * (misfit + _PRIOR_STATIONS) / (freedom + _PRIOR_STATIONS)

    @cached_property
    def widening(self) -> float:
        """The ratio of this step's variances to the fitted ones. It changes no mean."""
        if self.lead or not len(self.stations):
            return self._fit.calibration
        return float(self._widening(np.array(self._last_step_prediction.misfit()), 0))

    @property
    def noise(self) -> float:
        return self.widening * self._prediction.noise

    @cached_property
    def _change_of_mean(self) -> tuple[float, float]:
        """The change of the network's mean up to a forecast's step, and that change's variance."""
        fit, panel, level = self._fit, self._panel, self._fit.level
        if not len(self.stations):
            intercept = effect(fit.terms, self._beta, np.ones(len(self._beta)), "intercept")
            return level.cycle[self._phase] - float(intercept), level.variance
        background_effect = effect(fit.terms, self._beta, panel.design[:, -1], "background")
        last = float(np.nanmean(panel.values[-1] - background_effect))
        mean, variance = level.forecast(last, self._phase, self.lead)
        held_covariate_variance = 2 * fit.pattern_variance * (1 - level.persistence**self.lead)
        return mean - last, variance + held_covariate_variance

    def _design_and_offset(self, sites: Sites, guess: Normal) -> tuple[Floats, Normal]:
        """Return the design at the sites, and the offset to the space-time model's prediction.

        The offset holds the first guess, the fit's centre and the change of the network's mean.
        """
        terms, (change, change_variance) = self._fit.terms, self._change_of_mean
        if not len(self.stations):
            # The daily cycle of the network's mean already includes the covariates' usual effect.
            terms = [t.model_copy(update={"scale": np.inf}) if t.column else t for t in terms]
        design = self._design.at(terms, sites, guess.mean)
        scales = np.array([1 / term.scale for term in terms])
        slope = 1 + effect(terms, self._beta, scales, "background")
        variance = change_variance + slope**2 * guess.variance + design.variance @ self._beta**2
        return design.values.T, Normal(self._fit.centre + guess.mean + change, variance)

    def at(self, sites: Sites, guess: Normal) -> Normal:
        design, offset = self._design_and_offset(sites, guess)
        predicted = self._prediction.at(sites.xyz_km, design, self.lead)
        return offset + replace(predicted, variance=self.widening * predicted.variance)

    def draws(self, sites: Sites, guess: Normal, count: int, seed: int) -> Floats:
        """Draw joint samples of the field at the sites, as (draws, sites).

        The errors of the offset are taken as fully correlated between sites.
        """
        (design, offset), random = (
            self._design_and_offset(sites, guess),
            np.random.default_rng(seed),
        )
        fields = self._prediction.draws(sites.xyz_km, design, self.lead, count, random)
        mean, common = fields.mean(axis=0), random.standard_normal((len(fields), 1))
        errors = self.widening**0.5 * (fields - mean) + np.sqrt(offset.variance) * common
        result: Floats = offset.mean + mean + errors
        return result

    def leave_one_out(self) -> tuple[Normal, Floats]:
        """Return the field and noise at each station of the last step, without its readings."""
        predicted, misfit = self._prediction.leave_one_out()
        if self._last_step_prediction is not self._prediction:
            misfit = self._last_step_prediction.leave_one_out()[1]
        widening, offset = self._widening(misfit, 1), self._fit.centre + self._guess[-1]
        field = Normal(offset + predicted.mean, widening * predicted.variance)
        return field, widening * self._prediction.noise
