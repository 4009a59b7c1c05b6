"""The factor that widens the model's variances to match its leave-one-out errors on the history.

The model's tails are normal, and a network's seldom are: a few sensors hold most of the variance,
and an analysis without one of them underestimates the error there.
"""

from collections.abc import Sequence

import numpy as np

from airassim.analysis.bayes.field import PosteriorField
from airassim.analysis.bayes.fit import BayesFit
from airassim.analysis.bayes.settings import BayesSettings
from airassim.analysis.predictors.predictor import Predictor
from airassim.core.record import Record
from airassim.numerics.outliers import REJECT_ABOVE

_STEPS, _DRAWS = 6, 3
_MIN_STATIONS = 5
_FIT_OPTIMISM = 3
"""The constant c in 1 + c / n, a correction to the variances for a fit to n stations.

A station that is left out still took part in the fit, which makes the leave-one-out errors'
variance too small by a share of about c / n.
"""


def calibration_factor(
    settings: BayesSettings,
    fit: BayesFit,
    history: Record,
    predictors: Sequence[Predictor],
    has_background: bool,
) -> float:
    """Return the factor for all variances, which is never below 1.

    `history` has the form of a window (see `window.extend_window`).
    """
    fit = fit.model_copy(update={"draws": fit.draws[:: len(fit.draws) // _DRAWS]})
    steps = np.flatnonzero(np.isfinite(history.values).sum(axis=1) >= _MIN_STATIONS)
    if not len(steps):
        return 1.0
    length, reach, squares = history.step.length, settings.reach(history.step), []
    for step in steps[:: -(1 + (len(steps) - 1) // _STEPS)].tolist():
        time = history.start + step * length
        window = history.between(time - reach * length, time + length)
        field = PosteriorField(settings, fit, window, predictors, has_background)
        observed = window.values[-1, field.stations.index_in(window.stations.keys())]
        predicted, noise = field.leave_one_out()
        squares.append(
            ((observed - predicted.mean) ** 2 / (predicted.variance + noise))[np.isfinite(observed)]
        )
    mean = float(np.minimum(np.concatenate(squares), REJECT_ABOVE**2).mean())
    return max(mean * (1 + _FIT_OPTIMISM / len(history.stations)), 1.0)
