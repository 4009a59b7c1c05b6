"""Markov chains for the space-time models.

One draw is two Metropolis steps for the length, the noise's share and ρ together, with all else
integrated out: a random walk, and an independence proposal from a Student's t fitted to the
posterior. Gibbs's step then draws the variance, β, the field, the intercepts and the missing
readings.

The priors: the length is log-normal about a quarter of the network's extent, the share is
Beta(1, 2) and ρ is uniform. The chains move in the logarithm, the logit and the inverse tanh.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import exp, log, log1p, sqrt, tanh

import numpy as np
from scipy.optimize import minimize

from airassim.core.arrays import Floats
from airassim.numerics import missing
from airassim.numerics.bayes.likelihood import (
    CompletedReadings,
    ConditionalPosterior,
    GibbsDraw,
    MarginalLikelihood,
)
from airassim.numerics.bayes.model import ReadingPanel, SpaceTimeModel, SpaceTimeParameters

_LOG_LENGTH_SD = 1.5
"""The prior standard deviation of the logarithm of the length."""
_POSITION_LIMITS = np.array([7.0, 9.0, 4.0])
"""The bounds on a chain's transformed parameters, which keep every matrix regular."""
_TARGET_ACCEPTANCE = 0.3
_T_FREEDOM = 5
"""The degrees of freedom of the independence proposal's t distribution."""
_MIN_WARM_UP = 100


@dataclass(frozen=True)
class Chains:
    """The draws of all Markov chains after the warm-up, with their summary statistics."""

    parameters: list[list[SpaceTimeParameters]]
    """The covariance parameters of each chain and draw."""
    mean_variances: Floats
    """The conditional mean of the variance, given the rest of each draw, as (chains, draws)."""
    coefficients: Floats
    """The coefficients β, as (chains, draws, covariates)."""
    acceptance: float
    """The mean acceptance probability of the random walk."""
    fitted: Floats
    """The posterior mean of each reading, as (steps, stations)."""
    misfit: float
    """The first term of the predictive model choice criterion (PMCC), Σ (z - E z_rep)².

    The sum is over the readings z that are present, and z_rep is the model's replicate of one.
    """
    penalty: float
    """The second term of the PMCC: the predictive variance, summed over the readings present."""

    def thinned(self, count: int) -> list[SpaceTimeParameters]:
        """Return `count` draws, taken at evenly spaced quantiles of the correlation length.

        Each draw's variance is replaced by its conditional mean from `mean_variances`.
        """
        every = [draw for chain in self.parameters for draw in chain]
        order = np.argsort([draw.length_km for draw in every], kind="stable")
        chosen = order[((np.arange(count) + 0.5) * len(every) / count).astype(int)]
        return [replace(every[i], variance=float(self.mean_variances.flat[i])) for i in chosen]


@dataclass(frozen=True)
class _TargetDensity:
    """The posterior that the chains sample, as a function of the transformed parameters."""

    likelihood: MarginalLikelihood
    usual_length_km: float

    def parameters(self, position: Floats) -> SpaceTimeParameters:
        length, share, *rho = position.tolist()
        return SpaceTimeParameters(
            self.usual_length_km * exp(length), 1 / (1 + exp(-share)), tanh(rho[0]) if rho else 0.0
        )

    def log_prior(self, position: Floats) -> float:
        """Return the log prior density, with the Jacobians of the transformations."""
        at = self.parameters(position)
        of_length = -((float(position[0]) / _LOG_LENGTH_SD) ** 2) / 2
        return of_length + log(at.noise_share) + 2 * log1p(-at.noise_share) + log1p(-(at.rho**2))

    def conditional(
        self, position: Floats, readings: CompletedReadings, *, smooth: bool = False
    ) -> ConditionalPosterior:
        return ConditionalPosterior(
            self.likelihood.at(self.parameters(position), smooth=smooth), readings
        )


class _Proposal:
    """A centre and covariance, from which random-walk and independence proposals are drawn."""

    def __init__(self, centre: Floats, covariance: Floats) -> None:
        self.centre, self.root = centre, np.linalg.cholesky(covariance)
        self._whitener = np.linalg.inv(self.root)

    def scatter(self, random: np.random.Generator) -> Floats:
        return self.root @ random.standard_normal(len(self.centre))

    def draw_independent(self, random: np.random.Generator) -> Floats:
        return self.centre + self.scatter(random) * sqrt(_T_FREEDOM / random.chisquare(_T_FREEDOM))

    def log_density(self, position: Floats) -> float:
        white = self._whitener @ (position - self.centre)
        return -(_T_FREEDOM + len(white)) / 2 * log1p(white @ white / _T_FREEDOM)


class _Chain:
    """One Markov chain, with its position and its filled-in readings."""

    def __init__(
        self, target: _TargetDensity, start: Floats, readings: CompletedReadings, seed: list[int]
    ) -> None:
        self._target, self._random = target, np.random.default_rng(seed)
        self._gaps = np.nonzero(~target.likelihood.panel.present)
        self.position, self.state = start, target.conditional(start, readings)

    def advance(self, proposal: _Proposal, step_size: float) -> tuple[float, GibbsDraw]:
        """Make one draw, and return the random walk's acceptance probability and the draw."""
        random = self._random
        acceptance = self._metropolis_step(
            self.position + step_size * proposal.scatter(random), 0.0
        )
        proposed = proposal.draw_independent(random)
        self._metropolis_step(
            proposed, proposal.log_density(self.position) - proposal.log_density(proposed)
        )
        draw = self.state.draw(random)
        if gaps := len(self._gaps[0]):
            values = self.state.readings.values.copy()
            values[self._gaps] = draw.fitted[self._gaps] + random.normal(0, draw.noise_sd, gaps)
            self.state = ConditionalPosterior(
                self.state.factored, CompletedReadings(self._target.likelihood, values)
            )
        return acceptance, draw

    def _metropolis_step(self, proposed: Floats, log_odds: float) -> float:
        """Accept or reject a proposed position, and return its acceptance probability."""
        if (np.abs(proposed) > _POSITION_LIMITS[: len(proposed)]).any():
            return 0.0
        state, prior = (
            self._target.conditional(proposed, self.state.readings),
            self._target.log_prior,
        )
        log_odds += (
            state.log_density + prior(proposed) - self.state.log_density - prior(self.position)
        )
        if self._random.random() < (chance := exp(min(log_odds, 0))):
            self.position, self.state = proposed, state
        return chance


def sample_posterior(
    model: SpaceTimeModel,
    panel: ReadingPanel,
    usual: SpaceTimeParameters,
    *,
    draws: int,
    chains: int,
    seed: int,
) -> Chains:
    """Run the Markov chains, and keep `draws` draws of each after a warm-up.

    The priors of the length and of the variance are centred on those of `usual`.
    """
    target = _TargetDensity(MarginalLikelihood(model, panel, usual.variance), usual.length_km)
    values, random = _fill_gaps_roughly(panel.values), np.random.default_rng(seed)
    readings = CompletedReadings(target.likelihood, values)
    proposal = _laplace_proposal(target, readings)
    limits = _POSITION_LIMITS[: len(proposal.centre)]
    # The chains start further apart than the posterior is wide, or R-hat would tell nothing.
    starts = [proposal.centre + 2 * proposal.scatter(random) for _ in range(chains)]
    running = [
        _Chain(target, start.clip(-limits, limits), readings, [seed, 1 + number])
        for number, start in enumerate(starts)
    ]
    proposal, step_size = _warm_up(running, proposal, max(draws // 4, _MIN_WARM_UP))

    parameters: list[list[SpaceTimeParameters]] = [[] for _ in running]
    variances, betas = np.empty((chains, draws)), np.empty((chains, draws, len(panel.design)))
    accepted, total, squares = 0.0, np.zeros_like(values), np.zeros_like(values)
    for number, chain in enumerate(running):
        for index in range(draws):
            acceptance, draw = chain.advance(proposal, step_size)
            accepted += acceptance
            at, lost = target.parameters(chain.position), chain.state.factored.modes.lost
            parameters[number].append(replace(at, variance=draw.variance, lost=lost))
            variances[number, index] = chain.state.mean_variance
            betas[number, index] = draw.coefficients
            total += draw.fitted
            squares += draw.fitted**2 + draw.noise_sd**2
    mean, present = total / variances.size, panel.present
    misfit, spread = (values - mean) ** 2, squares / variances.size - mean**2
    pmcc = float(misfit[present].sum()), float(spread[present].sum())
    return Chains(parameters, variances, betas, accepted / variances.size, mean, *pmcc)


def _fill_gaps_roughly(values: Floats) -> Floats:
    """Fill each gap with its step's mean plus its station's mean departure."""
    of_steps = missing.mean(values, axis=1)[:, None]
    of_stations = np.nan_to_num(missing.mean(values - of_steps, axis=0))
    return np.where(np.isnan(values), of_steps + of_stations, values)


def _laplace_proposal(target: _TargetDensity, readings: CompletedReadings) -> _Proposal:
    """Return a proposal from Laplace's approximation, nowhere wider than the priors."""

    def cost(position: Floats) -> float:
        return -target.conditional(position, readings, smooth=True).log_density - target.log_prior(
            position
        )

    limits = _POSITION_LIMITS[: 2 + target.likelihood.model.autoregressive]
    mode = minimize(
        lambda position: cost(position) / readings.values.size,
        np.zeros(len(limits)),
        method="L-BFGS-B",
        bounds=np.c_[-limits, limits],
        options={"eps": 1e-5, "maxiter": 40},
    ).x
    curvatures, axes = np.linalg.eigh(_hessian(cost, mode))
    return _Proposal(mode, axes / np.maximum(curvatures, _LOG_LENGTH_SD**-2) @ axes.T)


def _hessian(function: Callable[[Floats], float], at: Floats, step: float = 0.02) -> Floats:
    """Return the lower triangle of the Hessian, by central differences."""
    shifts, result = step * np.eye(len(at)), np.zeros((len(at), len(at)))
    for i, j in zip(*np.tril_indices(len(at)), strict=True):
        along, across = shifts[i] + shifts[j], shifts[i] - shifts[j]
        result[i, j] = function(at + along) + function(at - along)
        result[i, j] -= function(at + across) + function(at - across)
    return result / (4 * step**2)


def _warm_up(chains: list[_Chain], proposal: _Proposal, count: int) -> tuple[_Proposal, float]:
    """Adapt the proposal to the chains' positions, and the step size to the acceptance rate."""
    log_step_size, path, log_step_sizes = 0.3, [], []
    for index in range(count):
        acceptance = [chain.advance(proposal, exp(log_step_size))[0] for chain in chains]
        log_step_size += (sum(acceptance) - _TARGET_ACCEPTANCE * len(chains)) / (len(chains) + 10)
        path.append([chain.position for chain in chains])
        log_step_sizes.append(log_step_size)
        if index in (count // 5, count // 2):
            recent = np.concatenate(path[index // 3 :])
            blend = 0.8 * np.cov(recent.T) + 0.2 * proposal.root @ proposal.root.T
            proposal = _Proposal(recent.mean(axis=0), blend)
    return proposal, exp(np.mean(log_step_sizes[count * 6 // 10 :]))
