"""Keeping a covariate's gross errors, such as -99 for a gap, out of the fit and off the map.

A covariate has no known range, and may be as skewed as rain. So its own history sets the bars.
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

_CROWD = 5
"""Fewer stations cannot outvote one."""
_LEAST_DEPARTURES = 5
_USUAL = 0.9


class Fence(Fit):
    """The fields' names are a stored format. A bar is None where the history is too poor."""

    middle: float
    from_middle: float | None
    from_step: float | None
    """How far a value may lie from `middle`, and from the median of its step."""

    @classmethod
    def around(cls, values: Floats) -> Self:
        middle = float(np.nan_to_num(missing.median(values.ravel(), axis=0)).sum())
        return cls(
            middle=middle, from_middle=_bar(values - middle), from_step=_bar(_from_step(values))
        )

    def beyond(self, values: Floats) -> Booleans:
        far: Booleans = np.abs(values - self.middle) > (self.from_middle or np.inf)
        return far | (np.abs(_from_step(values)) > (self.from_step or np.inf))


def _from_step(values: Floats) -> Floats:
    crowded = np.isfinite(values).sum(axis=1, keepdims=True) >= _CROWD
    return np.where(crowded, values - missing.median(values, axis=1), np.nan)


def _bar(departures: Floats) -> float | None:
    """Those of zero do not count, or any shower would be an error. For a normal one it is 10 sd."""
    sizes = np.abs(departures[np.abs(departures) > 0])
    if len(sizes) < _LEAST_DEPARTURES:
        return None
    return REJECT_ABOVE * float(np.quantile(sizes, _USUAL, method="lower"))


def fenced(
    covariates: Mapping[str, Record], fences: Mapping[str, Fence]
) -> tuple[dict[str, Record], list[str]]:
    """Without the values beyond the fences, and the names of the covariates that had any."""
    kept, names = dict(covariates), []
    for name, record in covariates.items():
        if name in fences and (wrong := fences[name].beyond(record.values)).any():
            kept[name] = replace(record, values=np.where(wrong, np.nan, record.values))
            names.append(name)
    return kept, names
