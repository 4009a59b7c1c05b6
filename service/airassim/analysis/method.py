"""The one seam for all methods.

A method learns from a history, conditions on one step's readings, and then answers two questions:
the estimate at these sites, and the estimate at each station without that station. A filter also
passes a state on to the next step. A forecast is a later step without readings.

To add a method, subclass `Method` and `Analysis`, and list the method in `methods.METHODS`. Its
settings then become options of the commands, and keys of a domain's `settings`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar, cast, runtime_checkable

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from airassim.analysis.background import Background
from airassim.analysis.landscape import Landscape
from airassim.analysis.predictors.predictor import Predictor
from airassim.analysis.predictors.table import PREDICTORS
from airassim.analysis.winds import Winds
from airassim.core.arrays import Booleans, Floats
from airassim.core.curves import FittedCurve
from airassim.core.estimate import Estimate
from airassim.core.mesh import Mesh
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.core.steps import Step


@dataclass(frozen=True, eq=False)
class State:
    """What a method remembers after a step, in arrays of numbers or text."""

    time: datetime
    arrays: Mapping[str, NDArray[Any]]


class Health(NamedTuple):
    """Of a filter. None where there is no filter, or nothing to tell from."""

    chi_square: float | None = None
    """Of the innovations, per observation: near 1 if the errors are as assumed."""
    variance_kept: float | None = None
    """The share of the anomaly's variance that the modes keep."""


@dataclass(frozen=True)
class Snapshot:
    """One step: a reading for each station, and the background if that step has one."""

    species: Species
    step: Step
    time: datetime
    stations: Sites
    readings: Floats
    background: Background | None
    winds: Winds | None = None
    past: State | None = None
    landscape: Landscape = field(default_factory=Landscape)
    covariates: Mapping[str, Record] = field(default_factory=dict)
    """Each for this one step. A forecast has none."""

    def raw_background(self, sites: Sites) -> Floats:
        if self.background is None:
            return np.full(len(sites), np.nan)
        return self.background.raw(sites, self.time)


class Fit(BaseModel):
    """What a method has learnt. It is stored as JSON, so it must survive that unchanged."""

    model_config = ConfigDict(frozen=True, extra="forbid")


@dataclass(frozen=True)
class Remarks:
    """What a method has to tell the user about one step."""

    warning: str | None = None
    """A reason to distrust the map. It goes into every file and reply that is made from the map."""
    fallbacks: tuple[str, ...] = ()
    """What the method could not do as intended, and what it did instead."""
    summary: tuple[str, ...] = ()
    """Lines about the fitted values, which `analyse` prints for its last step."""

    @property
    def fallback(self) -> str | None:
        return "; ".join(self.fallbacks) or None


class Analysis(ABC):
    """A method conditioned on one step's readings. A subclass sets only what applies to it."""

    rejected: Booleans
    """The snapshot's stations that failed the method's own spatial check."""
    left_out: Booleans
    """The stations that it does not use, because they are beside a source or `outside`."""
    outside: Booleans
    """The stations beyond the area that it maps."""
    curves: Sequence[FittedCurve] = ()
    """Any covariance curves or variograms that it fitted."""
    health = Health()

    def __init__(self, now: Snapshot) -> None:
        self.rejected = self.left_out = self.outside = np.zeros(len(now.stations), bool)

    # These three are properties, so that a subclass can put off work that a spin-up never needs.
    @cached_property
    def parameters(self) -> dict[str, Any]:
        """The values that were used for this step, as JSON. They are recorded, and never read."""
        return {}

    @cached_property
    def remarks(self) -> Remarks:
        return Remarks()

    @cached_property
    def state(self) -> State | None:
        """The filter state for the next step, if the method keeps one."""
        return None

    @abstractmethod
    def estimate(self, sites: Sites) -> Estimate:
        """Return the estimate at any sites. `Transform.back` makes one of a mean and a variance."""

    @abstractmethod
    def leave_one_out(self) -> Estimate:
        """Return the estimate at each of the snapshot's stations, without any of its readings."""


@runtime_checkable
class OnMesh(Protocol):
    """An analysis that was solved on a mesh."""

    @property
    def mesh(self) -> Mesh: ...


@runtime_checkable
class OverZones(Protocol):
    """An analysis that knows how its errors at different sites go together."""

    def mean_over(self, sites: Sites, weights: Floats) -> tuple[float, float, float, float]:
        """The map's weighted mean, its standard deviation, and its 5 and 95 % quantiles.

        The weights add up to one, and there are at most a few hundred. No monitor's noise counts.
        """


F = TypeVar("F", bound=Fit)


class Method(BaseModel, ABC, Generic[F]):
    """A way to make a map from readings, whose fields are its settings.

    The docstring of a field is the help of its option. The class variables and the methods with a
    default declare what it can do. Other code asks those, and never tests the name.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    name: ClassVar[str]
    fit_type: ClassVar[type[Fit]] = Fit
    checks_quality: ClassVar[bool] = True
    """Whether faulty readings are flagged and withheld from it."""
    fits_parameters: ClassVar[bool] = True
    """Whether it fits anything, in which case leave-one-out is not wholly independent."""
    uses_landscape: ClassVar[bool] = True
    """Whether the user is given hints on the rasters that would improve the map."""
    knows_towns: ClassVar[bool] = True
    """Whether its map changes with the urbanity."""
    forecasts: ClassVar[bool] = False
    calibrates_sensors: ClassVar[bool] = False
    understates_errors: ClassVar[bool] = False
    """Whether its `sd` is too small, because it takes one step's fitted covariance as the truth."""
    leave_one_out_method: ClassVar[str | None] = None
    """The name of the simpler method whose leave-one-out estimates it gives as its own, if any."""
    extra_predictors: ClassVar[tuple[type[Predictor], ...]] = ()
    """The kinds of predictor that it takes beside those for all methods."""
    own_files: ClassVar[tuple[str, ...]] = ()
    """Which of the files `outline`, `zones` and `ugrid` it reads or writes."""

    @property
    def has_trend(self) -> bool:
        """Whether it regresses on `predictors`."""
        return False

    @property
    def follows_terrain(self) -> bool:
        """Whether its map changes with the altitude."""
        return self.uses_landscape

    def predictors(self, landscape: Landscape) -> list[Predictor]:
        """Return the candidates for its trend, in the order of the table of predictors."""
        return [each for kind in self._predictor_kinds() for each in kind.available(landscape)]

    def uses_file(self, key: str) -> bool:
        """Return whether it uses a file that not all methods do, such as `roads` or `outline`."""
        of_predictors = [kind.file.key for kind in self._predictor_kinds() if kind.file]
        return key in self.own_files or key in of_predictors

    def _predictor_kinds(self) -> list[type[Predictor]]:
        kinds = PREDICTORS if self.has_trend else []
        return [kind for kind in kinds if kind.for_all_methods or kind in self.extra_predictors]

    def check(self, species: Species) -> None:
        """Raise an `InputError` if the settings do not suit the species."""

    def covariates(self, species: Species) -> tuple[str, ...]:
        """Return the names of the covariates that its records and snapshots must come with."""
        return ()

    def uses_winds(self, step: Step) -> bool:
        return False

    def spin_up(self, step: Step) -> timedelta:
        """Return how far back a run begins that finds no state, or zero if it keeps none."""
        return timedelta(0)

    def memory(self, step: Step) -> timedelta:
        """Return the length of the history that `learn` gets."""
        return timedelta(0)

    def learn(
        self,
        history: Record,
        background: Background | None,
        winds: Winds | None,
        landscape: Landscape,
    ) -> F:
        """Fit the parameters to any amount of history, down to none. By default there are none.

        With a background, the history holds readings only at steps that have one.
        """
        return cast(F, self.fit_type())

    @abstractmethod
    def condition(self, fit: F, now: Snapshot) -> Analysis:
        """Return the analysis of one step under this fit."""
