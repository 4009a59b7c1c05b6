"""The network's mean at a later step: its daily cycle, and a departure from it that fades.

An intercept for each step says nothing of the next one, so forecasts need this beside it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from airassim.core.arrays import Floats, Integers
from airassim.numerics import missing

_PERSISTENCES = np.linspace(0, 0.99, 100)
_USUAL_AFTER_A_DAY = 0.5
_DAYS_FOR_A_CYCLE = 3


@dataclass(frozen=True)
class Level:
    cycle: list[float]
    """The mean at each step of the day."""
    variance: float
    persistence: float
    """The share of a departure that outlasts a step."""

    @classmethod
    def fitted(cls, series: Floats, phases: Integers, per_day: int, usual_variance: float) -> Self:
        """To consecutive steps with gaps. What is usual weighs as much as one day."""
        days = np.isfinite(series).sum() / per_day
        cycle = np.full(per_day, np.nanmean(series) if days else 0.0)
        if days >= _DAYS_FOR_A_CYCLE:
            own = np.array([missing.mean(series[phases == at], 0) for at in range(per_day)])
            own = np.where(np.isnan(own), cycle, own)
            cycle = (np.roll(own, 1) + 2 * own + np.roll(own, -1)) / 4
        departures = series - cycle[phases]
        variance = (np.nansum(departures**2) / per_day + usual_variance) / max(days, 1)

        lags = np.arange(1, max(per_day // 2, 2) + 1)
        changes = [(departures[lag:] - departures[:-lag]) ** 2 / 2 for lag in lags]
        usual = usual_variance * (1 - _USUAL_AFTER_A_DAY ** (lags / per_day))
        totals, pairs = np.transpose([(np.nansum(c), np.isfinite(c).sum()) for c in changes])
        correlations = 1 - (totals / per_day + usual) / (pairs / per_day + 1) / variance
        errors = ((_PERSISTENCES[:, None] ** lags - correlations) ** 2).sum(axis=1)
        # The mean is itself uncertain, since about every third day is a fresh sample of it.
        doubt = 1 + 3 / max(days, 3)
        return cls(cycle.tolist(), float(variance * doubt), float(_PERSISTENCES[errors.argmin()]))

    def ahead(self, level: float, phase: int, lead: int) -> tuple[float, float]:
        """The mean and the variance at `phase`, if the level was this `lead` steps before."""
        kept, then = self.persistence**lead, self.cycle[(phase - lead) % len(self.cycle)]
        return self.cycle[phase] + kept * (level - then), self.variance * (1 - kept**2)
