"""One step of method `kalman`: `regime` checks the readings, and the filter takes them in."""

from dataclasses import asdict

import numpy as np

from airassim.analysis.kalman.filtering import AnomalyFilter
from airassim.analysis.kalman.memory import Memory, anchor_table
from airassim.analysis.method import Health, Snapshot, State
from airassim.analysis.regime.conditioning import RegimeAnalysis
from airassim.analysis.regime.fit import RegimeFit
from airassim.core.arrays import Floats
from airassim.core.steps import format_time, to_epoch
from airassim.numerics.drift import drift_of
from airassim.numerics.filters.base import Filter
from airassim.numerics.modes import Modes, modes_of
from airassim.numerics.persistence import Persistence

_DRAWS_IN_A_STEP = 4


class KalmanAnalysis(RegimeAnalysis):
    """Leave-one-out stays that of `regime`, since the state has heard every station before."""

    def __init__(
        self, fit: RegimeFit, now: Snapshot, method: Filter, count: int, persistence: Persistence
    ) -> None:
        super().__init__(fit, now)
        level, network = self._step.level, self._network
        modes = modes_of(level.covariance, fit.network, count)
        kind = np.array([now.background is not None, fit.climate is not None])
        # The random numbers follow from the time, and not from where the run began.
        draws = _DRAWS_IN_A_STEP * abs(to_epoch(now.time) // now.step.seconds)
        anomaly = AnomalyFilter(method, modes, persistence, self._step, draws)

        past = now.past if now.past and (now.past.arrays["kind"] == kind).all() else None
        if past:
            memory, steps = Memory(**past.arrays), (now.time - past.time) // now.step.length
            drift = self._drift(modes, persistence.wind_factor, steps)
            anomaly.resume(memory, memory.find(network), steps, drift, self._usual)
        anomaly.forget(self._reporting[self.rejected])
        self._step.field = field = anomaly.update()

        self.health = Health(anomaly.chi_square, modes.share * anomaly.variance_kept)
        memory = Memory(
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
        self.state = State(now.time, memory.arrays())
        self.parameters |= {
            "variance_factor": field.widening,
            "persistence": asdict(persistence),
            "continues": format_time(past.time) if past else None,
        }

    def _drift(self, modes: Modes, factor: float, steps: int) -> Floats | None:
        """In the mean wind of the steps up to this one."""
        now = self._now
        times = [now.time - back * now.step.length for back in range(steps)]
        if not (now.winds and factor and any(map(now.winds.has, times))):
            return None
        drift = drift_of(modes)
        wind = now.winds.at(drift.cells, times).mean(axis=0)
        return drift.over(factor * wind, steps * now.step.seconds)
