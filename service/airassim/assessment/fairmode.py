"""FAIRMODE's modelling quality indicator (MQI): the error divided by the tolerated error."""

from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from airassim.assessment.fairmode_table import Definition, FairmodeTerm, MqiParameters, find_row
from airassim.core.arrays import Floats
from airassim.core.steps import Step
from airassim.numerics import missing

LEAST_CAPTURE = 0.75
"""The share of valid pairs that a station needs to count."""
LEAST_STATIONS = 10
"""The fewest stations for a reliable 90th percentile. With fewer, every station must pass."""
_VALUES_AT_ONCE = 200_000
"""The number of values processed in one block, to save memory.

A whole network's year at once would need hundreds of megabytes of temporary arrays.
"""


@dataclass(frozen=True)
class ObjectiveResult:
    """A network's MQI90, and whether it meets the modelling quality objective."""

    definition: Definition
    stations: int
    mqi90: float
    met: bool

    @classmethod
    def from_mqi(cls, definition: Definition, mqi: Floats) -> Self | None:
        """Evaluate the objective from the stations' MQI, or return None if none is finite."""
        if not len(mqi := mqi[np.isfinite(mqi)]):
            return None
        mqi90 = float(np.quantile(mqi, 0.9, method="interpolated_inverted_cdf"))
        decisive = mqi90 if len(mqi) >= LEAST_STATIONS else mqi.max()
        return cls(definition, len(mqi), mqi90, bool(decisive <= 1))


@dataclass(frozen=True)
class MqiParts:
    """The parts into which the MQI splits the model's error: bias, correlation and spread.

    Each part is divided by D, the root mean square of the tolerated error. M stands for the
    modelled values, O for the observed ones, σ for a standard deviation, and R for the correlation
    of M with O.
    """

    bias: Floats
    """The bias part: (mean M - mean O) / D."""
    correlation: Floats
    """The correlation part: √(2 σO σM (1 - R)) / D."""
    spread: Floats
    """The spread part: (σM - σO) / D."""
    side: Floats
    """The sign of the target plot's x: 1 where the error in spread dominates, and otherwise -1.

    The spread dominates where |σM - σO| ≥ σO √(2 (1 - R)).
    """

    @property
    def mqi(self) -> Floats:
        """The MQI: for a time series, the RMSE divided by the RMS of the tolerated error."""
        return np.hypot(self.bias, self.target_x)

    @property
    def target_x(self) -> Floats:
        """The x of FAIRMODE's target plot, whose y is `bias`.

        It is the centred RMSE divided by the RMS of the tolerated error, with the sign of `side`.
        """
        return self.side * np.hypot(self.correlation, self.spread)


def short_term(row: MqiParameters, observed: Floats, modelled: Floats) -> MqiParts:
    """Return the parts of each station's short-term MQI.

    `observed` and `modelled` are (times, stations), already averaged as `row.series` asks.
    """
    blocks = observed.size // _VALUES_AT_ONCE + 1
    pairs = zip(*(np.array_split(x, blocks, axis=1) for x in (observed, modelled)), strict=True)
    parts = [astuple(_indicators(row, o, m, lost_degrees=0)) for o, m in pairs]
    return MqiParts(*np.concatenate(parts, axis=1))


def long_term(row: MqiParameters, observed_means: Floats, modelled_means: Floats) -> Floats:
    """Return each station's long-term MQI."""
    return np.abs(modelled_means - observed_means) / row.rule.tolerance(observed_means)


def spatial(row: MqiParameters, observed_means: Floats, modelled_means: Floats) -> MqiParts:
    """Return the MQI's parts for the spatial pattern of the stations' means.

    There is one result for the whole network, so each array has length one.
    """
    return _indicators(row, observed_means[:, None], modelled_means[:, None], lost_degrees=1)


def long_term_objective(
    species_name: str, observed_means: Floats, modelled_means: Floats
) -> ObjectiveResult | None:
    """Evaluate the long-term objective under guidance v4.0.

    Return None for a species without parameters, or if no station has both means.
    """
    row = find_row(Definition.CURRENT, FairmodeTerm.LONG, species_name, Step.HOURLY)
    if row is None:
        return None
    return ObjectiveResult.from_mqi(row.definition, long_term(row, observed_means, modelled_means))


def _indicators(
    row: MqiParameters, observed: Floats, modelled: Floats, lost_degrees: int
) -> MqiParts:
    paired = np.isfinite(observed + modelled)
    o, m = np.where(paired, observed, np.nan), np.where(paired, modelled, np.nan)
    D = np.sqrt(missing.mean(row.rule.tolerance(o) ** 2, axis=0))
    bias, degrees = missing.mean(m - o, axis=0), paired.sum(axis=0) - float(lost_degrees)
    o, m = o - missing.mean(o, axis=0), m - missing.mean(m, axis=0)
    var_o, var_m, covariance = (
        missing.ratio(np.nansum(product, axis=0), degrees) for product in (o * o, m * m, o * m)
    )
    sd_o, sd_m = np.sqrt(var_o), np.sqrt(var_m)
    # 2 σO σM (1 - R), in a form that holds for a constant series too, which has no R.
    mismatch = 2 * np.maximum(sd_o * sd_m - covariance, 0)
    side = np.where((sd_m - sd_o) ** 2 * sd_m >= mismatch * sd_o, 1.0, -1.0)
    return MqiParts(bias / D, np.sqrt(mismatch) / D, (sd_m - sd_o) / D, side)
