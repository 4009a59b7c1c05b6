"""Convergence diagnostics for chains: split, rank-normalised R-hat and effective sample size.

After Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). Draws come as (chains, draws).
"""

import numpy as np
from scipy.special import ndtri

from airassim.core.arrays import Floats


def r_hat(draws: Floats) -> float:
    """Return the larger R-hat of the draws and of their distances from the median."""
    folded = np.abs(draws - np.median(draws))
    ratios = (np.divide(*_variances(_normal_halves(each))) for each in (draws, folded))
    return float(np.sqrt(max(ratios)))


def effective_size(draws: Floats) -> float:
    """Return the bulk effective sample size: the number of draws / (1 + 2 Σ autocorrelations).

    The sum is truncated by Geyer's initial monotone sequence.
    """
    halves = _normal_halves(draws)
    (pooled, within), count = _variances(halves), halves.shape[1]
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * count)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :count].mean(axis=0) / (count - 1)
    correlation = 1 - (within - covariance) / pooled
    pairs = correlation[: count // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum() - 1
    return float(halves.size / max(time, 1 / np.log10(halves.size)))


def _normal_halves(draws: Floats) -> Floats:
    """Split each chain in two, and return the normal scores of the ranks, averaging ties."""
    half = draws.shape[1] // 2
    halves = np.vstack([draws[:, :half], draws[:, -half:]])
    ordered = np.sort(halves, axis=None)
    ranks = (ordered.searchsorted(halves, "left") + ordered.searchsorted(halves, "right") + 1) / 2
    result: Floats = ndtri((ranks - 3 / 8) / (halves.size + 1 / 4))
    return result


def _variances(chains: Floats) -> tuple[float, float]:
    """Return the pooled and the within-chain variance, both positive even for stuck chains."""
    count, within = chains.shape[1], max(float(chains.var(axis=1, ddof=1).mean()), 1e-12)
    return (1 - 1 / count) * within + float(chains.mean(axis=1).var(ddof=1)), within
