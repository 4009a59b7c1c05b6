"""One component of method `regime` (climate or anomaly), conditioned on the network's readings."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from airassim.analysis.predictors.background import with_gaps_filled
from airassim.analysis.regime.estimate import ComponentEstimate
from airassim.analysis.regime.fit import RegimeComponent
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.numerics import missing
from airassim.numerics.interpolation import Normal, Solution
from airassim.numerics.outliers import RobustSolution, gross_errors, limits_from_trusted
from airassim.numerics.regime_features import RegimeFeatures


class IncrementField(Protocol):
    """The field that the readings add to the first guess, such as a `RobustSolution`."""

    @property
    def widening(self) -> float: ...
    def at(self, features: RegimeFeatures, /) -> Normal: ...


@dataclass(frozen=True)
class ComponentInputs:
    """A component's inputs at some sites: their features and the background.

    `support` is 1 where the background comes from valid model cells, and falls to 0 far from any,
    where it is only filled in.
    """

    features: RegimeFeatures
    background: Floats
    support: Floats

    def __getitem__(self, chosen: Integers | Booleans) -> "ComponentInputs":
        return ComponentInputs(self.features[chosen], self.background[chosen], self.support[chosen])


class SolvedComponent:
    """A component conditioned on the network's readings, which are NaN where a station has none."""

    def __init__(
        self,
        component: RegimeComponent,
        network: ComponentInputs,
        readings: Floats,
        noise: Floats,
        near_source: Booleans | None = None,
    ) -> None:
        """Solve the component for these readings.

        `near_source` marks the traffic and industrial stations. If it is given, the readings go
        through the spatial check and may be down-weighted. Otherwise they are taken to be a
        climate, whose stations and noise stay the same for a day.
        """
        self.component, self._network = component, network
        mean = missing.mean(network.background, axis=0)
        self._fallback = np.where(np.isnan(mean), component.usual_background, mean)
        guess = self._first_guess(network)
        innovations = readings - guess.mean
        self.features, self.noise = network.features, noise + guess.variance

        self.used = used = np.isfinite(readings)
        arguments = self.features[used], innovations[used], self.noise[used]
        plain = Solution(component.covariance, *arguments, reuse_factor=near_source is None)
        max_extra_noise: Floats | float = np.inf
        if near_source is not None:
            suspects, limits = limits_from_trusted(
                plain, ~plain.stations.low_cost, near_source[used]
            )
            gross = gross_errors(plain, near_source[used], suspects)
            max_extra_noise = limits[~gross]
            self.used[used.copy()] = ~gross
            plain = plain.with_more_noise(np.where(gross, np.inf, 0))
        self.robust = RobustSolution(plain, len(readings), near_source is not None, max_extra_noise)
        self.field: IncrementField = self.robust

    def _first_guess(self, sites: ComponentInputs) -> Normal:
        component, at_stations = self.component, self._network.background
        filled = with_gaps_filled(sites.background, sites.support, self._fallback, at_stations)
        return Normal(
            component.offset + component.slope * filled.mean, component.slope**2 * filled.variance
        )

    def _contribution(
        self, sites: ComponentInputs, increment: Normal, widening: Floats | float
    ) -> ComponentEstimate:
        unusual = np.nan_to_num(sites.background - self._fallback)
        variance = widening * increment.variance + self.component.slope_variance * unusual**2
        field = self._first_guess(sites) + Normal(increment.mean, variance)
        return ComponentEstimate(
            field, widening * self.component.covariance.site_noise(sites.features)
        )

    def at(self, sites: ComponentInputs) -> ComponentEstimate:
        return self._contribution(sites, self.field.at(sites.features), self.field.widening)

    def leave_one_out(self) -> ComponentEstimate:
        """Return the leave-one-out estimate at every station, even at those without a reading."""
        mean, variance = np.empty((2, len(self.used)))
        widening = np.full(len(self.used), self.robust.widening)
        others = self.robust.at(self.features[~self.used])
        mean[~self.used], variance[~self.used] = others.mean, others.variance
        left_out, widening[self.used] = self.robust.leave_one_out()
        mean[self.used], variance[self.used] = left_out.mean, left_out.variance
        return self._contribution(self._network, Normal(mean, variance), widening)
