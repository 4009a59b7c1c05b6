"""One level of method `regime`, conditioned on the network's readings."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from airassim.analysis.predictors.background import with_gaps_filled
from airassim.analysis.regime.fit import Level
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.numerics import missing
from airassim.numerics.interpolation import Normal, Solution
from airassim.numerics.outliers import RobustSolution, by_their_peers, gross_errors
from airassim.numerics.places import Places


class Increment(Protocol):
    """What the readings add to the first guess. A `RobustSolution` is one."""

    @property
    def widening(self) -> float: ...
    def at(self, places: Places, /) -> Normal: ...


@dataclass(frozen=True)
class Inputs:
    """What one level knows about some sites before it looks at any reading."""

    places: Places
    background: Floats
    support: Floats

    def __getitem__(self, chosen: Integers | Booleans) -> "Inputs":
        return Inputs(self.places[chosen], self.background[chosen], self.support[chosen])


@dataclass(frozen=True)
class Part:
    """One level's share of the field, and of a monitor's noise about it."""

    field: Normal
    noise: Floats

    def __add__(self, other: "Part") -> "Part":
        return Part(self.field + other.field, self.noise + other.noise)


class SolvedLevel:
    """A level conditioned on the network's readings, which are NaN where a station has none."""

    def __init__(
        self,
        level: Level,
        network: Inputs,
        readings: Floats,
        noise: Floats,
        near_source: Booleans | None = None,
    ) -> None:
        """With `near_source`, the readings go through the spatial check and are reweighted.

        Without, they are a climate, whose stations and noise stay for a day.
        """
        self.level, self._network = level, network
        mean = missing.mean(network.background, axis=0)
        self._fallback = np.where(np.isnan(mean), level.usual_background, mean)
        guess = self._first_guess(network)
        innovations = readings - guess.mean
        self.places, self.noise = network.places, noise + guess.variance

        self.used = used = np.isfinite(readings)
        given = self.places[used], innovations[used], self.noise[used]
        plain = Solution(level.covariance, *given, recurs=near_source is None)
        most: Floats | float = np.inf
        if near_source is not None:
            suspects, limits = by_their_peers(plain, ~plain.stations.low_cost, near_source[used])
            gross = gross_errors(plain, near_source[used], suspects)
            most = limits[~gross]
            self.used[used.copy()] = ~gross
            plain = plain.with_more_noise(np.where(gross, np.inf, 0))
        self.robust = RobustSolution(plain, len(readings), near_source is not None, most)
        self.field: Increment = self.robust

    def _first_guess(self, sites: Inputs) -> Normal:
        level, at_stations = self.level, self._network.background
        filled = with_gaps_filled(sites.background, sites.support, self._fallback, at_stations)
        return Normal(level.offset + level.slope * filled.mean, level.slope**2 * filled.variance)

    def _part(self, sites: Inputs, increment: Normal, widening: Floats | float) -> Part:
        unusual = np.nan_to_num(sites.background - self._fallback)
        variance = widening * increment.variance + self.level.slope_variance * unusual**2
        field = self._first_guess(sites) + Normal(increment.mean, variance)
        return Part(field, widening * self.level.covariance.site_noise(sites.places))

    def at(self, sites: Inputs) -> Part:
        return self._part(sites, self.field.at(sites.places), self.field.widening)

    def leave_one_out(self) -> Part:
        """At every station of the network, whether it has a reading or not."""
        mean, variance = np.empty((2, len(self.used)))
        widening = np.full(len(self.used), self.robust.widening)
        others = self.robust.at(self.places[~self.used])
        mean[~self.used], variance[~self.used] = others.mean, others.variance
        own, widening[self.used] = self.robust.leave_one_out()
        mean[self.used], variance[self.used] = own.mean, own.variance
        return self._part(self._network, Normal(mean, variance), widening)
