"""Limits that keep a covariate's gross errors, such as -99 for a gap, out of the fit and the map.

A covariate has no known range, and may be as skewed as rain, so the limits come from its own
history.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np

from airassim.analysis.method import Fit
from airassim.core.arrays import Booleans, Floats
from airassim.core.record import Record
from airassim.numerics import missing
from airassim.numerics.outliers import REJECT_ABOVE

_MIN_STATIONS = 5
"""The fewest stations whose median at a step can show that one of them is wrong."""
_MIN_DEPARTURES = 5
_QUANTILE = 0.9
"""The quantile of the absolute departures of which a limit is a multiple."""


class OutlierLimits(Fit):
    """The limits beyond which a covariate's value is a gross error.

    A limit is None if the history is too poor to set it. The fields' names are a stored format.
    """

    middle: float
    """The median of the covariate's history."""
    from_middle: float | None
    """The furthest that a value may lie from `middle`."""
    from_step: float | None
    """The furthest that a value may lie from the median of its step."""

    @classmethod
    def from_history(cls, values: Floats) -> Self:
        middle = float(np.nan_to_num(missing.median(values.ravel(), axis=0)).sum())
        return cls(
            middle=middle,
            from_middle=_departure_limit(values - middle),
            from_step=_departure_limit(_departures_from_step(values)),
        )

    def is_outlier(self, values: Floats) -> Booleans:
        far: Booleans = np.abs(values - self.middle) > (self.from_middle or np.inf)
        return far | (np.abs(_departures_from_step(values)) > (self.from_step or np.inf))


def _departures_from_step(values: Floats) -> Floats:
    enough = np.isfinite(values).sum(axis=1, keepdims=True) >= _MIN_STATIONS
    return np.where(enough, values - missing.median(values, axis=1), np.nan)


def _departure_limit(departures: Floats) -> float | None:
    """Return the largest acceptable departure, about 10 sd if the departures are normal.

    Departures of zero are ignored, or else any shower of rain would be an error.
    """
    sizes = np.abs(departures[np.abs(departures) > 0])
    if len(sizes) < _MIN_DEPARTURES:
        return None
    return REJECT_ABOVE * float(np.quantile(sizes, _QUANTILE, method="lower"))


def remove_outliers(
    covariates: Mapping[str, Record], fences: Mapping[str, OutlierLimits]
) -> tuple[dict[str, Record], list[str]]:
    """Return the covariates without their outliers, and the names of those that had any."""
    kept, names = dict(covariates), []
    for name, record in covariates.items():
        if name in fences and (wrong := fences[name].is_outlier(record.values)).any():
            kept[name] = replace(record, values=np.where(wrong, np.nan, record.values))
            names.append(name)
    return kept, names
