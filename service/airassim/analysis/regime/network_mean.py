"""The model of the network's mean over time, which a step without readings relies on."""

from dataclasses import replace

import numpy as np

from airassim.analysis.regime.climate import mean_by_slot
from airassim.analysis.regime.fit import RegimeComponent
from airassim.core.arrays import Floats, Integers
from airassim.core.steps import Step
from airassim.numerics import missing
from airassim.numerics.regime_fitting import SLOPE_BOUNDS

_SLOPE_SD = 0.3


def slope_in_time(readings: Floats, background: Floats, weight: float) -> float:
    """Regress the readings' network mean on the background's over time, and return the slope.

    The slope is shrunk towards 1. It can be far from the slope across the map: a model may miss the
    towns and still follow the changes from day to day.
    """
    known = np.isfinite(readings + background)
    if known.sum() < 2:
        return 1.0
    x, y = (series[known] - series[known].mean() for series in (background, readings))
    evidence = weight / max(float(np.square(y - x).sum()), 1e-12)
    return float(
        np.clip(1 + evidence * (x @ (y - x)) / (evidence * (x @ x) + _SLOPE_SD**-2), *SLOPE_BOUNDS)
    )


def daily_cycle(residuals: Floats, slots: Integers, step: Step) -> Floats:
    """Return the usual departure of the residuals' network mean at each step of the day.

    The departure is from the mean over all steps. It is shrunk towards zero, as if one more day had
    shown no cycle.
    """
    means = missing.mean(residuals, axis=1)[:, None]
    days = np.bincount(slots[np.isfinite(means[:, 0])], minlength=step.per_day)
    cycle = mean_by_slot(means - missing.mean(means, axis=0), slots, step)[:, 0]
    result: Floats = np.nan_to_num(cycle) * days / (days + 1)
    return result


def for_unobserved_steps(
    component: RegimeComponent, residuals: Floats, unseen: float
) -> RegimeComponent:
    """Adapt a component to steps without readings, from its residuals at background stations.

    The offset and its variance are replaced. The fitted offset includes the excess at kerbsides,
    and its variance is so large that the back-transform from square roots would lift the whole map.
    `unseen` is added to the new variance, for the variation that a short record cannot show.
    """
    means = missing.mean(residuals, axis=1)
    if not len(means := means[np.isfinite(means)]):
        return component
    stations = np.isfinite(residuals).any(axis=0).sum()
    mean_variance = float(means.var() + unseen + component.covariance.constant_variance / stations)
    covariance = replace(component.covariance, constant_variance=mean_variance)
    return replace(component, offset=float(means.mean()), covariance=covariance)
