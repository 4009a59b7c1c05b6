"""Learning what `regime` learns, and how long its anomalies last."""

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
_HOURS_OF_WIND = 7 * 24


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
        if winds and (blowing := winds.at(modes.anchors, history.times[-_HOURS_OF_WIND:])).any():
            persistence = anomalies.following(persistence, Drift(modes), blowing, step.seconds)
    return KalmanFit(
        **{name: getattr(fit, name) for name in RegimeFit.model_fields}, persistence=persistence
    )
