"""The one seam for all methods.

A method learns from a history, conditions on one step's readings, and then answers two questions:
the estimate at these sites, and the estimate at each station without that station.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict

from airassim.analysis.background import Background
from airassim.core.arrays import Booleans, Floats
from airassim.core.estimate import Estimate
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.core.steps import Step


@dataclass(frozen=True)
class Snapshot:
    """One step: a reading for each station, and the background if that step has one."""

    species: Species
    step: Step
    time: datetime
    stations: Sites
    readings: Floats
    background: Background | None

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
    def parameters(self) -> dict[str, Any]:
        """What was used for this step, as JSON for the record."""

    def estimate(self, sites: Sites) -> Estimate: ...

    def leave_one_out(self) -> Estimate:
        """At each of the snapshot's stations, without any of that station's readings."""


F = TypeVar("F", bound=Fit)


class Method(BaseModel, ABC, Generic[F]):
    """A method's fields are its settings."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    name: ClassVar[str]
    fit_type: ClassVar[type[Fit]]
    checks_quality: ClassVar[bool] = True
    uses_landscape: ClassVar[bool] = True

    def uses_winds(self, step: Step) -> bool:
        return False

    @abstractmethod
    def memory(self, step: Step) -> timedelta:
        """How much history the method learns from."""

    @abstractmethod
    def learn(self, history: Record, background: Background | None) -> F:
        """Fit to any amount of history, down to none.

        With a background, the history holds readings only at steps that have one.
        """

    @abstractmethod
    def condition(self, fit: F, now: Snapshot) -> Analysis: ...
