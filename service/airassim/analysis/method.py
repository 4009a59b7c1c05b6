"""The one seam for all methods.

A method learns from a history, conditions on one step's readings, and then answers two questions:
the estimate at these sites, and the estimate at each station without that station. A method with
a memory also hands a state on to the next step. A forecast is a later step without readings.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from airassim.analysis.background import Background
from airassim.analysis.landscape import Landscape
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


class Analysis(Protocol):
    @property
    def rejected(self) -> Booleans:
        """The snapshot's stations that the method's own check threw out."""

    @property
    def left_out(self) -> Booleans:
        """Those that it does not use, since they stand beside a source or are `outside`."""

    @property
    def outside(self) -> Booleans:
        """Those beyond the area that it maps."""

    @property
    def parameters(self) -> dict[str, Any]:
        """What was used for this step, as JSON for the record.

        Users are told of any `fallback` or `warning`, and shown the lines of any `summary`.
        """

    @property
    def curves(self) -> Sequence[FittedCurve]:
        """Any that were fitted to empirical points."""

    @property
    def state(self) -> State | None: ...

    @property
    def health(self) -> Health: ...

    def estimate(self, sites: Sites) -> Estimate: ...

    def leave_one_out(self) -> Estimate:
        """At each of the snapshot's stations, without any of that station's readings."""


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
    """A method's fields are its settings."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: ClassVar[str]
    fit_type: ClassVar[type[Fit]]
    checks_quality: ClassVar[bool] = True
    fits_parameters: ClassVar[bool] = True
    uses_landscape: ClassVar[bool] = True
    knows_towns: ClassVar[bool] = True
    forecasts: ClassVar[bool] = False
    calibrates_sensors: ClassVar[bool] = False
    own_files: ClassVar[tuple[str, ...]] = ()
    """Which of `fingerprint`, `outline`, `roads`, `zones` and `ugrid` it reads or writes."""

    @property
    def follows_terrain(self) -> bool:
        """Whether its map changes with the altitude."""
        return self.uses_landscape

    def check(self, species: Species) -> None:
        """Raise an `InputError` if the settings do not suit the species."""

    def covariates(self, species: Species) -> tuple[str, ...]:
        """Those that its records and snapshots are to come with."""
        return ()

    def uses_winds(self, step: Step) -> bool:
        return False

    def spin_up(self, step: Step) -> timedelta:
        """How far back a run begins that finds no state. Zero for a method that keeps none."""
        return timedelta(0)

    @abstractmethod
    def memory(self, step: Step) -> timedelta:
        """How much history the method learns from."""

    @abstractmethod
    def learn(
        self,
        history: Record,
        background: Background | None,
        winds: Winds | None,
        landscape: Landscape,
    ) -> F:
        """Fit to any amount of history, down to none.

        With a background, the history holds readings only at steps that have one.
        """

    @abstractmethod
    def condition(self, fit: F, now: Snapshot) -> Analysis: ...
