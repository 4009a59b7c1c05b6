"""The filter on the anomaly d = Φ z + r, of modes with amplitudes z and a remainder r.

The remainder, which includes a station's own error, keeps a share ρ from step to step. So for a
station that last reported k steps ago, the filter assimilates only this (measurement differencing):

    d - ρᵏ d_last = Φ z - ρᵏ v + e        cov(eᵢ, eⱼ) = cov(rᵢ, rⱼ) (1 - max(ρᵏⁱ, ρᵏʲ)²)

Here v is what Φ z was at that last reading, and the state is (z, v). The map is Φ z plus the
remainders d_last - v, interpolated in space and time. With no persistence that is plain OI.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from airassim.analysis.kalman.state import KalmanState
from airassim.analysis.regime.component import SolvedComponent
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.numerics.factors import factorise
from airassim.numerics.filters.base import Filter, FilterState
from airassim.numerics.interpolation import Normal, Solution
from airassim.numerics.modes import (
    CovarianceModes,
    LaggedSites,
    RemainderCovariance,
    RemainderNoiseCovariance,
)
from airassim.numerics.persistence import Persistence
from airassim.numerics.regime_features import RegimeFeatures

_UNIT_OF_V = 1000.0
"""The unit in which the state holds v, the modes' part of each station's last reading.

It is so large that rank reduction never drops a part of the amplitudes z in order to keep v.
"""
_FORGOTTEN_BELOW = 0.02
"""The remainder's correlation ρᵏ below which a reading, k steps old, is dropped from the state."""
_ROUNDING = 1e-14


@dataclass(frozen=True)
class FilteredField:
    """The filtered anomaly at any sites, which replaces the step's own interpolation."""

    modes: CovarianceModes
    amplitudes: Floats
    root: Floats
    remainder: Solution[LaggedSites]
    widening: float

    def at(self, features: RegimeFeatures) -> Normal:
        loadings = self.modes.on_map(features)
        error_root = loadings @ self.root.T.astype(loadings.dtype)
        rest = self.remainder.at(
            LaggedSites(features, loadings, np.zeros(len(features)), error_root)
        )
        return Normal(loadings @ self.amplitudes.astype(loadings.dtype) + rest.mean, rest.variance)


class AnomalyFilter:
    """One step of the filter.

    It starts from the prior, may `resume` from an earlier state, and ends with `update`.
    """

    def __init__(
        self,
        method: Filter,
        modes: CovarianceModes,
        persistence: Persistence,
        step: SolvedComponent,
        draws: int,
    ) -> None:
        self._filter, self._modes, self._persistence, self._step = method, modes, persistence, step
        self._draws, self._count = draws, len(modes)
        self._common_sd = np.sqrt(step.component.covariance.constant_variance)
        self._remainder = RemainderCovariance(step.component.covariance, persistence.remainder)
        self._loadings = modes.at(step.features)
        self._widening = step.robust.widening

        prior = self._on_z(np.diag(np.r_[self._common_sd, np.ones(self._count - 1)]))
        self.state = method.start(np.zeros(prior.shape[1]), prior)
        self.readings: Floats = np.zeros(len(step.features))
        """Each station's last anomaly."""
        self.ages = np.full(len(step.features), np.inf)
        """The age of each station's last anomaly in steps, or infinity once it is dropped."""
        self.chi_square: float | None = None
        self.variance_kept = 1.0

    def _on_z(self, rows: Floats) -> Floats:
        """Extend rows over the amplitudes z to the whole state, with zeros for v."""
        return np.pad(rows, ((0, 0), (0, len(self._loadings))))

    def resume(
        self,
        previous: KalmanState,
        index: Integers,
        steps: int,
        advection: Floats | None,
        usual: float,
    ) -> None:
        """Propagate an earlier state over `steps` steps.

        `index` gives each station's position in that state, or -1 for a new station. `usual` is
        this step's value of `KalmanState.usual`.
        """
        likeness = self._modes.change_of_basis(previous.anchor_sites, previous.loadings)
        # No combination of modes may grow, whatever the wind or a new fit does to them.
        left, gains, right = np.linalg.svd(likeness if advection is None else advection @ likeness)
        common, lasting = self._persistence.common**steps, self._persistence.modes**steps
        gains, rank = lasting * np.minimum(gains, 1), len(gains)
        dynamics = block_diag(common, left[:, :rank] * gains @ right[:rank])
        fresh = np.sqrt(1 - np.pad(gains, (0, len(left) - rank)) ** 2)[:, None] * left.T
        noise = block_diag(np.sqrt(1 - common**2) * self._common_sd, fresh)
        known, before = index >= 0, dynamics.shape[1]

        def model(states: Floats) -> Floats:
            z, v = np.hsplit(states, [before])
            z[:, 0] += previous.usual - usual
            return np.hstack([z @ dynamics.T, v[:, index] * known])

        modes, members = previous.modes.astype(float), previous.members.astype(float)
        past = FilterState(previous.mean, modes, modes, members, self._draws)
        self.state = self._filter.predict(past, model, self._on_z(noise))
        self.variance_kept = self.state.variance_kept

        self.readings = previous.readings[index] * known
        self.ages = np.where(known, previous.ages[index] + steps, np.inf)
        self.forget(self._persistence.remainder**self.ages < _FORGOTTEN_BELOW)
        if not self._step.used.any():
            self._widening += common * (float(previous.widening) - self._widening)

    def forget(self, stations: Integers | Booleans) -> None:
        """Drop these stations' last readings from the state."""
        self.ages[stations] = np.inf

    def update(self) -> FilteredField:
        """Assimilate the step's readings, and return the filtered field."""
        used, robust = self._step.used, self._step.robust
        # A down-weighted reading's extra noise applies to this step alone.
        extra = np.zeros(len(used))
        extra[used] = robust.solution.noise - robust.unweighted.noise
        if used.any():
            self._assimilate(robust.unweighted.innovations, extra[used])
        readings, ages = self.readings, self.ages
        in_state, q = np.isfinite(ages), self._count

        def record_v(states: Floats) -> Floats:
            z, v = np.hsplit(states, [q])
            return np.hstack([z, np.where(used, z @ self._loadings.T / _UNIT_OF_V, v * in_state)])

        self.state = state = _drop_empty_rows(self._filter.predict(self.state, record_v))
        events = LaggedSites(
            self._step.features, self._loadings, ages, _UNIT_OF_V * state.root[:, q:].T
        )
        remainder = Solution(
            self._remainder,
            events[in_state],
            (readings - _UNIT_OF_V * state.mean[q:])[in_state],
            (self._step.noise + extra)[in_state],
            fit_trend=False,
        )
        readings[in_state] -= extra[in_state] * remainder.weights
        amplitudes, root = state.mean[:q], state.root[:, :q]
        return FilteredField(self._modes, amplitudes, root, remainder, self._widening)

    def _assimilate(self, anomalies: Floats, extra: Floats) -> None:
        """Update the state with the anomalies, each differenced against its station's last one."""
        used, q = self._step.used, self._count
        carried, loadings = self._persistence.remainder ** self.ages[used], self._loadings[used]
        now = LaggedSites(self._step.features[used], loadings, self.ages[used], loadings[:, :0])
        noise = (1 - carried**2) * self._step.noise[used] + extra
        errors = factorise(
            RemainderNoiseCovariance(self._remainder.covariance, self._persistence.remainder),
            now,
            noise,
        )

        def operator(states: Floats) -> Floats:
            z, v = np.hsplit(states, [q])
            result: Floats = z @ loadings.T - carried * _UNIT_OF_V * v[:, used]
            return result

        differenced = anomalies - carried * self.readings[used]
        self.state = self._filter.update(self.state, differenced, operator, errors)
        self.chi_square = self.state.chi_square
        self.readings[used], self.ages[used] = anomalies, 0


def _drop_empty_rows(state: FilterState) -> FilterState:
    """Return the state without the rows that hold only rounding error, which are about half."""
    root, modes = (rows[(rows**2).sum(axis=1) > _ROUNDING] for rows in (state.root, state.modes))
    return replace(state, root=root, modes=modes)
