"""The settings of method `bayes`."""

from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints

from airassim.analysis.transform import Scale, Transform
from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.core.one_or_many import one_or_more
from airassim.core.species import Species
from airassim.core.steps import Step
from airassim.numerics.bayes.model import SpaceTimeModel

MAX_KNOTS = 500
"""The most knots that a model may have. GP and AR have a knot at every station."""
MAX_JOINT_STEPS = 6
"""The most steps that one analysis conditions on, including its own."""
DECAY_STEPS = {Step.HOURLY: 72, Step.DAILY: 10}
"""The number of steps that a decayed sum reaches back."""

_Column = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]
_Columns = Annotated[tuple[_Column, ...], BeforeValidator(one_or_more)]


class BayesSettings(BaseModel):
    """The settings of method `bayes`, and the values that follow from them."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    variant: Literal["gp", "ar", "gpp"] = "gpp"
    """The space-time model: independent steps, autoregressive, or autoregressive on knots."""
    covariate: _Columns = ()
    """Columns of the observations to regress on."""
    decayed_covariate: _Columns = ()
    """Columns of the observations to regress on, as sums that fade with time."""
    intercept: Literal["step", "single"] = "step"
    """Whether each step has an intercept of its own."""
    kernel: Literal["exponential", "soar", "matern", "gaussian", "spherical"] = "exponential"
    """The correlation as a function of distance."""
    transform: Scale | None = None
    """The scale on which the readings are analysed; by default sqrt for a concentration."""
    draws: Annotated[int | None, Field(ge=20, le=100_000)] = None
    """The number of draws kept per chain; by default few, and more if those do not converge."""
    chains: Annotated[int, Field(ge=1, le=16)] = 4
    """The number of Markov chains."""
    knots: Annotated[int | None, Field(ge=1, le=MAX_KNOTS)] = None
    """The number of gpp's knots; by default it follows from the number of stations."""
    knot_layout: Literal["grid", "density"] = "density"
    """Whether gpp's knots lie on a grid, or follow the stations."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The seed of the chains' random numbers."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of all the covariates, decayed or not, without repeats."""
        return tuple(dict.fromkeys(self.covariate + self.decayed_covariate))

    def transform_for(self, species: Species) -> Transform:
        return Transform(species, self.transform or ("sqrt" if species.concentration else "none"))

    def reach(self, step: Step) -> int:
        """Return how many earlier steps of readings an analysis keeps in its window."""
        usual = max(MAX_JOINT_STEPS - 1, step.per_day)
        return usual + DECAY_STEPS[step] * bool(self.decayed_covariate)

    def model(self, stations: int, knots_km: Floats | None) -> SpaceTimeModel:
        if self.variant != "gpp" and stations > MAX_KNOTS:
            raise InputError(
                f"method bayes: variant {self.variant} takes up to {MAX_KNOTS} stations, since "
                f"its time grows with their cube, and there are {stations:,}; use variant gpp"
            )
        return SpaceTimeModel(self.kernel, self.variant != "gp", self.intercept == "step", knots_km)
