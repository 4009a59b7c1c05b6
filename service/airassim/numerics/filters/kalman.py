"""Kalman filters for large models (Heemink and Segers, section 3). P is never formed."""

from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from airassim.core.arrays import Floats, checked_array
from airassim.core.errors import InputError
from airassim.numerics.filters.base import Filter, FilterState, Stepper
from airassim.numerics.filters.observations import KalmanGain, ObservationSet


@dataclass(frozen=True, eq=False, kw_only=True)
class RRSQRT(Filter):
    """The reduced-rank square-root filter. A step takes 1 + `modes` runs of the model.

    It is deterministic, and on a linear model with enough modes it is the exact Kalman filter. With
    too few it underestimates its error; the state's `variance_kept` shows how much of the variance
    the modes kept.

    Args:
        modes: How many of the covariance's leading eigenvectors are kept.
        scale: The typical error of each number of the state, where they differ in unit or size.
            It decides which modes count as leading.
        epsilon: The model is linearised over this many standard deviations of each mode.
    """

    modes: int
    scale: ArrayLike = 1.0
    epsilon: float = 1.0

    def __post_init__(self) -> None:
        _check_count("modes", self.modes, 1)
        if not (self.epsilon > 0 and (np.asarray(self.scale, float) > 0).all()):
            raise InputError("scale and epsilon must be positive")

    def _scaled(self, rows: Floats) -> Floats:
        scale = np.asarray(self.scale, float)
        checked_array("scale", scale, rows.shape[1:] if scale.ndim else ())
        # One scale for all numbers changes no direction and no share.
        return rows / scale if scale.ndim else rows

    def _reduce_rank(self, *roots: Floats) -> tuple[Floats, float]:
        """Return the leading modes of the roots' summed covariance, and their variance share."""
        root = np.vstack(roots) if len(roots) > 1 else roots[0]
        if len(root) > root.shape[1]:
            root = np.asarray(np.linalg.qr(root, mode="r"))
        scaled = self._scaled(root)
        variances, vectors = np.linalg.eigh(scaled @ scaled.T)
        leading = slice(-1, -1 - self.modes, -1)
        share = variances[leading].sum() / variances.sum() if variances.any() else 1.0
        return np.ascontiguousarray(vectors[:, leading].T) @ root, min(float(share), 1.0)

    def _probes(self, state: FilterState) -> Floats:
        """Return the states to linearise on: the mean, and the mean moved along each mode."""
        probes = np.zeros((1 + len(state.modes), len(state.mean)))
        np.multiply(state.modes, self.epsilon, out=probes[1:])
        probes += state.mean
        return probes

    def _finite_differences(self, images: Floats) -> tuple[Floats, Floats]:
        """Return a function's image of the mean and of each mode, from its images of the probes."""
        # A view of the first row would keep the whole batch alive in every state.
        return images[0].copy(), (images[1:] - images[0]) / self.epsilon

    def _start(self, mean: Floats, root: Floats) -> FilterState:
        modes, kept = self._reduce_rank(root)
        return FilterState(mean, modes, modes, modes[:0], variance_kept=kept)

    def _predict(self, state: FilterState, step: Stepper) -> FilterState:
        after, noise = step(self._probes(state))
        mean, modes = self._finite_differences(after)
        return self._start(mean, np.vstack([modes, noise]))

    def _update(self, state: FilterState, observations: ObservationSet) -> FilterState:
        expected, observed = self._finite_differences(observations.observe(self._probes(state)))
        gain = KalmanGain(state.modes, observations.whiten(observed))
        innovation, modes = (
            observations.whiten(observations.values - expected),
            gain.posterior_root(),
        )
        return replace(
            state,
            mean=state.mean + gain.increments(innovation),
            root=modes,
            modes=modes,
            chi_square=gain.chi_square(innovation),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class _EnsembleFilter(Filter):
    """The settings and the random perturbations that the ensemble filters share."""

    members: int
    inflation: float = 1.0
    seed: int = 0

    def __post_init__(self) -> None:
        _check_count("members", self.members, 2)
        _check_count("seed", self.seed, 0)
        if not 1 <= self.inflation < np.inf:
            raise InputError(f"inflation must be at least 1, not {self.inflation}")

    def _perturbations(self, draws: int, count: int) -> Floats:
        """Draw `count` normal numbers for each member, centred so as not to move the mean.

        `draws` is the state's counter, which with the seed determines the numbers.
        """
        values = np.random.default_rng([self.seed, draws]).standard_normal((self.members, count))
        return _centred(values)

    def _inflated(self, members: Floats) -> Floats:
        return members + (self.inflation - 1) * _centred(members)

    def _member_increments(
        self, state: FilterState, gain: KalmanGain, innovations: Floats
    ) -> Floats:
        """Return each member's increment, from observations that are perturbed for it alone."""
        return gain.increments(innovations + self._perturbations(state.draws, innovations.shape[1]))


@dataclass(frozen=True, eq=False, kw_only=True)
class EnKF(_EnsembleFilter):
    """The ensemble Kalman filter with perturbed observations. A step takes `members` runs.

    It needs no linearisation. Its sampling error falls with the square root of the members.

    Args:
        members: The ensemble's size.
        inflation: The factor on the members' spread before each update.
        seed: The same seed gives the same result.
    """

    def _start(self, mean: Floats, root: Floats) -> FilterState:
        return self._state(mean + self._perturbations(0, len(root)) @ root, 0)

    def _predict(self, state: FilterState, step: Stepper) -> FilterState:
        after, noise = step(state.members)
        return self._state(
            after + self._perturbations(state.draws, len(noise)) @ noise, state.draws
        )

    def _update(self, state: FilterState, observations: ObservationSet) -> FilterState:
        members = self._inflated(state.members)
        innovations = observations.whiten(observations.values - observations.observe(members))
        gain = KalmanGain(_spread(members), -_spread(innovations))
        after = self._state(
            members + self._member_increments(state, gain, innovations), state.draws
        )
        return replace(after, chi_square=gain.chi_square(innovations.mean(axis=0)))

    def _state(self, members: Floats, draws: int) -> FilterState:
        return FilterState(members.mean(axis=0), _spread(members), members[:0], members, draws + 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class POEnKF(_EnsembleFilter, RRSQRT):
    """The partially orthogonal ensemble filter. A step takes 1 + `modes` + `members` runs.

    The modes carry the leading part of the covariance without sampling error, and the ensemble what
    lies outside their span: P = L Lᵀ + E⊥ E⊥ᵀ / (N - 1). It has the settings of both `RRSQRT` and
    `EnKF`.

    The paper chooses the next modes from L alone. Those modes miss whatever the model carries into
    their span, however large the ensemble. Here they are the leading modes of the whole of P, at no
    further run.
    """

    def __post_init__(self) -> None:
        _EnsembleFilter.__post_init__(self)
        RRSQRT.__post_init__(self)

    def _start(self, mean: Floats, root: Floats) -> FilterState:
        return self._state(mean, [root], mean + self._perturbations(0, len(root)) @ root, 0)

    def _predict(self, state: FilterState, step: Stepper) -> FilterState:
        after, noise = step(np.vstack([self._probes(state), state.members]))
        mean, modes = self._finite_differences(after[: -self.members])
        members = after[-self.members :]
        outside = _spread(members) - self._spread_on_modes(state.modes, state.members) @ modes
        members = members + self._perturbations(state.draws, len(noise)) @ noise
        return self._state(mean, [modes, outside, noise], members, state.draws)

    def _update(self, state: FilterState, observations: ObservationSet) -> FilterState:
        members = self._inflated(state.members)
        root = np.vstack([state.modes, self._orthogonal_spread(state.modes, members)])
        batch = np.vstack([self._probes(replace(state, modes=root)), members])
        departures = observations.whiten(observations.observe(batch) - observations.values)
        misfit, observed = self._finite_differences(departures[: -self.members])
        gain = KalmanGain(root, observed)
        after = self._state(
            state.mean - gain.increments(misfit),
            [gain.posterior_root()],
            members + self._member_increments(state, gain, -departures[-self.members :]),
            state.draws,
        )
        return replace(after, chi_square=gain.chi_square(misfit))

    def _orthogonal_spread(self, modes: Floats, members: Floats) -> Floats:
        """Return E⊥, the ensemble's spread less its part in the span of the modes."""
        return _spread(members) - self._spread_on_modes(modes, members) @ modes

    def _spread_on_modes(self, modes: Floats, members: Floats) -> Floats:
        """Return the coefficient of each mode in each row of the ensemble's spread."""
        scaled = self._scaled(modes)
        # The modes are orthogonal. One that is only rounding error spans nothing.
        variances = np.einsum("ij,ij->i", scaled, scaled)
        variances[variances <= 1e-13 * variances.max()] = np.inf
        result: Floats = self._scaled(_spread(members)) @ scaled.T / variances
        return result

    def _state(self, mean: Floats, roots: list[Floats], members: Floats, draws: int) -> FilterState:
        modes, kept = self._reduce_rank(*roots)
        root = np.vstack([modes, self._orthogonal_spread(modes, members)])
        return FilterState(mean, root, modes, members, draws + 1, kept)


def _centred(rows: Floats) -> Floats:
    result: Floats = rows - rows.mean(axis=0)
    return result


def _spread(members: Floats) -> Floats:
    """Return the ensemble's scaled anomalies, which are a root of its covariance."""
    result: Floats = _centred(members) / np.sqrt(len(members) - 1)
    return result


def _check_count(name: str, count: object, minimum: int) -> None:
    if not isinstance(count, Integral) or int(count) < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {count!r}")
