"""How much wider than the model's own the errors must be, by leave-one-out on the history.

The model's tails are normal, and a network's seldom are: a few sensors hold most of the variance,
and one of them is a surprise to an analysis that has not seen it.
"""

from collections.abc import Sequence

import numpy as np

from airassim.analysis.bayes.field import Field
from airassim.analysis.bayes.fit import BayesFit
from airassim.analysis.bayes.settings import Settings
from airassim.analysis.predictors.predictor import Predictor
from airassim.core.record import Record
from airassim.numerics.outliers import REJECT_ABOVE

_STEPS, _DRAWS = 6, 3
_FEWEST_STATIONS = 5
_PARAMETER_DOUBT = 3
"""Each station had a part in the fit, which flatters its error by about this over their number."""


def calibration(
    settings: Settings,
    fit: BayesFit,
    history: Record,
    predictors: Sequence[Predictor],
    guided: bool,
) -> float:
    """A factor of all variances, never below 1. The history is in the form of a window."""
    fit = fit.model_copy(update={"draws": fit.draws[:: len(fit.draws) // _DRAWS]})
    steps = np.flatnonzero(np.isfinite(history.values).sum(axis=1) >= _FEWEST_STATIONS)
    if not len(steps):
        return 1.0
    length, reach, squares = history.step.length, settings.reach(history.step), []
    for step in steps[:: -(1 + (len(steps) - 1) // _STEPS)].tolist():
        time = history.start + step * length
        window = history.between(time - reach * length, time + length)
        field = Field(settings, fit, window, predictors, guided)
        read = window.values[-1, field.stations.index_in(window.stations.keys())]
        found, noise = field.leave_one_out()
        squares.append(((read - found.mean) ** 2 / (found.variance + noise))[np.isfinite(read)])
    mean = float(np.minimum(np.concatenate(squares), REJECT_ABOVE**2).mean())
    return max(mean * (1 + _PARAMETER_DOUBT / len(history.stations)), 1.0)
