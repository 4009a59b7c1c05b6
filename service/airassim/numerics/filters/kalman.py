"""Kalman filters for large models (Heemink and Segers, section 3). P is never formed."""

from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from airassim.core.arrays import Floats, checked
from airassim.core.errors import InputError
from airassim.numerics.filters.base import Filter, FilterState, Stepper
from airassim.numerics.filters.evidence import Evidence, Gain


@dataclass(frozen=True, eq=False, kw_only=True)
class RRSQRT(Filter):
    """The reduced-rank square-root filter. A step takes 1 + `modes` runs of the model.

    It is deterministic, and on a linear model with enough modes it is the exact Kalman filter.
    With too few it underestimates its error; `variance_kept` tells.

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
        checked("scale", scale, rows.shape[1:] if scale.ndim else ())
        # One scale for all numbers changes no direction and no share.
        return rows / scale if scale.ndim else rows

    def _reduced(self, *roots: Floats) -> tuple[Floats, float]:
        """The leading modes of the roots' summed covariances, and their share of the variance."""
        root = np.vstack(roots) if len(roots) > 1 else roots[0]
        if len(root) > root.shape[1]:
            root = np.asarray(np.linalg.qr(root, mode="r"))
        scaled = self._scaled(root)
        variances, vectors = np.linalg.eigh(scaled @ scaled.T)
        leading = slice(-1, -1 - self.modes, -1)
        share = variances[leading].sum() / variances.sum() if variances.any() else 1.0
        return np.ascontiguousarray(vectors[:, leading].T) @ root, min(float(share), 1.0)

    def _probes(self, state: FilterState) -> Floats:
        """The mean, and the mean moved along each mode."""
        probes = np.zeros((1 + len(state.modes), len(state.mean)))
        np.multiply(state.modes, self.epsilon, out=probes[1:])
        probes += state.mean
        return probes

    def _linearised(self, images: Floats) -> tuple[Floats, Floats]:
        """From what a function makes of the probes: what it makes of the mean and the modes."""
        # A view of the first row would keep the whole batch alive in every state.
        return images[0].copy(), (images[1:] - images[0]) / self.epsilon

    def _start(self, mean: Floats, root: Floats) -> FilterState:
        modes, kept = self._reduced(root)
        return FilterState(mean, modes, modes, modes[:0], variance_kept=kept)

    def _predict(self, state: FilterState, step: Stepper) -> FilterState:
        after, noise = step(self._probes(state))
        mean, modes = self._linearised(after)
        return self._start(mean, np.vstack([modes, noise]))

    def _update(self, state: FilterState, evidence: Evidence) -> FilterState:
        expected, observed = self._linearised(evidence.observe(self._probes(state)))
        gain = Gain(state.modes, evidence.whiten(observed))
        innovation, modes = evidence.whiten(evidence.values - expected), gain.root_after()
        return replace(
            state,
            mean=state.mean + gain.increments(innovation),
            root=modes,
            modes=modes,
            chi_square=gain.chi_square(innovation),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class _Ensemble(Filter):
    members: int
    inflation: float = 1.0
    seed: int = 0

    def __post_init__(self) -> None:
        _check_count("members", self.members, 2)
        _check_count("seed", self.seed, 0)
        if not 1 <= self.inflation < np.inf:
            raise InputError(f"inflation must be at least 1, not {self.inflation}")

    def _normal(self, draws: int, count: int) -> Floats:
        """For each member. They sum to zero, so that the ensemble's mean takes no harm."""
        values = np.random.default_rng([self.seed, draws]).standard_normal((self.members, count))
        return _centred(values)

    def _inflated(self, members: Floats) -> Floats:
        return members + (self.inflation - 1) * _centred(members)

    def _moved(self, state: FilterState, gain: Gain, innovations: Floats) -> Floats:
        """Each member's increment, from observations that are perturbed for it alone."""
        return gain.increments(innovations + self._normal(state.draws, innovations.shape[1]))


@dataclass(frozen=True, eq=False, kw_only=True)
class EnKF(_Ensemble):
    """The ensemble Kalman filter with perturbed observations. A step takes `members` runs.

    It needs no linearisation. Its sampling error falls with the square root of the members.

    Args:
        members: The ensemble's size.
        inflation: The factor on the members' spread before each update.
        seed: The same seed gives the same result.
    """

    def _start(self, mean: Floats, root: Floats) -> FilterState:
        return self._state(mean + self._normal(0, len(root)) @ root, 0)

    def _predict(self, state: FilterState, step: Stepper) -> FilterState:
        after, noise = step(state.members)
        return self._state(after + self._normal(state.draws, len(noise)) @ noise, state.draws)

    def _update(self, state: FilterState, evidence: Evidence) -> FilterState:
        members = self._inflated(state.members)
        innovations = evidence.whiten(evidence.values - evidence.observe(members))
        gain = Gain(_spread(members), -_spread(innovations))
        after = self._state(members + self._moved(state, gain, innovations), state.draws)
        return replace(after, chi_square=gain.chi_square(innovations.mean(axis=0)))

    def _state(self, members: Floats, draws: int) -> FilterState:
        return FilterState(members.mean(axis=0), _spread(members), members[:0], members, draws + 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class POEnKF(_Ensemble, RRSQRT):
    """The partially orthogonal ensemble filter. A step takes 1 + `modes` + `members` runs.

    The modes carry the leading part of the covariance without sampling error, and the ensemble
    what lies outside their span: P = L Lᵀ + E⊥ E⊥ᵀ / (N - 1). It has the settings of both.

    The paper chooses the next modes from L alone. They then miss whatever the model carries into
    their span, however large the ensemble. Here they lead the whole of P, at no further run.
    """

    def __post_init__(self) -> None:
        _Ensemble.__post_init__(self)
        RRSQRT.__post_init__(self)

    def _start(self, mean: Floats, root: Floats) -> FilterState:
        return self._state(mean, [root], mean + self._normal(0, len(root)) @ root, 0)

    def _predict(self, state: FilterState, step: Stepper) -> FilterState:
        after, noise = step(np.vstack([self._probes(state), state.members]))
        mean, modes = self._linearised(after[: -self.members])
        members = after[-self.members :]
        outside = _spread(members) - self._along(state.modes, state.members) @ modes
        members = members + self._normal(state.draws, len(noise)) @ noise
        return self._state(mean, [modes, outside, noise], members, state.draws)

    def _update(self, state: FilterState, evidence: Evidence) -> FilterState:
        members = self._inflated(state.members)
        root = np.vstack([state.modes, self._outside(state.modes, members)])
        batch = np.vstack([self._probes(replace(state, modes=root)), members])
        seen = evidence.whiten(evidence.observe(batch) - evidence.values)
        misfit, observed = self._linearised(seen[: -self.members])
        gain = Gain(root, observed)
        after = self._state(
            state.mean - gain.increments(misfit),
            [gain.root_after()],
            members + self._moved(state, gain, -seen[-self.members :]),
            state.draws,
        )
        return replace(after, chi_square=gain.chi_square(misfit))

    def _outside(self, modes: Floats, members: Floats) -> Floats:
        """E⊥: the ensemble's spread less its part in the span of the modes."""
        return _spread(members) - self._along(modes, members) @ modes

    def _along(self, modes: Floats, members: Floats) -> Floats:
        """How much of each mode is in each row of the ensemble's spread."""
        scaled = self._scaled(modes)
        # The modes are orthogonal. One that is only rounding error spans nothing.
        variances = np.einsum("ij,ij->i", scaled, scaled)
        variances[variances <= 1e-13 * variances.max()] = np.inf
        result: Floats = self._scaled(_spread(members)) @ scaled.T / variances
        return result

    def _state(self, mean: Floats, roots: list[Floats], members: Floats, draws: int) -> FilterState:
        modes, kept = self._reduced(*roots)
        root = np.vstack([modes, self._outside(modes, members)])
        return FilterState(mean, root, modes, members, draws + 1, kept)


def _centred(rows: Floats) -> Floats:
    result: Floats = rows - rows.mean(axis=0)
    return result


def _spread(members: Floats) -> Floats:
    """The root of their covariance."""
    result: Floats = _centred(members) / np.sqrt(len(members) - 1)
    return result


def _check_count(name: str, count: object, least: int) -> None:
    if not isinstance(count, Integral) or int(count) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {count!r}")
