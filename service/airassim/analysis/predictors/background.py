"""The background as a predictor."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from airassim.analysis.predictors.predictor import Predictor, exact
from airassim.core.arrays import Floats
from airassim.core.sites import Sites
from airassim.numerics.interpolation import Normal


@dataclass(frozen=True, eq=False)
class BackgroundPredictor(Predictor):
    """One step's background on the analysed scale, with its gaps filled.

    It counts as exact, because the first guess already carries the variance of the gaps.
    """

    name = "background"

    first_guess: Callable[[Sites], Normal]

    def at(self, sites: Sites, network: Sites) -> Normal:
        return exact(self.first_guess(sites).mean)


def with_gaps_filled(
    values: Floats, support: Floats, fallback: Floats | float, at_stations: Floats
) -> Normal:
    """Return the background with `fallback` in its gaps, and the variance that the gaps add.

    `support` falls from 1 inside the model's grid to 0 far outside it. A site without support
    lacks the model's pattern, whose variance is taken from the values `at_stations`.
    """
    present = at_stations[np.isfinite(at_stations)]
    variance = (1 - support**2) * (float(present.var()) if len(present) else 0.0)
    return Normal(np.where(np.isnan(values), fallback, values), variance)
