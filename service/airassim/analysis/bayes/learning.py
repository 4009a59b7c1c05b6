"""The fitting of method `bayes`: choosing the readings and the terms, and running the chains."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from airassim.analysis.background import Background
from airassim.analysis.bayes.calibration import calibration_factor
from airassim.analysis.bayes.design import TermDesign, effect
from airassim.analysis.bayes.fit import BayesFit
from airassim.analysis.bayes.outlier_limits import OutlierLimits, remove_outliers
from airassim.analysis.bayes.settings import MAX_JOINT_STEPS, BayesSettings
from airassim.analysis.bayes.summary import summarise
from airassim.analysis.bayes.terms import choose_terms, departures
from airassim.analysis.bayes.window import BACKGROUND, away_from_sources, phase
from airassim.analysis.innovations import DEFAULT_LENGTH_KM
from airassim.analysis.predictors.predictor import Predictor
from airassim.analysis.transform import Transform
from airassim.core.arrays import Floats
from airassim.core.record import Record
from airassim.numerics import missing
from airassim.numerics.bayes import knots
from airassim.numerics.bayes.model import ReadingPanel, SpaceTimeParameters
from airassim.numerics.bayes.network_mean import NetworkMeanModel
from airassim.numerics.bayes.sampler import sample_posterior
from airassim.numerics.clusters import StationClusters
from airassim.numerics.outliers import REJECT_ABOVE

_DEFAULT_DRAWS = 200, 1200
"""The draws per chain of the first attempt, and of the second if the first does not converge."""
_FEW_STATIONS = 5
"""The number of stations below which the priors dominate the fit."""
_MAX_READINGS = 50_000
"""The most readings that are fitted. A large network needs fewer steps to fit four parameters."""
_MIN_RECORD_SHARE = 0.25
"""The fewest readings that a station needs, as a share of the median station's.

With fewer, the station's gaps slow the chains more than its readings inform them.
"""
_MIN_DRAWS, _MAX_DRAWS, _DRAW_BUDGET = 3, 12, 120_000
"""The bounds on the number of draws kept for mapping, and the budget that sets that number.

Each cell of a map costs the number of draws times the square of the number of knots.
"""


def learn(
    settings: BayesSettings,
    history: Record,
    background: Background | None,
    predictors: Sequence[Predictor],
) -> BayesFit:
    """Fit the regression and the space-time model to a history, by running the chains."""
    transform, step = settings.transform_for(history.species), history.step
    history = _select_readings(replace(history, values=transform.forward(history.values)))
    if not len(history.stations):
        return _empty_fit(step.per_day)
    fences = {
        name: OutlierLimits.from_history(record.values)
        for name, record in history.covariates.items()
    }
    covariates, faulty = remove_outliers(history.covariates, fences)
    history = replace(history, covariates=covariates)
    guess = _first_guess(history, background, transform)
    usual_variance = transform.typical_variance(float(np.nanmean(history.values)))
    innovations = _without_gross_errors(history.values - np.nan_to_num(guess))
    centre = float(np.nanmean(innovations))
    history, stations = replace(history, values=innovations - centre), history.stations

    design = TermDesign(history, guess, predictors)
    terms, fallbacks = choose_terms(
        settings, history, design, predictors, background=background is not None
    )
    fallbacks += [
        f"the fit left out values of {name} that lay far from the rest" for name in faulty
    ]
    if len(stations) < _FEW_STATIONS:
        fallbacks.insert(0, "the stations were too few for a fit, and the priors decided")
    columns = design.at_stations(terms)
    panel = ReadingPanel.from_consecutive_steps(stations.xyz_km, history.values, columns)
    model = settings.model(len(stations), _knots(settings, stations.xyz_km))
    prior_centre = _prior_centre(panel, model.step_intercepts, usual_variance, transform)
    for draws in [settings.draws] if settings.draws else _DEFAULT_DRAWS:
        chains = sample_posterior(
            model, panel, prior_centre, draws=draws, chains=settings.chains, seed=settings.seed
        )
        if (sampling := summarise(chains, panel, terms, model.autoregressive)).converged:
            break

    betas = np.concatenate(list(chains.coefficients))
    beta = betas.mean(axis=0)
    background_effect = effect(terms, beta, columns, "background")
    phases = np.array([phase(time, step) for time in history.times])
    levels = missing.mean(history.values - background_effect, axis=1)
    pattern = departures(effect(terms, beta, panel.design, "covariate", "decayed"), by_step=True)
    size = len(stations) if model.knots_km is None else len(model.knots_km)
    kept = int(np.clip(_DRAW_BUDGET // size**2, _MIN_DRAWS, _MAX_DRAWS))
    fit = BayesFit(
        centre=centre,
        terms=terms,
        coefficients=beta.tolist(),
        covariance=((betas - beta).T @ (betas - beta) / len(betas)).tolist(),
        draws=[_floor_variance(transform, draw) for draw in chains.thinned(kept)],
        knots_km=None if model.knots_km is None else model.knots_km.round(4).tolist(),
        level=NetworkMeanModel.fit(levels, phases, step.per_day, usual_variance),
        pattern_variance=float(pattern.var(axis=0).mean()),
        sampling=sampling,
        fallbacks=fallbacks,
        fences=fences,
    )
    covariates = {BACKGROUND: replace(history, values=guess), **covariates}
    window = replace(history, values=innovations + np.nan_to_num(guess), covariates=covariates)
    factor = calibration_factor(settings, fit, window, predictors, background is not None)
    return fit.model_copy(update={"calibration": factor})


def _select_readings(history: Record) -> Record:
    """Return the readings to fit: those of the latest steps, at well-observed stations.

    Traffic and industrial stations are left out, except in steps without others. Of a cluster, only
    the monitor and the sensor with the most readings stay. With more, their close agreement would
    be taken as typical of the whole network.
    """
    history = replace(history, values=away_from_sources(history)).reporting()
    if not len(history.stations):
        return history
    steps = np.flatnonzero(np.isfinite(history.values).any(axis=1))
    steps = steps[-max(_MAX_READINGS // len(history.stations), MAX_JOINT_STEPS) :]
    # The earlier steps stay, without readings, for the covariates' decayed sums.
    history.values[: steps[0]] = np.nan
    counts = np.isfinite(history.values).sum(axis=0)
    stations, kept = history.stations, np.zeros(len(counts), bool)
    for kind in map(np.flatnonzero, (stations.low_cost, ~stations.low_cost)):
        kept[kind[StationClusters.of(stations.xyz_km[kind]).best(counts[kind])]] = True
    return history.at(kept & (counts >= _MIN_RECORD_SHARE * np.median(counts[counts > 0])))


def _first_guess(history: Record, background: Background | None, transform: Transform) -> Floats:
    guess = np.full(history.values.shape, np.nan)
    for row, time, values in zip(guess, history.times, history.values, strict=True):
        if background and np.isfinite(values).any():
            at_stations = background.at(history.stations, time)
            row[:] = np.where(np.isnan(at_stations), background.mean(time), at_stations)
    return transform.forward(guess)


def _without_gross_errors(values: Floats) -> Floats:
    """Replace values far from their step's median by NaN (Kellerbauer 3.1, with a wider limit)."""
    away = values - missing.median(values, axis=1)
    spread = np.maximum(missing.robust_sd(away, axis=1), missing.robust_sd(away.ravel(), axis=0))
    checkable = (np.isfinite(values).sum(axis=1, keepdims=True) >= _FEW_STATIONS) & (spread > 0)
    return np.where(checkable & (np.abs(away) > REJECT_ABOVE * spread), np.nan, values)


def _knots(settings: BayesSettings, xyz_km: Floats) -> Floats | None:
    if settings.variant != "gpp":
        return None
    count = settings.knots or int(np.clip(3 * np.sqrt(len(xyz_km)), 25, 100))
    if settings.knot_layout == "grid":
        return knots.on_a_grid(xyz_km, count)
    return knots.by_density(xyz_km, count, np.random.default_rng(settings.seed))


def _prior_centre(
    panel: ReadingPanel, by_step: bool, variance: float, transform: Transform
) -> SpaceTimeParameters:
    """Return the parameters on which the priors centre.

    With few stations, the readings' variance is shrunk towards the typical `variance`.
    """
    count, extent_km = len(panel.xyz_km), float(np.linalg.norm(np.ptp(panel.xyz_km, axis=0)))
    lacking = max(_FEW_STATIONS - count, 0)
    squares = count * float(np.nanmean(departures(panel.values, by_step) ** 2))
    variance = max((squares + lacking * variance) / (count - 1 + lacking), 4 * transform.min_noise)
    length_km = DEFAULT_LENGTH_KM if extent_km < 0.1 else extent_km / 4
    return SpaceTimeParameters(length_km, 0.5, 0.0, variance)


def _floor_variance(transform: Transform, draw: SpaceTimeParameters) -> SpaceTimeParameters:
    """Raise a draw's variance to a floor, since readings agree only to their resolution."""
    return replace(draw, variance=max(draw.variance, 4 * transform.min_noise))


def _empty_fit(per_day: int) -> BayesFit:
    """Return an empty fit, which leaves each step to derive a variance from its own level."""
    return BayesFit(
        centre=0.0,
        terms=[],
        coefficients=[],
        covariance=[],
        draws=[],
        knots_km=None,
        level=NetworkMeanModel([0.0] * per_day, 0.0, 0.0),
        pattern_variance=0.0,
        sampling=None,
        fallbacks=["there were no readings to fit, and usual errors stood in"],
        fences={},
    )
