"""One step's analysis or forecast by method `bayes`."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from airassim.analysis.bayes import window as windows
from airassim.analysis.bayes.field import PosteriorField
from airassim.analysis.bayes.fit import BayesFit
from airassim.analysis.bayes.outlier_limits import remove_outliers
from airassim.analysis.bayes.settings import BayesSettings
from airassim.analysis.bayes.summary import NOT_CONVERGED, fitted_values, summary_lines
from airassim.analysis.classical import source_excess
from airassim.analysis.innovations import DEFAULT_LENGTH_KM, Innovations
from airassim.analysis.method import MethodState, Remarks, Snapshot, StepAnalysis
from airassim.analysis.predictors.predictor import Predictor
from airassim.core.arrays import Booleans, Floats
from airassim.core.estimate import Estimate
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.numerics.bayes.model import SpaceTimeParameters
from airassim.numerics.interpolation import Normal, Solution
from airassim.numerics.kernels import KERNELS, UnknownMeanCovariance
from airassim.numerics.outliers import gross_errors

_DRAWS_FOR_A_ZONE = 4000
_VAGUE_SD_FACTOR = 100.0


class BayesAnalysis(StepAnalysis):
    """One step of method `bayes`.

    Only the spatial check runs at once, since a spin-up needs no more. The rest is computed on
    demand.
    """

    def __init__(
        self, settings: BayesSettings, fit: BayesFit, now: Snapshot, predictors: Sequence[Predictor]
    ) -> None:
        super().__init__(now)
        self._predictors = predictors
        covariates, self._faulty = remove_outliers(now.covariates, fit.fences)
        now = replace(now, covariates=covariates)
        self._settings, self._now, self._reach = settings, now, settings.reach(now.step)
        self._transform = settings.transform_for(now.species)
        self._innovations = innovations = Innovations(
            now, self._transform, now.stations.near_source
        )
        if not fit.draws:
            usual = SpaceTimeParameters(
                DEFAULT_LENGTH_KM, 0.5, 0.0, innovations.variance(innovations.values)
            )
            fit = fit.model_copy(update={"draws": [usual]})
        self._fit, readings = fit, self._transform.forward(now.readings)
        guess = innovations.guess.mean if now.background else np.full(len(readings), np.nan)
        self._window = windows.extend_window(now, readings, guess, settings.columns, self._reach)
        self._field = self._build_field(self._window)
        self.left_out, self.rejected = ~innovations.used, self._gross_errors()
        if self.rejected.any():
            wrong = now.stations[self.rejected].index_in(self._window.stations.keys())
            self._window.values[-1, wrong] = np.nan
            self._field = self._build_field(self._window)

    def _build_field(self, window: Record) -> PosteriorField:
        has_background = self._now.background is not None
        return PosteriorField(self._settings, self._fit, window, self._predictors, has_background)

    def _gross_errors(self) -> Booleans:
        """Return a mask of the gross errors, judged from this step's readings alone.

        The covariance is that of the fit's middle draw of the parameters.
        """
        used, draw = self._innovations.used, self._fit.draws[len(self._fit.draws) // 2]
        rejected, stations = np.zeros(len(used), bool), self._innovations.stations
        if len(stations):
            residuals = self._field.residuals[stations.index_in(self._field.stations.keys())]
            kernel, vague = KERNELS[self._settings.kernel], _VAGUE_SD_FACTOR * draw.variance**0.5
            shared = draw.signal * (1 - draw.lost)
            covariance = UnknownMeanCovariance(kernel, draw.length_km, shared**0.5, vague)
            noise = np.full(len(stations), draw.variance - shared)
            solution = Solution(covariance, stations, residuals - np.median(residuals), noise)
            rejected[used] = gross_errors(solution, stations.near_source)
        return rejected

    @cached_property
    def state(self) -> MethodState:
        return windows.pack_state(self._window, self._reach)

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
            if now.stations.near_source.all():
                fallbacks.append("only traffic and industrial sites reported, and were used")
        sampling = self._fit.sampling
        warning = NOT_CONVERGED if sampling and not sampling.converged else None
        return Remarks(warning, tuple(fallbacks), summary_lines(self._fit, now.step))

    def _guess(self, sites: Sites) -> Normal:
        return self._innovations.first_guess(sites) + self._innovations.unsampled(sites)

    def _at(self, sites: Sites) -> Normal:
        return self._field.at(sites, self._guess(sites))

    @cached_property
    def _excess(self) -> tuple[Sites, Floats]:
        """The stations beside a source, and the excess of their last readings over the field."""
        window = self._field.window
        near_source = np.isfinite(window.values[-1]) & np.isnan(
            windows.away_from_sources(window)[-1]
        )
        guess = windows.window_background(window)[-1] if self._now.background else 0.0 * near_source
        near_source &= np.isfinite(guess)
        field, sites = self._build_field(window), window.stations[near_source]
        predicted = field.at(sites, Normal(guess[near_source], np.zeros(len(sites))))
        return sites, window.values[-1, near_source] - predicted.mean

    def estimate(self, sites: Sites) -> Estimate:
        predicted, noise = self._at(sites), np.full(len(sites), self._field.noise)
        if sites.near_source.any():
            excess, excess_variance = source_excess(self._excess[1])
            predicted += Normal(excess * sites.near_source, np.zeros(len(sites)))
            noise += excess_variance * sites.near_source
        return self._transform.back(predicted, noise, self._now.raw_background(sites))

    def leave_one_out(self) -> Estimate:
        """Return the estimate at each station without its present and past readings.

        The fit is not repeated without the station, and the station's covariates are still used.
        """
        stations, used = self._now.stations, ~self.left_out & ~self.rejected
        mean, variance, noise = np.empty((3, len(stations)))
        if used.sum() > 1:
            predicted, station_noise = self._field.leave_one_out()
            rows = stations[used].index_in(self._field.stations.keys())
            mean[used], variance[used] = predicted.mean[rows], predicted.variance[rows]
            noise[used] = station_noise[rows]
        # Two cases need a new field without the station: a lone station, which alone sets the
        # intercept, and a rejected one, whose past readings may still be in the window.
        for index in np.flatnonzero(self.rejected | used & (used.sum() == 1)):
            site = stations[np.array([index])]
            field = self._build_field(
                self._window.at(self._window.stations.index_in(site.keys()) < 0)
            )
            predicted = field.at(site, self._innovations.first_guess(site))
            mean[index], variance[index], noise[index] = (
                *predicted.mean,
                *predicted.variance,
                field.noise,
            )
        if self.left_out.any():
            near_source, excesses = self._excess
            rows = stations[self.left_out].index_in(near_source.keys())
            excess, excess_variance = source_excess(excesses[rows], without_each=True)
            predicted = self._at(stations[self.left_out])
            mean[self.left_out], variance[self.left_out] = (
                predicted.mean + excess,
                predicted.variance,
            )
            noise[self.left_out] = self._field.noise + excess_variance
        raw = self._now.raw_background(stations)
        return self._transform.back(Normal(mean, variance), noise, raw)

    def mean_over(self, sites: Sites, weights: Floats) -> tuple[float, float, float, float]:
        """Return a zone's weighted mean, with its standard deviation and 5 and 95 % quantiles.

        Each joint draw is transformed back to concentrations and then averaged (Kellerbauer 4.2).
        """
        guess, noise = self._guess(sites), self._field.noise
        fields = self._field.draws(sites, guess, _DRAWS_FOR_A_ZONE, self._settings.seed)
        means = self._transform.expected(fields, noise) @ weights
        predicted = self._at(sites)
        mean = self._transform.expected(predicted.mean, predicted.variance + noise) @ weights
        lower, upper = np.quantile(means, [0.05, 0.95]).tolist()
        return float(mean), float(means.std()), lower, upper
