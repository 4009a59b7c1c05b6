"""The network's mean, which a step without readings has to do without."""

from dataclasses import replace

import numpy as np

from airassim.analysis.regime.climate import by_slot
from airassim.analysis.regime.fit import Level
from airassim.core.arrays import Floats, Integers
from airassim.core.steps import Step
from airassim.numerics import missing
from airassim.numerics.fitting import SLOPES

_SLOPE_SD = 0.3


def slope_in_time(readings: Floats, background: Floats, weight: float) -> float:
    """Of one mean on the other, step by step. The model is trusted until the record says otherwise.

    It can be far from the slope across the map: a model may miss the towns and still have the day.
    """
    known = np.isfinite(readings + background)
    if known.sum() < 2:
        return 1.0
    x, y = (series[known] - series[known].mean() for series in (background, readings))
    evidence = weight / max(float(np.square(y - x).sum()), 1e-12)
    return float(
        np.clip(1 + evidence * (x @ (y - x)) / (evidence * (x @ x) + _SLOPE_SD**-2), *SLOPES)
    )


def daily_cycle(residuals: Floats, slots: Integers, step: Step) -> Floats:
    """Of the mean, for each step of the day. It is shrunk towards none as if by one more day."""
    means = missing.mean(residuals, axis=1)[:, None]
    days = np.bincount(slots[np.isfinite(means[:, 0])], minlength=step.per_day)
    cycle = by_slot(means - missing.mean(means, axis=0), slots, step)[:, 0]
    result: Floats = np.nan_to_num(cycle) * days / (days + 1)
    return result


def without_readings(level: Level, residuals: Floats, unseen: float) -> Level:
    """The level for when nothing pins its mean, from the residuals at background sites.

    Its own mean holds the kerbside's excess, and is so vague that the way back from the square
    root would lift the whole map. `unseen` is the variance that so short a record cannot show.
    """
    means = missing.mean(residuals, axis=1)
    if not len(means := means[np.isfinite(means)]):
        return level
    stations = np.isfinite(residuals).any(axis=0).sum()
    doubt = float(means.var() + unseen + level.covariance.constant_variance / stations)
    covariance = replace(level.covariance, constant_variance=doubt)
    return replace(level, offset=float(means.mean()), covariance=covariance)
