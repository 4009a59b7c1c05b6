"""A survey's result, in the form in which it is stored and served."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from airassim.core.arrays import Floats, Integers
from airassim.core.grid import Grid

LEAST_DAYS = 28
NOT_SURVEYED_YET = (
    "The worker has not surveyed the network yet, which it does after the first analysis."
)
NO_SENSORS = "Low-cost sensors are not surveyed: they represent no area, and count in no figure."
SHORTENED = "The network is so large that only the end of the year is surveyed."


def _round_or_none(value: Any) -> float | None:
    return None if value is None or math.isnan(value) else float(f"{value:.5g}")


Figure = Annotated[float | None, BeforeValidator(_round_or_none)]
Status = Literal["final", "provisional", "insufficient"]


class _AssignmentValidatedModel(BaseModel):
    """A model that validates assignments too, so that figures set later are rounded."""

    model_config = ConfigDict(validate_assignment=True)


class HistoryStatus(_AssignmentValidatedModel):
    """How much history a survey's result rests on, and whether the result is final."""

    status: Status
    provisional: bool = Field(description="True with less than a year of history.")
    days: int = Field(
        description="The number of days in the last year with at least half of their readings."
    )
    notes: list[str]


def history_status_fields(days: int, whole_year: bool = False) -> dict[str, Any]:
    """Return the fields of a `HistoryStatus` for so many days of history."""
    status, notes = "final", []
    if days < LEAST_DAYS:
        status, notes = "insufficient", [f"Figures need {LEAST_DAYS} days of history, not {days}."]
    elif not whole_year:
        status, notes = "provisional", [f"Provisional: it rests on {days} days, not a whole year."]
    return {"status": status, "provisional": status != "final", "days": days, "notes": notes}


class Classed(_AssignmentValidatedModel):
    """A station with its regime, as declared, as its readings suggest, and as used."""

    station_id: str
    lon: float
    lat: float
    regime: str = Field(
        "unknown",
        description="The regime in use: the declared one, or the recorded one where that is open.",
    )
    declared_regime: str = "unknown"
    recorded_regime: str = "unknown"
    contradicted: bool = Field(False, description="Whether the record contradicts the label.")


class SurveyedStation(HistoryStatus, Classed):
    """One station's results in a survey: its errors, influence and area of representativeness.

    Concentrations are in the species' unit. A figure that cannot be estimated is null.
    """

    zone: str | None = Field(
        None, description="The smallest zone that holds the station. Its area ends at the border."
    )
    mean: Figure = None
    observation_error: Figure = Field(None, description="A standard deviation, over all hours.")
    observation_error_by_hour: list[Figure] | None = Field(
        None, description="The observation error for each hour of the day, from 0 h UTC."
    )
    noise_to_signal: Figure = Field(
        None, description="The observation error's share of the variance: σo² / (σo² + σb²)."
    )
    bias: Figure = Field(
        None, description="The station's mean minus that of the map made without the station."
    )
    model_bias: Figure = Field(None, description="The station's mean minus that of the raw model.")
    influence: Figure = Field(None, description="The RMS change of the map without the station.")
    map_mean: Figure = Field(None, description="The period's mean map in the station's cell.")
    tolerance: Figure = Field(
        None, description="How far the mean of a cell in the area may be from `map_mean`."
    )
    area_kind: Literal["cells", "nominal"] | None = None
    area_km2: Figure = None
    assigned_area_km2: Figure = Field(
        None, description="The part of the area that no other station matches better."
    )


class NewSite(BaseModel):
    """A proposed site for a new station, ranked by how much it would lower the map's error."""

    rank: int
    lon: float
    lat: float
    map_error: Figure = Field(
        description="The map's RMS error with this site and those ranked before it."
    )
    reduction: Figure = Field(description="The share by which this site lowers the map's error.")


class SurveyFindings(HistoryStatus):
    """A survey's results for the network and its stations, which are stored as JSON."""

    start: datetime
    end: datetime
    remarks: list[str] = Field(default_factory=list)
    """Notes that hold for every station."""
    map_error: Figure = None
    """The map's RMS error with the present network."""
    map_mqi: Figure = None
    """The 90th percentile of the mean map's long-term MQI, from leave-one-out estimates."""
    zones: list[str]
    stations: list[SurveyedStation]
    new_sites: list[NewSite] = Field(default_factory=list)


@dataclass(frozen=True)
class SurveyCells:
    """A survey's results for each cell of the grid, row by row."""

    grid: Grid
    regime: Integers
    origin: Integers
    """Each cell's `RegimeOrigin`, which is 0 outside the domain's outline."""
    mean: Floats
    assigned: Integers
    """The index of the station that represents the cell best, or -1."""
    zone: Integers
    """The index, in the findings' `zones`, of the zone that covers most of the cell, or -1."""

    @property
    def mapped_regime(self) -> Integers:
        """Each cell's regime, or 0 outside the domain's outline.

        `regime` has values outside the outline only for the slivers of zones that reach there.
        """
        return np.where(self.origin > 0, self.regime, 0)


@dataclass(frozen=True)
class Survey:
    findings: SurveyFindings
    cells: SurveyCells
