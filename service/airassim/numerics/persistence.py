"""How long each part of an anomaly lasts, and how much of the wind it follows, from a record."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize
from scipy.special import expit, logit

from airassim.core.arrays import Floats
from airassim.numerics.cholesky import Cholesky
from airassim.numerics.drift import Drift
from airassim.numerics.fitting import fill_gaps

LONGEST = 0.99
_PAIRS_IN_A_SAMPLE = 10.0
"""The pairs of steps overlap, so it takes this many to make an independent sample."""
_WIND_FACTOR_SD, _WIND_FACTORS = 0.5, (0.0, 2.0)


@dataclass(frozen=True)
class Persistence:
    """The correlation from one step to the next."""

    common: float
    """Of what the whole domain shares."""
    modes: float
    remainder: float
    """Of the small scales, and of each station's own error."""
    wind_factor: float = 1.0
    """The patterns' speed over the wind's."""


class Anomalies:
    """A record at consecutive steps as (steps, stations), with the model that was fitted to it."""

    def __init__(self, values: Floats, covariance: Floats, loadings: Floats) -> None:
        """`covariance` is the whole, among the stations. `loadings` are for a variance of 1."""
        self._covariance, self._loadings = covariance, loadings
        self._precision = Cholesky(covariance).precision()
        self._observed = np.isfinite(values).mean(axis=1) >= 0.5
        self._values = np.zeros_like(values)
        self._values[self._observed] = fill_gaps(values[self._observed], self._precision)[0]

    def _pairs(self, lag: int) -> np.ndarray:
        """The first step of each."""
        return np.flatnonzero(self._observed[:-lag] & self._observed[lag:])

    def persistence(
        self, lags: tuple[int, ...], prior: Persistence, drifts: Floats | None = None
    ) -> Persistence:
        """By the likelihood of pairs of steps, in independent combinations of stations.

        Each combination has known shares of the three parts, and its correlation at a lag l is
        Σ share · persistenceˡ. Several lags keep the first from deciding what forecasts need.
        `drifts` has for each lag the wind's usual matrix, whose work is then not taken for decay.
        """
        vectors = eigh(self._loadings @ self._loadings.T, self._covariance)[1]
        common, modes = np.hsplit(vectors.T @ self._loadings, [1])
        shares = np.empty((3, len(lags), len(vectors)))
        shares[0] = common[:, 0] ** 2
        shares[1] = ((modes if drifts is None else modes @ drifts) * modes).sum(axis=-1)
        shares[2] = 1 - shares[0] - (modes**2).sum(axis=1)
        series, found, weights = self._values @ vectors, [], []
        for lag in lags:
            before, after = series[self._pairs(lag)], series[self._pairs(lag) + lag]
            size = (before**2 + after**2).sum(axis=0) / 2
            found.append((before * after).sum(axis=0) / np.maximum(size, 1e-12))
            weights.append(len(before) / _PAIRS_IN_A_SAMPLE * (size > 1e-12))
        centre = logit(np.array([prior.common, prior.modes, prior.remainder]) / LONGEST)

        def cost(logits: Floats) -> float:
            lasting = (LONGEST * expit(logits))[:, None] ** np.array(lags)
            c = np.einsum("pl,plc->lc", lasting, shares)
            deviance = np.log(1 - c**2) + 2 * (1 - c * found) / (1 - c**2)
            return float(np.vdot(weights, deviance) + ((logits - centre) ** 2).sum()) / 2

        best = minimize(cost, centre, method="L-BFGS-B", bounds=[(-6, 6)] * 3).x
        return Persistence(*(LONGEST * expit(best)).round(3).tolist())

    def wind_factor(self, kept: Persistence, drift: Drift, winds: Floats, seconds: int) -> float:
        """The regression of each step's surprise on what the wind foretold.

        `winds` are (steps, 2, anchors), for the last steps of the record.
        """
        first = len(self._values) - len(winds)
        steps = self._pairs(1)[self._pairs(1) >= first]
        before, loadings = self._values[steps], self._loadings
        amplitudes = before @ self._precision @ loadings
        lasting = np.r_[kept.common, np.full(loadings.shape[1] - 1, kept.modes)]
        expected = kept.remainder * before + amplitudes * (lasting - kept.remainder) @ loadings.T
        tendencies = drift.tendencies(amplitudes[:, 1:], winds[steps + 1 - first])
        foretold = kept.modes * seconds * tendencies @ loadings[:, 1:].T
        fresh = (1 - kept.remainder**2) * self._covariance
        fresh += loadings * (kept.remainder**2 - lasting**2) @ loadings.T
        weighted = Cholesky(fresh).solve(foretold.T).T
        evidence = np.vdot(weighted, self._values[steps + 1] - expected) + 1 / _WIND_FACTOR_SD**2
        factor = evidence / (np.vdot(weighted, foretold) + 1 / _WIND_FACTOR_SD**2)
        return round(float(np.clip(factor, *_WIND_FACTORS)), 3)
