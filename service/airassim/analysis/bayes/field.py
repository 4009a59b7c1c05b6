"""The field on the transform's scale at a window's last step, given a fit."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from airassim.analysis.bayes.design import Design, effect
from airassim.analysis.bayes.fit import BayesFit
from airassim.analysis.bayes.settings import STEPS_AT_ONCE, Settings
from airassim.analysis.bayes.window import away_from_sources, background_of, phase
from airassim.analysis.predictors.predictor import Predictor
from airassim.core.arrays import Floats
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.numerics.bayes.model import Panel
from airassim.numerics.bayes.prediction import Prediction
from airassim.numerics.interpolation import Normal

_MOST_UNKNOWNS = 1200
"""Knots times steps, so that a large network goes back fewer steps."""
_PRIOR_STATIONS = 8
"""The fitted variances weigh as much as this many stations against one step's own scatter."""


class Field:
    """A last step without readings is forecast from the last that has any."""

    def __init__(
        self,
        settings: Settings,
        fit: BayesFit,
        window: Record,
        predictors: Sequence[Predictor],
        guided: bool,
    ) -> None:
        """`guided` says whether the fit is one with a background."""
        self._fit, self._beta = fit, np.array(fit.coefficients)
        self._phase = phase(window.end - window.step.length, window.step)
        guess = background_of(window) if guided else np.zeros(window.values.shape)
        values = away_from_sources(window) - guess - fit.centre
        heard = np.flatnonzero(np.isfinite(values).any(axis=1))
        count = int(heard[-1]) + 1 if len(heard) else len(values)
        self.lead = len(values) - count
        self.window = window.between(window.start, window.end - self.lead * window.step.length)
        """Up to its last readings. A forecast holds the covariates as they were then."""

        knots = len(fit.knots_km or window.stations)
        steps = int(np.clip(_MOST_UNKNOWNS // max(knots, 1), 2, STEPS_AT_ONCE))
        steps = 1 if settings.variant == "gp" else steps
        used = np.asarray(np.isfinite(values[heard[-steps:]]).any(axis=0))
        self.stations, self._guess = window.stations[used], guess[:count, used]
        self._design = Design(self.window.at(used), self._guess, predictors)
        columns = self._design.at_stations(fit.terms)
        self._panel = Panel.of(self.stations.xyz_km, values[:count, used], columns).last(steps)
        knots_km = np.array(fit.knots_km) if fit.knots_km else None
        self._model = settings.model(len(self.stations), knots_km)

    @property
    def residuals(self) -> Floats:
        """At the stations, of the last readings from the regression. NaN for a gap."""
        result: Floats = self._panel.values[-1] - self._beta @ self._panel.design[:, -1]
        return result

    def _predict(self, panel: Panel) -> Prediction:
        covariance = np.reshape(self._fit.covariance, (len(self._beta), len(self._beta)))
        return Prediction(self._model, panel, self._fit.draws, self._beta, covariance)

    @cached_property
    def _prediction(self) -> Prediction:
        return self._predict(self._panel)

    @cached_property
    def _of_this_step(self) -> Prediction:
        alone = len(self._panel.steps) == 1
        return self._prediction if alone else self._predict(self._panel.last(1))

    def _widening(self, misfit: Floats, withheld: int) -> Floats:
        count = int(self._panel.present[-1].sum()) - withheld
        freedom = max(count - self._model.step_intercepts, 0)
        return self._fit.calibration * (misfit + _PRIOR_STATIONS) / (freedom + _PRIOR_STATIONS)

    @cached_property
    def widening(self) -> float:
        """How much larger this step's variances are than the fitted ones. It changes no mean."""
        if self.lead or not len(self.stations):
            return self._fit.calibration
        return float(self._widening(np.array(self._of_this_step.misfit()), 0))

    @property
    def noise(self) -> float:
        return self.widening * self._prediction.noise

    @cached_property
    def _drift(self) -> tuple[float, float]:
        """How the network's mean changes until a forecast's step, and the variance of that."""
        fit, panel, level = self._fit, self._panel, self._fit.level
        if not len(self.stations):
            intercept = effect(fit.terms, self._beta, np.ones(len(self._beta)), "intercept")
            return level.cycle[self._phase] - float(intercept), level.variance
        of_model = effect(fit.terms, self._beta, panel.design[:, -1], "background")
        last = float(np.nanmean(panel.values[-1] - of_model))
        mean, variance = level.ahead(last, self._phase, self.lead)
        of_holding = 2 * fit.pattern_variance * (1 - level.persistence**self.lead)
        return mean - last, variance + of_holding

    def _outside(self, sites: Sites, guess: Normal) -> tuple[Floats, Normal]:
        """The design at the sites, and all that is added to the model's own prediction."""
        terms, (drift, doubt) = self._fit.terms, self._drift
        if not len(self.stations):
            # The level's climate holds the weather's usual effect already.
            terms = [t.model_copy(update={"scale": np.inf}) if t.column else t for t in terms]
        design = self._design.at(terms, sites, guess.mean)
        scales = np.array([1 / term.scale for term in terms])
        slope = 1 + effect(terms, self._beta, scales, "background")
        variance = doubt + slope**2 * guess.variance + design.variance @ self._beta**2
        return design.values.T, Normal(self._fit.centre + guess.mean + drift, variance)

    def at(self, sites: Sites, guess: Normal) -> Normal:
        design, outside = self._outside(sites, guess)
        found = self._prediction.at(sites.xyz_km, design, self.lead)
        return outside + replace(found, variance=self.widening * found.variance)

    def draws(self, sites: Sites, guess: Normal, count: int, seed: int) -> Floats:
        """Joint ones, as (draws, sites). The errors from outside the model go fully together."""
        (design, outside), random = self._outside(sites, guess), np.random.default_rng(seed)
        fields = self._prediction.draws(sites.xyz_km, design, self.lead, count, random)
        mean, common = fields.mean(axis=0), random.standard_normal((len(fields), 1))
        errors = self.widening**0.5 * (fields - mean) + np.sqrt(outside.variance) * common
        result: Floats = outside.mean + mean + errors
        return result

    def leave_one_out(self) -> tuple[Normal, Floats]:
        """The field and the noise at each station of the last step, without any of its readings."""
        found, misfit = self._prediction.leave_one_out()
        if self._of_this_step is not self._prediction:
            misfit = self._of_this_step.leave_one_out()[1]
        widening, offset = self._widening(misfit, 1), self._fit.centre + self._guess[-1]
        field = Normal(offset + found.mean, widening * found.variance)
        return field, widening * self._prediction.noise
