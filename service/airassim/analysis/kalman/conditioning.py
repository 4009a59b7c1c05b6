"""One step of method `kalman`: method `regime` checks the readings, and the filter assimilates."""

from dataclasses import asdict

import numpy as np

from airassim.analysis.kalman.filtering import AnomalyFilter
from airassim.analysis.kalman.state import KalmanState, anchor_table
from airassim.analysis.method import FilterHealth, MethodState, Snapshot
from airassim.analysis.regime.conditioning import RegimeAnalysis
from airassim.analysis.regime.fit import RegimeFit
from airassim.core.arrays import Floats
from airassim.core.steps import format_time, to_epoch
from airassim.numerics.filters.base import Filter
from airassim.numerics.mode_advection import cached_mode_advection
from airassim.numerics.modes import CovarianceModes, cached_modes
from airassim.numerics.persistence import Persistence

_DRAWS_IN_A_STEP = 4


class KalmanAnalysis(RegimeAnalysis):
    """One step of method `kalman`.

    Its leave-one-out estimates are those of method `regime`, because the filter state already
    contains every station's earlier readings.
    """

    def __init__(
        self, fit: RegimeFit, now: Snapshot, method: Filter, count: int, persistence: Persistence
    ) -> None:
        super().__init__(fit, now)
        component, network = self._step.component, self._network
        features_at = fit.feature_source(now.landscape, now.species)
        modes = cached_modes(component.covariance, fit.network, count, features_at)
        kind = np.array([now.background is not None, fit.climate is not None])
        # The random numbers follow from the time, and not from where the run began.
        draws = _DRAWS_IN_A_STEP * abs(to_epoch(now.time) // now.step.seconds)
        anomaly = AnomalyFilter(method, modes, persistence, self._step, draws)

        past = now.past if now.past and (now.past.arrays["kind"] == kind).all() else None
        if past:
            state, steps = KalmanState(**past.arrays), (now.time - past.time) // now.step.length
            advection = self._advection(modes, persistence.wind_factor, steps)
            anomaly.resume(state, state.find(network), steps, advection, self._usual)
        anomaly.forget(self._reporting[self.rejected])
        self._step.field = field = anomaly.update()

        self.health = FilterHealth(anomaly.chi_square, modes.variance_share * anomaly.variance_kept)
        state = KalmanState(
            kind=kind,
            usual=np.array(self._usual),
            widening=np.array(field.widening),
            anchors=anchor_table(modes.anchors),
            loadings=modes.on_anchors,
            ids=network.ids.astype(str),
            positions=np.array([network.lon, network.lat]),
            readings=anomaly.readings,
            ages=anomaly.ages,
            mean=anomaly.state.mean,
            modes=anomaly.state.modes,
            members=anomaly.state.members,
        )
        self.state = MethodState(now.time, state.arrays())
        self.parameters |= {
            "variance_factor": field.widening,
            "persistence": asdict(persistence),
            "continues": format_time(past.time) if past else None,
        }

    def _advection(self, modes: CovarianceModes, factor: float, steps: int) -> Floats | None:
        """Return the matrix that advects the modes in the mean wind of the last `steps` steps.

        The result is None if there is no wind, or if the fit gives the wind no effect.
        """
        now = self._now
        times = [now.time - back * now.step.length for back in range(steps)]
        if not (now.winds and factor and any(map(now.winds.has, times))):
            return None
        advection = cached_mode_advection(modes)
        wind = now.winds.at(advection.cells, times).mean(axis=0)
        return advection.transition_matrix(factor * wind, steps * now.step.seconds)
