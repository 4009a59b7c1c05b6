"""One step's analysis or forecast."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from airassim.analysis.bayes import window as windows
from airassim.analysis.bayes.fences import fenced
from airassim.analysis.bayes.field import Field
from airassim.analysis.bayes.fit import BayesFit
from airassim.analysis.bayes.settings import Settings
from airassim.analysis.bayes.summary import NOT_CONVERGED, fitted_values, summary_lines
from airassim.analysis.classical import USUAL_LENGTH_KM, mean_and_variance
from airassim.analysis.increments import Increments
from airassim.analysis.method import Analysis, Remarks, Snapshot, State
from airassim.analysis.predictors.predictor import Predictor
from airassim.core.arrays import Booleans, Floats
from airassim.core.estimate import Estimate
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.numerics.bayes.model import Parameters
from airassim.numerics.interpolation import Normal, Solution
from airassim.numerics.kernels import KERNELS, WithMean
from airassim.numerics.outliers import gross_errors

_DRAWS_FOR_A_ZONE = 4000
_VAGUE = 100.0


class BayesAnalysis(Analysis):
    """All but the spatial check waits until it is asked for, since a spin-up needs no more."""

    def __init__(
        self, settings: Settings, fit: BayesFit, now: Snapshot, predictors: Sequence[Predictor]
    ) -> None:
        super().__init__(now)
        self._predictors = predictors
        covariates, self._faulty = fenced(now.covariates, fit.fences)
        now = replace(now, covariates=covariates)
        self._settings, self._now, self._reach = settings, now, settings.reach(now.step)
        self._transform = settings.transform_of(now.species)
        self._increments = increments = Increments(now, self._transform, now.stations.local)
        if not fit.draws:
            usual = Parameters(USUAL_LENGTH_KM, 0.5, 0.0, increments.variance(increments.values))
            fit = fit.model_copy(update={"draws": [usual]})
        self._fit, readings = fit, self._transform.forward(now.readings)
        guess = increments.guess.mean if now.background else np.full(len(readings), np.nan)
        self._window = windows.up_to(now, readings, guess, settings.columns, self._reach)
        self._field = self._field_of(self._window)
        self.left_out, self.rejected = ~increments.used, self._gross_errors()
        if self.rejected.any():
            wrong = now.stations[self.rejected].index_in(self._window.stations.keys())
            self._window.values[-1, wrong] = np.nan
            self._field = self._field_of(self._window)

    def _field_of(self, window: Record) -> Field:
        guided = self._now.background is not None
        return Field(self._settings, self._fit, window, self._predictors, guided)

    def _gross_errors(self) -> Booleans:
        """By this step's readings alone, under the middle one of the draws."""
        used, at = self._increments.used, self._fit.draws[len(self._fit.draws) // 2]
        rejected, stations = np.zeros(len(used), bool), self._increments.stations
        if len(stations):
            residuals = self._field.residuals[stations.index_in(self._field.stations.keys())]
            kernel, vague = KERNELS[self._settings.kernel], _VAGUE * at.variance**0.5
            shared = at.signal * (1 - at.lost)
            covariance = WithMean(kernel, at.length_km, shared**0.5, vague)
            noise = np.full(len(stations), at.variance - shared)
            solution = Solution(covariance, stations, residuals - np.median(residuals), noise)
            rejected[used] = gross_errors(solution, stations.local)
        return rejected

    @cached_property
    def state(self) -> State:
        return windows.as_state(self._window, self._reach)

    @cached_property
    def parameters(self) -> dict[str, Any]:
        return fitted_values(self._fit, self._now.step) | {
            "settings": self._settings.model_dump(mode="json"),
            "variance_factor": self._field.widening,
        }

    @cached_property
    def remarks(self) -> Remarks:
        fallbacks, now = list(self._fit.fallbacks), self._now
        fallbacks += [
            f"values of {n} lay far from the rest and were left out" for n in self._faulty
        ]
        if len(now.stations):
            fallbacks += [
                f"the covariate {name} had no value, and its last or its usual one stood in"
                for name in dict.fromkeys(term.column for term in self._fit.terms if term.column)
                if np.isnan(self._window.covariates[name].values[-1]).all()
            ]
            if now.stations.local.all():
                fallbacks.append("only traffic and industrial sites reported, and were used")
        sampling = self._fit.sampling
        warning = NOT_CONVERGED if sampling and not sampling.converged else None
        return Remarks(warning, tuple(fallbacks), summary_lines(self._fit, now.step))

    def _at(self, sites: Sites) -> Normal:
        return self._field.at(sites, self._increments.first_guess(sites))

    @cached_property
    def _excess(self) -> tuple[Sites, Floats]:
        """The stations beside a source, and what they last read more than the field."""
        window = self._field.window
        beside = np.isfinite(window.values[-1]) & np.isnan(windows.away_from_sources(window)[-1])
        guess = windows.background_of(window)[-1] if self._now.background else 0.0 * beside
        beside &= np.isfinite(guess)
        field, sites = self._field_of(window), window.stations[beside]
        found = field.at(sites, Normal(guess[beside], np.zeros(len(sites))))
        return sites, window.values[-1, beside] - found.mean

    def estimate(self, sites: Sites) -> Estimate:
        found, noise = self._at(sites), np.full(len(sites), self._field.noise)
        if sites.local.any():
            excess, doubt = mean_and_variance(self._excess[1])
            found += Normal(excess * sites.local, np.zeros(len(sites)))
            noise += doubt * sites.local
        return self._transform.back(found, noise, self._now.raw_background(sites))

    def leave_one_out(self) -> Estimate:
        """The fit keeps what it learnt from the station, and the station keeps its covariates."""
        stations, heard = self._now.stations, ~self.left_out & ~self.rejected
        mean, variance, noise = np.empty((3, len(stations)))
        if heard.sum() > 1:
            found, own_noise = self._field.leave_one_out()
            own = stations[heard].index_in(self._field.stations.keys())
            mean[heard], variance[heard] = found.mean[own], found.variance[own]
            noise[heard] = own_noise[own]
        # A lone station leaves no intercept behind, and a rejected one may have left a past.
        for index in np.flatnonzero(self.rejected | heard & (heard.sum() == 1)):
            site = stations[np.array([index])]
            field = self._field_of(self._window.at(self._window.stations.index_in(site.keys()) < 0))
            found = field.at(site, self._increments.first_guess(site))
            mean[index], variance[index], noise[index] = *found.mean, *found.variance, field.noise
        if self.left_out.any():
            beside, excesses = self._excess
            own = stations[self.left_out].index_in(beside.keys())
            excess, doubt = mean_and_variance(excesses[own], without_each=True)
            found = self._at(stations[self.left_out])
            mean[self.left_out], variance[self.left_out] = found.mean + excess, found.variance
            noise[self.left_out] = self._field.noise + doubt
        raw = self._now.raw_background(stations)
        return self._transform.back(Normal(mean, variance), noise, raw)

    def mean_over(self, sites: Sites, weights: Floats) -> tuple[float, float, float, float]:
        """Each joint draw goes back to concentrations, and is then averaged (Kellerbauer 4.2)."""
        guess, noise = self._increments.first_guess(sites), self._field.noise
        fields = self._field.draws(sites, guess, _DRAWS_FOR_A_ZONE, self._settings.seed)
        means = self._transform.expected(fields, noise) @ weights
        found = self._at(sites)
        mean = self._transform.expected(found.mean, found.variance + noise) @ weights
        lower, upper = np.quantile(means, [0.05, 0.95]).tolist()
        return float(mean), float(means.std()), lower, upper
