"""Estimating how long each part of an anomaly lasts, and how far the wind carries it."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize
from scipy.special import expit, logit

from airassim.core.arrays import Floats
from airassim.numerics.cholesky import Cholesky
from airassim.numerics.mode_advection import ModeAdvection
from airassim.numerics.regime_fitting import fill_gaps

MAX_PERSISTENCE = 0.99
_PAIRS_PER_SAMPLE = 10.0
"""The number of pairs of steps that are worth one independent sample, since pairs overlap."""
_WIND_FACTOR_SD, _WIND_FACTOR_BOUNDS = 0.5, (0.0, 2.0)


@dataclass(frozen=True)
class Persistence:
    """The correlation from one step to the next, for each of the three parts of an anomaly."""

    common: float
    """The correlation of the part that the whole domain shares."""
    modes: float
    remainder: float
    """The correlation of what the modes leave: the small scales, and each station's own error."""
    wind_factor: float = 1.0
    """The ratio of the speed at which anomalies move to the speed of the wind."""


class AnomalyRecord:
    """Anomalies at consecutive steps as (steps, stations), with the covariance fitted to them."""

    def __init__(self, values: Floats, covariance: Floats, loadings: Floats) -> None:
        """Store the anomalies, and fill the gaps in steps where at least half the stations report.

        `covariance` is the stations' whole covariance matrix. `loadings` holds the modes' values at
        the stations, scaled for amplitudes of variance 1.
        """
        self._covariance, self._loadings = covariance, loadings
        self._precision = Cholesky(covariance).precision()
        self._observed = np.isfinite(values).mean(axis=1) >= 0.5
        self._values = np.zeros_like(values)
        self._values[self._observed] = fill_gaps(values[self._observed], self._precision)[0]

    def _pairs(self, lag: int) -> np.ndarray:
        """Return the first step of each pair of well-observed steps that are `lag` apart."""
        return np.flatnonzero(self._observed[:-lag] & self._observed[lag:])

    def fit_persistence(
        self, lags: tuple[int, ...], prior: Persistence, transitions: Floats | None = None
    ) -> Persistence:
        """Fit the persistence of an anomaly's common part, its modes and its remainder.

        The fit uses the likelihood of pairs of steps. The stations are first turned into
        independent combinations. Each combination has known shares of the three parts, and its
        correlation at a lag l is Σ share · persistenceˡ. Several `lags` are used, so that the
        shortest does not alone determine the longer forecasts. `transitions` holds for each lag the
        mean advection matrix, so that advection is not taken for decay.
        """
        vectors = eigh(self._loadings @ self._loadings.T, self._covariance)[1]
        common, modes = np.hsplit(vectors.T @ self._loadings, [1])
        shares = np.empty((3, len(lags), len(vectors)))
        shares[0] = common[:, 0] ** 2
        shares[1] = ((modes if transitions is None else modes @ transitions) * modes).sum(axis=-1)
        shares[2] = 1 - shares[0] - (modes**2).sum(axis=1)
        series, correlations, weights = self._values @ vectors, [], []
        for lag in lags:
            before, after = series[self._pairs(lag)], series[self._pairs(lag) + lag]
            size = (before**2 + after**2).sum(axis=0) / 2
            correlations.append((before * after).sum(axis=0) / np.maximum(size, 1e-12))
            weights.append(len(before) / _PAIRS_PER_SAMPLE * (size > 1e-12))
        centre = logit(np.array([prior.common, prior.modes, prior.remainder]) / MAX_PERSISTENCE)

        def cost(logits: Floats) -> float:
            lasting = (MAX_PERSISTENCE * expit(logits))[:, None] ** np.array(lags)
            c = np.einsum("pl,plc->lc", lasting, shares)
            deviance = np.log(1 - c**2) + 2 * (1 - c * correlations) / (1 - c**2)
            return float(np.vdot(weights, deviance) + ((logits - centre) ** 2).sum()) / 2

        best = minimize(cost, centre, method="L-BFGS-B", bounds=[(-6, 6)] * 3).x
        return Persistence(*(MAX_PERSISTENCE * expit(best)).round(3).tolist())

    def fit_wind_factor(
        self, persistence: Persistence, advection: ModeAdvection, winds: Floats, seconds: int
    ) -> float:
        """Fit the wind factor, by regressing one-step forecast errors on the advective change.

        `winds` are (steps, 2, anchors), for the last steps of the record.
        """
        first = len(self._values) - len(winds)
        steps = self._pairs(1)[self._pairs(1) >= first]
        before, loadings = self._values[steps], self._loadings
        amplitudes = before @ self._precision @ loadings
        lasting = np.r_[persistence.common, np.full(loadings.shape[1] - 1, persistence.modes)]
        expected = (
            persistence.remainder * before
            + amplitudes * (lasting - persistence.remainder) @ loadings.T
        )
        tendencies = advection.tendencies(amplitudes[:, 1:], winds[steps + 1 - first])
        advected = persistence.modes * seconds * tendencies @ loadings[:, 1:].T
        process_noise = (1 - persistence.remainder**2) * self._covariance
        process_noise += loadings * (persistence.remainder**2 - lasting**2) @ loadings.T
        weighted = Cholesky(process_noise).solve(advected.T).T
        numerator = np.vdot(weighted, self._values[steps + 1] - expected) + 1 / _WIND_FACTOR_SD**2
        factor = numerator / (np.vdot(weighted, advected) + 1 / _WIND_FACTOR_SD**2)
        return round(float(np.clip(factor, *_WIND_FACTOR_BOUNDS)), 3)
