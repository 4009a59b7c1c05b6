"""Method `regime`: bias correction and optimal interpolation with regime-dependent covariances.

A reading is its station's climate for that hour of the day plus an anomaly. Each of these two
*components* is a slope on the background's counterpart, plus a field with a fitted covariance. The
estimate is their sum. With under a week of history there is one component: the readings themselves.
"""

from datetime import timedelta

from airassim.analysis.background import Background
from airassim.analysis.landscape import Landscape
from airassim.analysis.method import Method, Snapshot
from airassim.analysis.regime.conditioning import RegimeAnalysis
from airassim.analysis.regime.features import GEOGRAPHY_PREDICTORS
from airassim.analysis.regime.fit import RegimeFit
from airassim.analysis.regime.learning import TRAINING_WINDOW, learn
from airassim.analysis.sensors.humidity import sensor_covariates
from airassim.analysis.winds import Winds
from airassim.core.record import Record
from airassim.core.species import Species
from airassim.core.steps import Step


class Regime(Method[RegimeFit]):
    """The default method, which interpolates the stations' climate and each step's anomaly."""

    name = "regime"
    fit_type = RegimeFit
    uses_landscape = True
    extra_predictors = GEOGRAPHY_PREDICTORS
    forecasts = True
    calibrates_sensors = True
    learns_from_whole = True

    @property
    def has_trend(self) -> bool:
        return True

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
    ) -> RegimeFit:
        return learn(history, background, landscape)

    def condition(self, fit: RegimeFit, now: Snapshot) -> RegimeAnalysis:
        return RegimeAnalysis(fit, now)
