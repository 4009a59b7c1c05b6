"""Summaries of the Markov chains: numbers to store, and lines for the user."""

from typing import Any

import numpy as np

from airassim.analysis.bayes.fit import BayesFit, ChainSummary, MarginalPosterior, RegressionTerm
from airassim.core.arrays import Floats
from airassim.core.steps import Step
from airassim.numerics.bayes.diagnostics import effective_size, r_hat
from airassim.numerics.bayes.model import ReadingPanel
from airassim.numerics.bayes.sampler import Chains

_MAX_R_HAT, _MIN_EFFECTIVE_SIZE = 1.05, 100
NOT_CONVERGED = "the chains have not converged and need more draws, so the map may be off"


def summarise(
    chains: Chains, panel: ReadingPanel, terms: list[RegressionTerm], autoregressive: bool
) -> ChainSummary:
    """Summarise each parameter's posterior, and judge whether the chains have converged."""

    def trace(name: str) -> Floats:
        return np.array([[getattr(draw, name) for draw in chain] for chain in chains.parameters])

    draws = {"length_km": trace("length_km"), "field_variance": trace("signal")}
    draws |= {"noise_variance": trace("noise")} | ({"rho": trace("rho")} if autoregressive else {})
    for term, samples in zip(terms, np.moveaxis(chains.coefficients, -1, 0), strict=True):
        # The background was taken off before the fit, so its slope counts from 1.
        draws[term.label] = samples / term.scale + (term.kind == "background")
    posterior = {name: _marginal(samples) for name, samples in draws.items()}
    return ChainSummary(
        converged=all(
            each.r_hat <= _MAX_R_HAT and each.effective_size >= _MIN_EFFECTIVE_SIZE
            for each in posterior.values()
        ),
        draws=len(chains.parameters[0]),
        stations=len(panel.xyz_km),
        steps=len(panel.steps),
        missing=int((~panel.present).sum()),
        posterior=posterior,
        acceptance=chains.acceptance,
        pmcc=chains.misfit + chains.penalty,
        pmcc_misfit=chains.misfit,
        pmcc_penalty=chains.penalty,
    )


def _marginal(draws: Floats) -> MarginalPosterior:
    statistics = (draws.mean(), draws.std(), *np.quantile(draws, [0.025, 0.975]))
    numbers = (float(f"{n:.5g}") for n in (*statistics, r_hat(draws), effective_size(draws)))
    return MarginalPosterior(**dict(zip(MarginalPosterior.model_fields, numbers, strict=True)))


def fitted_values(fit: BayesFit, step: Step) -> dict[str, Any]:
    """Return the fit's part of an analysis's `parameters`."""
    if fit.sampling is None:
        return {}
    knots = len(fit.knots_km) if fit.knots_km else None
    return fit.sampling.model_dump() | {"knots": knots, "decays": _decays(fit, step)}


def summary_lines(fit: BayesFit, step: Step) -> tuple[str, ...]:
    """Return the fit's size, its convergence and each parameter's posterior, a line for each."""
    if (sampling := fit.sampling) is None:
        return ()
    worst = max(each.r_hat for each in sampling.posterior.values())
    least = min(each.effective_size for each in sampling.posterior.values())
    decays = _decays(fit, step)
    lines = [
        f"fitted to {sampling.stations:,} stations and {sampling.steps:,} steps"
        + (f" on {len(fit.knots_km)} knots" if fit.knots_km else "")
        + f"; PMCC {sampling.pmcc:,.1f}",
        f"R-hat at most {worst:.3f}, at least {least:,.0f} effective draws, "
        f"{sampling.acceptance:.0%} accepted",
    ]
    for name, each in sampling.posterior.items():
        decay = "".join(f", {key} {value:.3g}" for key, value in decays.get(name, {}).items())
        lines.append(f"{name} {each.mean:.3g} (95 %: {each.lower:.3g} to {each.upper:.3g}){decay}")
    return tuple(lines)


def _decays(fit: BayesFit, step: Step) -> dict[str, dict[str, float]]:
    """Return the half-life of each decayed covariate, and the length of each other decay."""
    return {
        term.label: {"half_life_hours": term.decay * 24 / step.per_day}
        if term.column
        else {"length_km": term.decay}
        for term in fit.terms
        if term.decay
    }
