"""Learning what `regime` learns, and how long its anomalies last."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from airassim.analysis.background import Background
from airassim.analysis.regime.fit import RegimeFit
from airassim.analysis.regime.learning import learn_with_residuals
from airassim.analysis.winds import Winds
from airassim.core.record import Record
from airassim.core.steps import Step
from airassim.numerics.drift import Drift
from airassim.numerics.fitting import well_observed
from airassim.numerics.modes import Modes
from airassim.numerics.persistence import Anomalies, Persistence
from airassim.numerics.places import describe
from airassim.numerics.tiles import spread_out

_PRIOR = {Step.HOURLY: Persistence(0.95, 0.85, 0.7), Step.DAILY: Persistence(0.75, 0.45, 0.35)}
_LAGS = {Step.HOURLY: (1, 2, 3, 6, 12), Step.DAILY: (1, 2, 3)}
_MOST_STATIONS = 200
_HOURS_OF_WIND, _WINDS_TRIED = 7 * 24, 13


class KalmanFit(RegimeFit):
    persistence: Persistence


def learn(
    history: Record, background: Background | None, winds: Winds | None, count: int
) -> KalmanFit:
    fit, residuals, covariance = learn_with_residuals(history, background)
    step, persistence = history.step, _PRIOR[history.step]
    if np.isfinite(residuals).any(axis=1).sum() > 1:
        usable, network = well_observed(residuals), fit.network
        chosen = usable[spread_out(network.xyz_km[usable], _MOST_STATIONS)]
        modes, places = Modes(covariance, network, count), describe(network, network)[chosen]
        loadings = modes.at(places)
        loadings[:, 0] *= np.sqrt(covariance.constant_variance)
        among = covariance.among(places, fit.noise_factors[chosen])
        anomalies = Anomalies(residuals[:, chosen], among, loadings)
        persistence = anomalies.persistence(_LAGS[step], persistence)
        recent = history.times[-_HOURS_OF_WIND:]
        if winds and any(map(winds.has, recent)):
            persistence = _in_the_wind(anomalies, persistence, modes, winds, recent)
    return KalmanFit(
        **{name: getattr(fit, name) for name in RegimeFit.model_fields}, persistence=persistence
    )


def _in_the_wind(
    anomalies: Anomalies, in_place: Persistence, modes: Modes, winds: Winds, hours: list[datetime]
) -> Persistence:
    """A pattern that moves lasts longer than it seems to from any one place."""
    drift, step = Drift(modes), Step.HOURLY
    factor = anomalies.wind_factor(in_place, drift, winds.at(modes.anchors, hours), step.seconds)
    known = list(filter(winds.has, hours))
    usual = factor * winds.at(drift.cells, known[:: -(-len(known) // _WINDS_TRIED)])
    hourly = np.array([drift.over(wind, step.seconds) for wind in usual])
    drifts = np.array([np.linalg.matrix_power(hourly, lag).mean(axis=0) for lag in _LAGS[step]])
    return replace(anomalies.persistence(_LAGS[step], _PRIOR[step], drifts), wind_factor=factor)
