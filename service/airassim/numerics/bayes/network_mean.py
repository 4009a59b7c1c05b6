"""Forecasting the network's mean from its daily cycle and a departure from it that fades.

An intercept for each step says nothing of the next one, so forecasts need this model too.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from airassim.core.arrays import Floats, Integers
from airassim.numerics import missing

_PERSISTENCES = np.linspace(0, 0.99, 100)
_PRIOR_DAILY_PERSISTENCE = 0.5
_MIN_DAYS_FOR_CYCLE = 3


@dataclass(frozen=True)
class NetworkMeanModel:
    """A model of the network's mean: a daily cycle plus an AR(1) departure."""

    cycle: list[float]
    """The network's mean at each step of the day."""
    variance: float
    persistence: float
    """The share of a departure that outlasts a step."""

    @classmethod
    def fit(cls, series: Floats, phases: Integers, per_day: int, usual_variance: float) -> Self:
        """Fit the model to the network's means at consecutive steps, which may have gaps.

        `phases` gives each step's place in the day. The prior, `usual_variance`, weighs as one day.
        """
        days = np.isfinite(series).sum() / per_day
        cycle = np.full(per_day, np.nanmean(series) if days else 0.0)
        if days >= _MIN_DAYS_FOR_CYCLE:
            by_phase = np.array([missing.mean(series[phases == at], 0) for at in range(per_day)])
            by_phase = np.where(np.isnan(by_phase), cycle, by_phase)
            cycle = (np.roll(by_phase, 1) + 2 * by_phase + np.roll(by_phase, -1)) / 4
        departures = series - cycle[phases]
        variance = (np.nansum(departures**2) / per_day + usual_variance) / max(days, 1)

        lags = np.arange(1, max(per_day // 2, 2) + 1)
        changes = [(departures[lag:] - departures[:-lag]) ** 2 / 2 for lag in lags]
        prior_changes = usual_variance * (1 - _PRIOR_DAILY_PERSISTENCE ** (lags / per_day))
        totals, pairs = np.transpose([(np.nansum(c), np.isfinite(c).sum()) for c in changes])
        correlations = 1 - (totals / per_day + prior_changes) / (pairs / per_day + 1) / variance
        errors = ((_PERSISTENCES[:, None] ** lags - correlations) ** 2).sum(axis=1)
        # The mean is itself uncertain, since about every third day is a fresh sample of it.
        widening = 1 + 3 / max(days, 3)
        return cls(
            cycle.tolist(), float(variance * widening), float(_PERSISTENCES[errors.argmin()])
        )

    def forecast(self, level: float, phase: int, lead: int) -> tuple[float, float]:
        """Forecast the network's mean at step `phase` of the day, as a mean and a variance.

        `level` is the network's mean `lead` steps earlier.
        """
        kept, then = self.persistence**lead, self.cycle[(phase - lead) % len(self.cycle)]
        return self.cycle[phase] + kept * (level - then), self.variance * (1 - kept**2)
