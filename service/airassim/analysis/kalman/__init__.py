"""Method `kalman`: method `regime`, with a Kalman filter that carries the anomaly through time.

The leading modes of the fitted covariance are the filter's state. They decay, move with the wind
and get just the noise that keeps their variance, so truncation cannot make the filter
overconfident. The remainder, which includes each station's own error, persists too, and so does not
count as independent evidence at each step.
"""

from dataclasses import replace
from datetime import timedelta
from typing import Annotated, Literal

from pydantic import Field

from airassim.analysis.background import Background
from airassim.analysis.kalman.conditioning import KalmanAnalysis
from airassim.analysis.kalman.learning import KalmanFit, learn
from airassim.analysis.landscape import Landscape
from airassim.analysis.method import Method, Snapshot
from airassim.analysis.regime import Regime
from airassim.analysis.regime.conditioning import RegimeAnalysis
from airassim.analysis.regime.features import GEOGRAPHY_PREDICTORS
from airassim.analysis.regime.learning import TRAINING_WINDOW
from airassim.analysis.sensors.humidity import sensor_covariates
from airassim.analysis.winds import Winds
from airassim.core.record import Record
from airassim.core.species import Species
from airassim.core.steps import DAY, Step
from airassim.numerics.filters.base import Filter
from airassim.numerics.filters.kalman import RRSQRT, EnKF, POEnKF
from airassim.numerics.persistence import MAX_PERSISTENCE, Persistence


class Kalman(Method[KalmanFit]):
    """Method `regime` with a Kalman filter on the anomaly, for forecasts and through outages."""

    name = "kalman"
    fit_type = KalmanFit
    uses_landscape = True
    extra_predictors = GEOGRAPHY_PREDICTORS
    forecasts = True
    calibrates_sensors = True
    learns_from_whole = True
    leave_one_out_method = Regime.name

    filter: Literal["rrsqrt", "enkf", "poenkf"] = "rrsqrt"
    """The kind of Kalman filter."""
    modes: Annotated[int, Field(ge=2, le=500)] = 50
    """The number of covariance modes in the filter's state."""
    members: Annotated[int, Field(ge=10, le=2000)] = 200
    """The size of the ensemble of enkf and poenkf."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The seed of the ensemble's random numbers."""
    persistence: Annotated[float | None, Field(ge=0, le=MAX_PERSISTENCE)] = None
    """The share of the modes' amplitude that persists to the next step; by default fitted."""

    @property
    def has_trend(self) -> bool:
        return True

    def uses_winds(self, step: Step) -> bool:
        """Return True for hourly steps only.

        In a day the air crosses a country, so a daily mean has no pattern left to advect.
        """
        return step is Step.HOURLY

    def spin_up(self, step: Step) -> timedelta:
        return DAY if step is Step.HOURLY else 5 * DAY

    def covariates(self, species: Species) -> tuple[str, ...]:
        return sensor_covariates(species)

    def training_window(self, step: Step) -> timedelta:
        return TRAINING_WINDOW[step]

    def learn(
        self,
        history: Record,
        background: Background | None,
        winds: Winds | None,
        landscape: Landscape,
    ) -> KalmanFit:
        return learn(history, background, winds, landscape, self.modes)

    def condition(self, fit: KalmanFit, now: Snapshot) -> RegimeAnalysis:
        if not fit.stations:
            return RegimeAnalysis(fit, now)
        analysis = KalmanAnalysis(fit, now, self._filter(), self.modes, self._persistence(fit))
        analysis.parameters["settings"] = self.model_dump()
        return analysis

    def _persistence(self, fit: KalmanFit) -> Persistence:
        if (alpha := self.persistence) is None:
            return fit.persistence
        remainder = min(alpha, fit.persistence.remainder)
        return replace(fit.persistence, common=alpha, modes=alpha, remainder=remainder)

    def _filter(self) -> Filter:
        """Build the filter, with room for the modes both now and at the stations' last readings."""
        if self.filter == "enkf":
            return EnKF(members=self.members, seed=self.seed)
        if self.filter == "poenkf":
            return POEnKF(modes=2 * self.modes, members=self.members, seed=self.seed)
        return RRSQRT(modes=2 * self.modes)
