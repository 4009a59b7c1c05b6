"""Method `bayes`: Kellerbauer's space-time models GP, AR and GPP, by Markov chain Monte Carlo.

The chains run on the preceding days. A step is then analysed under some of their draws, from its
own readings and those of the few steps before it.
"""

from datetime import timedelta

from airassim.analysis.background import Background
from airassim.analysis.bayes.conditioning import BayesAnalysis
from airassim.analysis.bayes.fit import BayesFit
from airassim.analysis.bayes.learning import learn
from airassim.analysis.bayes.settings import BayesSettings
from airassim.analysis.landscape import Landscape
from airassim.analysis.method import Method, Snapshot
from airassim.analysis.predictors.land import LandPattern
from airassim.analysis.predictors.roads import RoadTraffic
from airassim.analysis.winds import Winds
from airassim.core.errors import InputError
from airassim.core.record import Record
from airassim.core.species import Species
from airassim.core.steps import DAY, Step


class Bayes(BayesSettings, Method[BayesFit]):
    """A Bayesian space-time regression on covariates and predictors."""

    name = "bayes"
    fit_type = BayesFit
    follows_urbanity = False
    forecasts = True
    uses_landscape = True
    extra_predictors = (RoadTraffic, LandPattern)
    extra_files = ("zones",)

    @property
    def has_trend(self) -> bool:
        return True

    @property
    def follows_terrain(self) -> bool:
        """Return False: it has no slope for the altitude, only the terrain in the land pattern."""
        return False

    def check_species(self, species: Species) -> None:
        self.transform_for(species)
        if self.variant != "gpp" and (self.knots or self.knot_layout != "density"):
            raise InputError(f"variant {self.variant} has no knots; gpp has")

    def covariates(self, species: Species) -> tuple[str, ...]:
        return self.columns

    def spin_up(self, step: Step) -> timedelta:
        return self.reach(step) * step.length

    def training_window(self, step: Step) -> timedelta:
        return (7 if step is Step.HOURLY else 60) * DAY

    def learn(
        self,
        history: Record,
        background: Background | None,
        winds: Winds | None,
        landscape: Landscape,
    ) -> BayesFit:
        return learn(self, history, background, self.predictors(landscape, history.species))

    def condition(self, fit: BayesFit, now: Snapshot) -> BayesAnalysis:
        return BayesAnalysis(self, fit, now, self.predictors(now.landscape, now.species))
