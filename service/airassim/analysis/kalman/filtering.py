"""The filter on the anomaly d = Φ z + r, of modes with amplitudes z and a remainder r.

The remainder, which includes a station's own error, keeps a share ρ from step to step. So of a
station that last reported k steps ago, only this is news (measurement differencing):

    d - ρᵏ d_last = Φ z - ρᵏ v + e        cov(eᵢ, eⱼ) = cov(rᵢ, rⱼ) (1 - max(ρᵏⁱ, ρᵏʲ)²)

Here v is what Φ z was at that last reading, and the state is (z, v). The map is Φ z plus the
remainders d_last - v, interpolated in space and time. With no persistence that is plain OI.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag

from airassim.analysis.kalman.memory import Memory
from airassim.analysis.regime.level import SolvedLevel
from airassim.core.arrays import Booleans, Floats, Integers
from airassim.numerics.factors import factorise
from airassim.numerics.filters.base import Filter, FilterState
from airassim.numerics.interpolation import Normal, Solution
from airassim.numerics.modes import Events, Modes, News, Remainder
from airassim.numerics.persistence import Persistence
from airassim.numerics.places import Places

_UNIT_OF_V = 1000.0
"""In so large a unit, v never pushes a part of z out of the modes that the filter keeps."""
_FORGOTTEN_BELOW = 0.02
"""Of ρᵏ."""
_ROUNDING = 1e-14


@dataclass(frozen=True)
class FilteredField:
    """Takes the place of the step's own interpolation."""

    modes: Modes
    amplitudes: Floats
    root: Floats
    remainder: Solution[Events]
    widening: float

    def at(self, places: Places) -> Normal:
        loadings = self.modes.on_map(places)
        doubt = loadings @ self.root.T.astype(loadings.dtype)
        rest = self.remainder.at(Events(places, loadings, np.zeros(len(places)), doubt))
        return Normal(loadings @ self.amplitudes.astype(loadings.dtype) + rest.mean, rest.variance)


class AnomalyFilter:
    """One step: it begins knowing nothing, may `resume` from a memory, and ends with `update`."""

    def __init__(
        self, method: Filter, modes: Modes, kept: Persistence, step: SolvedLevel, draws: int
    ) -> None:
        self._filter, self._modes, self._kept, self._step = method, modes, kept, step
        self._draws, self._count = draws, len(modes)
        self._common_sd = np.sqrt(step.level.covariance.constant_variance)
        self._remainder = Remainder(step.level.covariance, kept.remainder)
        self._loadings = modes.at(step.places)
        self._widening = step.robust.widening

        prior = self._on_z(np.diag(np.r_[self._common_sd, np.ones(self._count - 1)]))
        self.state = method.start(np.zeros(prior.shape[1]), prior)
        self.readings: Floats = np.zeros(len(step.places))
        """Each station's last anomaly."""
        self.ages = np.full(len(step.places), np.inf)
        """Of that, in steps. Infinite once it is forgotten."""
        self.chi_square: float | None = None
        self.variance_kept = 1.0

    def _on_z(self, rows: Floats) -> Floats:
        return np.pad(rows, ((0, 0), (0, len(self._loadings))))

    def resume(
        self, memory: Memory, index: Integers, steps: int, drift: Floats | None, usual: float
    ) -> None:
        """Carry the memory, in which the stations are at `index`, over so many steps."""
        likeness = self._modes.likeness(memory.anchor_sites, memory.loadings)
        # No combination of modes may grow, whatever the wind or a new fit does to them.
        left, gains, right = np.linalg.svd(likeness if drift is None else drift @ likeness)
        common, lasting = self._kept.common**steps, self._kept.modes**steps
        gains, rank = lasting * np.minimum(gains, 1), len(gains)
        dynamics = block_diag(common, left[:, :rank] * gains @ right[:rank])
        fresh = np.sqrt(1 - np.pad(gains, (0, len(left) - rank)) ** 2)[:, None] * left.T
        noise = block_diag(np.sqrt(1 - common**2) * self._common_sd, fresh)
        known, before = index >= 0, dynamics.shape[1]

        def model(states: Floats) -> Floats:
            z, v = np.hsplit(states, [before])
            z[:, 0] += memory.usual - usual
            return np.hstack([z @ dynamics.T, v[:, index] * known])

        modes, members = memory.modes.astype(float), memory.members.astype(float)
        past = FilterState(memory.mean, modes, modes, members, self._draws)
        self.state = self._filter.predict(past, model, self._on_z(noise))
        self.variance_kept = self.state.variance_kept

        self.readings = memory.readings[index] * known
        self.ages = np.where(known, memory.ages[index] + steps, np.inf)
        self.forget(self._kept.remainder**self.ages < _FORGOTTEN_BELOW)
        if not self._step.used.any():
            self._widening += common * (float(memory.widening) - self._widening)

    def forget(self, stations: Integers | Booleans) -> None:
        self.ages[stations] = np.inf

    def update(self) -> FilteredField:
        used, robust = self._step.used, self._step.robust
        # A doubted reading's extra noise is of this step alone.
        extra = np.zeros(len(used))
        extra[used] = robust.solution.noise - robust.plain.noise
        if used.any():
            self._take_in(robust.plain.innovations, extra[used])
        readings, ages = self.readings, self.ages
        remembered, q = np.isfinite(ages), self._count

        def settle(states: Floats) -> Floats:
            z, v = np.hsplit(states, [q])
            return np.hstack([z, np.where(used, z @ self._loadings.T / _UNIT_OF_V, v * remembered)])

        self.state = state = _trimmed(self._filter.predict(self.state, settle))
        events = Events(self._step.places, self._loadings, ages, _UNIT_OF_V * state.root[:, q:].T)
        remainder = Solution(
            self._remainder,
            events[remembered],
            (readings - _UNIT_OF_V * state.mean[q:])[remembered],
            (self._step.noise + extra)[remembered],
            fit_trend=False,
        )
        readings[remembered] -= extra[remembered] * remainder.weights
        amplitudes, root = state.mean[:q], state.root[:, :q]
        return FilteredField(self._modes, amplitudes, root, remainder, self._widening)

    def _take_in(self, anomalies: Floats, extra: Floats) -> None:
        used, q = self._step.used, self._count
        carried, loadings = self._kept.remainder ** self.ages[used], self._loadings[used]
        now = Events(self._step.places[used], loadings, self.ages[used], loadings[:, :0])
        noise = (1 - carried**2) * self._step.noise[used] + extra
        errors = factorise(News(self._remainder.covariance, self._kept.remainder), now, noise)

        def operator(states: Floats) -> Floats:
            z, v = np.hsplit(states, [q])
            result: Floats = z @ loadings.T - carried * _UNIT_OF_V * v[:, used]
            return result

        news = anomalies - carried * self.readings[used]
        self.state = self._filter.update(self.state, news, operator, errors)
        self.chi_square = self.state.chi_square
        self.readings[used], self.ages[used] = anomalies, 0


def _trimmed(state: FilterState) -> FilterState:
    """Without the rows that hold only rounding error, which are about half."""
    root, modes = (rows[(rows**2).sum(axis=1) > _ROUNDING] for rows in (state.root, state.modes))
    return replace(state, root=root, modes=modes)
