"""The fitting of method `kalman`: the fit of method `regime`, and the anomalies' persistence."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from airassim.analysis.background import Background
from airassim.analysis.landscape import Landscape
from airassim.analysis.regime.fit import RegimeFit
from airassim.analysis.regime.learning import learn_with_residuals
from airassim.analysis.winds import Winds
from airassim.core.record import Record
from airassim.core.steps import Step
from airassim.numerics.mode_advection import ModeAdvection
from airassim.numerics.modes import CovarianceModes
from airassim.numerics.persistence import AnomalyRecord, Persistence
from airassim.numerics.regime_fitting import well_observed
from airassim.numerics.tiles import farthest_point_sample

_PRIOR = {Step.HOURLY: Persistence(0.95, 0.85, 0.7), Step.DAILY: Persistence(0.75, 0.45, 0.35)}
_LAGS = {Step.HOURLY: (1, 2, 3, 6, 12), Step.DAILY: (1, 2, 3)}
_MAX_STATIONS = 200
_HOURS_OF_WIND, _WINDS_TRIED = 7 * 24, 13


class KalmanFit(RegimeFit):
    """The fit of method `regime`, with the persistence of its anomalies."""

    persistence: Persistence


def learn(
    history: Record,
    background: Background | None,
    winds: Winds | None,
    landscape: Landscape,
    count: int,
) -> KalmanFit:
    """Fit method `regime`, and then the persistence of its residuals in `count` modes."""
    fit, residuals, covariance = learn_with_residuals(history, background, landscape)
    step, persistence = history.step, _PRIOR[history.step]
    if np.isfinite(residuals).any(axis=1).sum() > 1:
        usable, network = well_observed(residuals), fit.network
        chosen = usable[farthest_point_sample(network.xyz_km[usable], _MAX_STATIONS)]
        modes = CovarianceModes(
            covariance, network, count, fit.feature_source(landscape, history.species)
        )
        features = modes.features_at(network)[chosen]
        loadings = modes.at(features)
        loadings[:, 0] *= np.sqrt(covariance.constant_variance)
        among = covariance.readings_covariance(features, fit.noise_factors[chosen])
        anomalies = AnomalyRecord(residuals[:, chosen], among, loadings)
        persistence = anomalies.fit_persistence(_LAGS[step], persistence)
        recent = history.times[-_HOURS_OF_WIND:]
        if winds and any(map(winds.has, recent)):
            persistence = _refit_with_wind(anomalies, persistence, modes, winds, recent)
    return KalmanFit(
        **{name: getattr(fit, name) for name in RegimeFit.model_fields}, persistence=persistence
    )


def _refit_with_wind(
    anomalies: AnomalyRecord,
    in_place: Persistence,
    modes: CovarianceModes,
    winds: Winds,
    hours: list[datetime],
) -> Persistence:
    """Fit the factor on the wind, and refit the persistence with the modes advected.

    A pattern that moves lasts longer than it seems to at any one site.
    """
    advection, step = ModeAdvection(modes), Step.HOURLY
    factor = anomalies.fit_wind_factor(
        in_place, advection, winds.at(modes.anchors, hours), step.seconds
    )
    known = list(filter(winds.has, hours))
    sampled_winds = factor * winds.at(advection.cells, known[:: -(-len(known) // _WINDS_TRIED)])
    hourly = np.array([advection.transition_matrix(wind, step.seconds) for wind in sampled_winds])
    transitions = np.array(
        [np.linalg.matrix_power(hourly, lag).mean(axis=0) for lag in _LAGS[step]]
    )
    return replace(
        anomalies.fit_persistence(_LAGS[step], _PRIOR[step], transitions), wind_factor=factor
    )
