"""The usual scores of predictions, for any group of hours and stations."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from airassim.assessment.predictions import Predictions
from airassim.assessment.report import CoveragePoint, Scatter, Scores
from airassim.core.arrays import Booleans, Floats
from airassim.core.record import Record

_QUANTILES = np.arange(1, 20) / 20
_BINS = 60
_SCATTER_QUANTILE = 0.999
"""The quantile at which a scatter plot ends, so that one spike does not squeeze all the rest."""
_NEGLIGIBLE_VARIANCE = 1e-12
"""The share of the mean square below which a variance is only rounding error."""


@dataclass(frozen=True)
class ScoreSums:
    """The sums from which the scores of any group of hours and stations follow."""

    terms: Floats
    """The sums as (terms, hours of the day, stations)."""

    @classmethod
    def from_predictions(cls, record: Record, predictions: Predictions, chosen: Booleans) -> Self:
        per_day, hours = record.step.per_day, []
        for hour in range(per_day):
            rows = slice((hour - record.start.hour) % per_day, None, per_day)
            o, p = record.values[rows], predictions.value[rows].astype(float)
            e = p - o
            crps = np.abs(e) if predictions.crps is None else predictions.crps[rows]
            covered = e * np.nan if predictions.covered is None else predictions.covered[rows]
            terms = np.ones_like(o), o, p, o * o, p * p, o * p, e * e, np.abs(e), crps, covered
            hours.append([term.sum(axis=0, dtype=float, where=chosen[rows]) for term in terms])
        return cls(np.swapaxes(hours, 0, 1))

    def scores(
        self, stations: Booleans | int | slice = slice(None), hour: int | slice = slice(None)
    ) -> Scores | None:
        """Return the scores of these stations and hours, or None if they have no reading."""
        count, *totals = (term[hour][..., stations].sum() for term in self.terms)
        if not count:
            return None
        o, p, oo, pp, op, squared, absolute, crps, covered = np.array(totals) / count
        var_o, var_p = oo - o * o, pp - p * p
        varies = var_o > _NEGLIGIBLE_VARIANCE * oo and var_p > _NEGLIGIBLE_VARIANCE * pp
        return Scores(
            readings=int(count),
            observed_mean=o,
            rmse=np.sqrt(squared),
            mae=absolute,
            bias=p - o,
            correlation=np.clip((op - o * p) / np.sqrt(var_o * var_p), -1, 1) if varies else None,
            crps=crps,
            coverage=covered,
        )


def coverage_curve(quantile: Floats | None, chosen: Booleans) -> list[CoveragePoint]:
    """Return, for a range of p, the share of readings below their predicted p-quantile.

    If the predicted distributions are right, that share is p.
    """
    if quantile is None:
        return []
    quantiles = quantile[chosen]
    return [CoveragePoint(quantile=p, share_below=(quantiles <= p).mean()) for p in _QUANTILES]


def scatter_range(record: Record, compared: list[Predictions], chosen: Booleans) -> range:
    """Return one axis range in whole units for all methods, so that their plots can be compared."""
    layers = record.values, *(predictions.value for predictions in compared)
    ends = np.array(
        [
            np.quantile(layer[chosen], [1 - _SCATTER_QUANTILE, _SCATTER_QUANTILE], method="nearest")
            for layer in layers
        ]
    )
    low = 0 if record.species.concentration else int(np.floor(ends.min()))
    return range(low, max(int(np.floor(ends.max())), low) + 1)


def scatter(record: Record, predictions: Predictions, chosen: Booleans, shown: range) -> Scatter:
    """Count the pairs of reading and prediction in square bins.

    Unless the range is small, a bin is a whole number of units wide. Otherwise, readings that are
    given in whole numbers would show as stripes.
    """
    width = -(-len(shown) // _BINS) if len(shown) > _BINS / 2 else len(shown) / _BINS
    bins = int(np.ceil(round(len(shown) / width, 6)))
    x, y = ((layer[chosen] - shown.start) // width for layer in (record.values, predictions.value))
    inside = (x >= 0) & (x < bins) & (y >= 0) & (y < bins)
    counts = np.bincount((x * bins + y)[inside].astype(int))
    return Scatter(
        low=shown.start,
        high=shown.start + bins * width,
        bins=bins,
        counts=[(*divmod(int(cell), bins), int(counts[cell])) for cell in np.flatnonzero(counts)],
        beyond=int((~inside).sum()),
    )
