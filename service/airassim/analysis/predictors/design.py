"""The design matrix of a trend: the chosen predictors at any sites, centred and scaled."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from airassim.analysis.predictors.predictor import MissingPredictor, Predictor
from airassim.core.arrays import ComparedByContent, Floats
from airassim.core.sites import Sites


@dataclass(frozen=True)
class Scaling:
    """How a predictor becomes a column: (value - centre) / scale, cut off at `limits`.

    The limits keep a slope from being extrapolated far beyond the values that the stations have.
    """

    centre: float
    scale: float
    limits: tuple[float, float] = (-np.inf, np.inf)
    """The least and the greatest value of the column, after scaling."""

    @classmethod
    def standard(cls, at_stations: Floats, reach: float) -> Self:
        """Return the scaling that gives the stations' values mean 0 and variance 1.

        Its limits lie beyond the least and the greatest value, by `reach` times their difference.
        """
        centre, scale = float(at_stations.mean()), float(at_stations.std())
        low, high = (float(end - centre) / scale for end in (at_stations.min(), at_stations.max()))
        return cls(centre, scale, (low - reach * (high - low), high + reach * (high - low)))


class DesignColumns(NamedTuple):
    """A design matrix at some sites. Each array is (sites, predictors)."""

    values: Floats
    variance: Floats
    """The variance of the values that had to be guessed."""
    cut_off: Floats
    """What clipping to `Scaling.limits` removed: the scaled value minus the clipped one."""


SelectionRule = Callable[[Predictor, Floats, list[Floats]], Scaling | str]
"""A method's test of one more predictor, which gives its scaling or the reason for refusing it.

The rule gets the predictor, its values at the stations, and the values of those accepted before.
"""


@dataclass(frozen=True, eq=False)
class DesignMatrix(ComparedByContent):
    """The predictors of a trend with their scalings, without the constant."""

    predictors: tuple[Predictor, ...]
    scalings: tuple[Scaling, ...]
    network: Sites
    """The stations from which a predictor guesses its unknown values."""

    @classmethod
    def select(
        cls, candidates: Iterable[Predictor], stations: Sites, rule: SelectionRule, network: Sites
    ) -> tuple[Self, list[tuple[Predictor, str]]]:
        """Take the candidates that the stations can fit, and return the others with the reason."""
        predictors, scalings, accepted, refused = [], [], list[Floats](), []
        for predictor in candidates:
            values = predictor.at(stations, network).mean
            verdict: Scaling | str
            if not predictor.covers(stations):
                verdict = "most stations lay outside it"
            elif np.isnan(values).any():
                verdict = "some stations had no value of it"
            else:
                verdict = rule(predictor, values, accepted)
            if isinstance(verdict, str):
                refused.append((predictor, verdict))
            else:
                predictors.append(predictor)
                scalings.append(verdict)
                accepted.append(values)
        return cls(tuple(predictors), tuple(scalings), network), refused

    @classmethod
    def restore(
        cls, scalings: Mapping[str, Scaling], available: Iterable[Predictor], network: Sites
    ) -> Self:
        """Return the design of a stored fit, from its scalings by the predictors' names."""
        by_name = {predictor.name: predictor for predictor in available}
        predictors = tuple(by_name.get(name) or MissingPredictor(name) for name in scalings)
        return cls(predictors, tuple(scalings.values()), network)

    @property
    def names(self) -> list[str]:
        return [predictor.name for predictor in self.predictors]

    def at(self, sites: Sites) -> DesignColumns:
        values, variance, cut_off = np.zeros((3, len(sites), len(self.predictors)))
        for index, (predictor, scaling) in enumerate(self._pairs):
            raw = predictor.at(sites, self.network)
            whole = _scaled(raw.mean, scaling)
            values[:, index] = whole.clip(*scaling.limits)
            variance[:, index] = raw.variance / scaling.scale**2
            cut_off[:, index] = whole - values[:, index]
        return DesignColumns(values, variance, cut_off)

    def history(self, steps: int) -> Floats:
        """Return the columns at the network through time, as (predictors, steps, stations)."""
        result = np.empty((len(self.predictors), steps, len(self.network)))
        for column, (predictor, scaling) in zip(result, self._pairs, strict=True):
            column[:] = _scaled(predictor.history(self.network), scaling).clip(*scaling.limits)
        return result

    @property
    def _pairs(self) -> Sequence[tuple[Predictor, Scaling]]:
        return list(zip(self.predictors, self.scalings, strict=True))


def _scaled(raw: Floats, scaling: Scaling) -> Floats:
    """Centre and scale the values. A missing one becomes zero, the stations' usual value."""
    return np.nan_to_num((raw - scaling.centre) / scaling.scale)
