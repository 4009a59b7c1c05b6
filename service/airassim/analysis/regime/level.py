"""One component of method `regime` (climate or anomaly), conditioned on the network's readings."""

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
    """The field that the readings add to the first guess. A `RobustSolution` is one."""

    @property
    def widening(self) -> float: ...
    def at(self, features: Places, /) -> Normal: ...


@dataclass(frozen=True)
class Inputs:
    """A component's inputs at some sites: their features, the background and its support."""

    features: Places
    background: Floats
    support: Floats

    def __getitem__(self, chosen: Integers | Booleans) -> "Inputs":
        return Inputs(self.features[chosen], self.background[chosen], self.support[chosen])


@dataclass(frozen=True)
class Part:
    """One component's contribution to the field, and to a monitor's noise about the field."""

    field: Normal
    noise: Floats

    def __add__(self, other: "Part") -> "Part":
        return Part(self.field + other.field, self.noise + other.noise)


class SolvedLevel:
    """A component conditioned on the network's readings, which are NaN where a station has none."""

    def __init__(
        self,
        component: Level,
        network: Inputs,
        readings: Floats,
        noise: Floats,
        near_source: Booleans | None = None,
    ) -> None:
        """Solve the component for these readings.

        With `near_source`, the readings go through the spatial check and may be down-weighted.
        Without it, they are a climate, whose stations and noise stay the same for a day.
        """
        self.component, self._network = component, network
        mean = missing.mean(network.background, axis=0)
        self._fallback = np.where(np.isnan(mean), component.usual_background, mean)
        guess = self._first_guess(network)
        innovations = readings - guess.mean
        self.features, self.noise = network.features, noise + guess.variance

        self.used = used = np.isfinite(readings)
        arguments = self.features[used], innovations[used], self.noise[used]
        plain = Solution(component.covariance, *arguments, recurs=near_source is None)
        max_extra_noise: Floats | float = np.inf
        if near_source is not None:
            suspects, limits = by_their_peers(plain, ~plain.stations.low_cost, near_source[used])
            gross = gross_errors(plain, near_source[used], suspects)
            max_extra_noise = limits[~gross]
            self.used[used.copy()] = ~gross
            plain = plain.with_more_noise(np.where(gross, np.inf, 0))
        self.robust = RobustSolution(plain, len(readings), near_source is not None, max_extra_noise)
        self.field: Increment = self.robust

    def _first_guess(self, sites: Inputs) -> Normal:
        component, at_stations = self.component, self._network.background
        filled = with_gaps_filled(sites.background, sites.support, self._fallback, at_stations)
        return Normal(
            component.offset + component.slope * filled.mean, component.slope**2 * filled.variance
        )

    def _contribution(self, sites: Inputs, increment: Normal, widening: Floats | float) -> Part:
        unusual = np.nan_to_num(sites.background - self._fallback)
        variance = widening * increment.variance + self.component.slope_variance * unusual**2
        field = self._first_guess(sites) + Normal(increment.mean, variance)
        return Part(field, widening * self.component.covariance.site_noise(sites.features))

    def at(self, sites: Inputs) -> Part:
        return self._contribution(sites, self.field.at(sites.features), self.field.widening)

    def leave_one_out(self) -> Part:
        """Return the leave-one-out estimate at every station, even at those without a reading."""
        mean, variance = np.empty((2, len(self.used)))
        widening = np.full(len(self.used), self.robust.widening)
        others = self.robust.at(self.features[~self.used])
        mean[~self.used], variance[~self.used] = others.mean, others.variance
        left_out, widening[self.used] = self.robust.leave_one_out()
        mean[self.used], variance[self.used] = left_out.mean, left_out.variance
        return self._contribution(self._network, Normal(mean, variance), widening)
