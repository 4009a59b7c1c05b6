"""The interface that every analysis method implements.

A method learns from a history, conditions on one step's readings, and then answers two questions:
the estimate at these sites, and the estimate at each station without that station. A filter also
passes a state on to the next step. A forecast is a later step without readings.

To add a method, subclass `Method` and `StepAnalysis`, and list the method in `methods.METHODS`. Its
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
from airassim.analysis.predictors.land import LandPattern
from airassim.analysis.predictors.predictor import Predictor
from airassim.analysis.predictors.table import available_predictors, predictor_kinds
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
class MethodState:
    """The filter state that a method carries to the next step, as arrays of numbers or text."""

    time: datetime
    arrays: Mapping[str, NDArray[Any]]


class FilterHealth(NamedTuple):
    """A filter's diagnostics for one step. Each is None without a filter, or without data."""

    chi_square: float | None = None
    """The innovations' chi-square per reading, which is near 1 if the errors are as assumed."""
    variance_kept: float | None = None
    """The share of the anomaly's variance that the modes keep."""


@dataclass(frozen=True)
class Snapshot:
    """The inputs of one step: a reading for each station, and the background if there is one."""

    species: Species
    step: Step
    time: datetime
    stations: Sites
    readings: Floats
    background: Background | None
    winds: Winds | None = None
    past: MethodState | None = None
    """The filter state after an earlier step, or None if the filter starts afresh."""
    landscape: Landscape = field(default_factory=Landscape)
    covariates: Mapping[str, Record] = field(default_factory=dict)
    """The covariates' records for this one step, by name. A forecast has none."""

    def raw_background(self, sites: Sites) -> Floats:
        """Return the background at the sites, with NaN in its gaps or if the step has none."""
        if self.background is None:
            return np.full(len(sites), np.nan)
        return self.background.raw(sites, self.time)


class Fit(BaseModel):
    """The parameters that a method has learnt, which must survive storage as JSON unchanged."""

    model_config = ConfigDict(frozen=True, extra="forbid")


@dataclass(frozen=True)
class Remarks:
    """A method's messages to the user about one step."""

    warning: str | None = None
    """A reason to distrust the map. It goes into every file and reply that is made from the map."""
    fallbacks: tuple[str, ...] = ()
    """What the method could not do as intended, and what it did instead."""
    summary: tuple[str, ...] = ()
    """Lines about the fitted values, which `analyse` prints for its last step."""

    @property
    def fallback(self) -> str | None:
        return "; ".join(self.fallbacks) or None


class StepAnalysis(ABC):
    """A method conditioned on one step's readings. A subclass sets only what applies to it."""

    rejected: Booleans
    """A mask of the snapshot's stations that failed the method's own spatial check."""
    left_out: Booleans
    """A mask of the stations that are not used, because they are beside a source or `outside`."""
    outside: Booleans
    """A mask of the stations beyond the area that the method maps."""
    curves: Sequence[FittedCurve] = ()
    """The covariance curves or variograms that the method fitted, if any."""
    health = FilterHealth()

    def __init__(self, now: Snapshot) -> None:
        self.rejected = self.left_out = self.outside = np.zeros(len(now.stations), bool)

    # These three are properties, so that a subclass can put off work that a spin-up never needs.
    @cached_property
    def parameters(self) -> dict[str, Any]:
        """The parameters used for this step, as JSON. They are stored, but no code reads them."""
        return {}

    @cached_property
    def remarks(self) -> Remarks:
        return Remarks()

    @cached_property
    def state(self) -> MethodState | None:
        """The filter state for the next step, if the method keeps one."""
        return None

    @abstractmethod
    def estimate(self, sites: Sites) -> Estimate:
        """Return the estimate at any sites, usually by way of `Transform.back`."""

    @abstractmethod
    def leave_one_out(self) -> Estimate:
        """Return the estimate at each of the snapshot's stations, without any of its readings."""


@runtime_checkable
class MeshAnalysis(Protocol):
    """An analysis that was solved on a mesh."""

    @property
    def mesh(self) -> Mesh: ...


@runtime_checkable
class ZonalAnalysis(Protocol):
    """An analysis that can average over zones, since it models how its errors are correlated."""

    def mean_over(self, sites: Sites, weights: Floats) -> tuple[float, float, float, float]:
        """Return the map's weighted mean, with its standard deviation and 5 and 95 % quantiles.

        The weights add up to one, and there are at most a few hundred. A monitor's noise is not
        included.
        """


F = TypeVar("F", bound=Fit)


class Method(BaseModel, ABC, Generic[F]):
    """A way to make a map from readings. The fields of a subclass are the method's settings.

    The docstring of a field is the help of its option. The class variables, and the functions that
    have a default, declare what the method can do. Other code consults these declarations, and
    never tests the method's name.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    name: ClassVar[str]
    fit_type: ClassVar[type[Fit]] = Fit
    checks_quality: ClassVar[bool] = True
    """Whether faulty readings are flagged and removed before the method gets them."""
    fits_parameters: ClassVar[bool] = True
    """Whether the method fits parameters, so that leave-one-out is not wholly independent."""
    uses_landscape: ClassVar[bool] = False
    """Whether the user is given hints on the rasters that would improve the map."""
    follows_urbanity: ClassVar[bool] = True
    """Whether the method's map changes with the urbanity."""
    forecasts: ClassVar[bool] = False
    calibrates_sensors: ClassVar[bool] = False
    learns_from_whole: ClassVar[bool] = False
    """Whether PM2.5 learns from the map of PM10, of which it is a part. Else PM10 only caps it.

    Learning needs a map of PM10 that no uncalibrated sensor has biased.
    """
    leave_one_out_method: ClassVar[str | None] = None
    """The name of a simpler method that supplies this method's leave-one-out estimates, if any."""
    extra_predictors: ClassVar[tuple[type[Predictor], ...]] = ()
    """The kinds of predictor that the method takes in addition to those for all methods."""
    extra_files: ClassVar[tuple[str, ...]] = ()
    """The optional files that the method reads or writes: `zones`, `ugrid`, both or neither."""

    @property
    def has_trend(self) -> bool:
        """Whether the method regresses on `predictors`."""
        return False

    @property
    def uses_geography(self) -> bool:
        """Whether its map follows the people, the terrain and the land cover."""
        return self.has_trend and LandPattern in self.extra_predictors

    @property
    def follows_terrain(self) -> bool:
        """Whether the method's map changes with the altitude."""
        return self.uses_landscape

    def predictors(self, landscape: Landscape, species: Species) -> list[Predictor]:
        """Return the candidate predictors for the trend, in the order of `PREDICTORS`."""
        if not self.has_trend:
            return []
        return available_predictors(landscape, species, self.extra_predictors)

    def uses_file(self, key: str) -> bool:
        """Return whether the method uses an optional file, such as `roads` or `zones`."""
        if key in ("population", "land_cover"):
            return self.uses_geography
        kinds = predictor_kinds(self.extra_predictors) if self.has_trend else []
        return key in self.extra_files or key in [kind.file.key for kind in kinds if kind.file]

    def check_species(self, species: Species) -> None:
        """Raise an `InputError` if the settings do not suit the species."""

    def covariates(self, species: Species) -> tuple[str, ...]:
        """Return the names of the covariates that must be loaded with the readings."""
        return ()

    def uses_winds(self, step: Step) -> bool:
        return False

    def spin_up(self, step: Step) -> timedelta:
        """Return how far back a run without a filter state starts. Zero means no state is kept."""
        return timedelta(0)

    def training_window(self, step: Step) -> timedelta:
        """Return the length of the history that is passed to `learn`."""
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
    def condition(self, fit: F, now: Snapshot) -> StepAnalysis:
        """Return the analysis of one step under this fit."""
