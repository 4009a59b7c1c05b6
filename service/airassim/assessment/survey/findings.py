"""A survey's result, in the form in which it is stored and served."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from airassim.core.arrays import Floats, Integers
from airassim.core.grid import Grid

LEAST_DAYS = 28
NOT_YET = "The worker has not surveyed the network yet, which it does after the first analysis."
NO_SENSORS = "Low-cost sensors are not surveyed: they represent no area, and count in no figure."
SHORTENED = "The network is so large that only the end of the year is surveyed."


def _rounded(value: Any) -> float | None:
    return None if value is None or math.isnan(value) else float(f"{value:.5g}")


Figure = Annotated[float | None, BeforeValidator(_rounded)]
Status = Literal["final", "provisional", "insufficient"]


class _Checked(BaseModel):
    model_config = ConfigDict(validate_assignment=True)


class Standing(_Checked):
    status: Status
    provisional: bool = Field(description="True with less than a year of history.")
    days: int = Field(description="Of the last year, those with at least half of their readings.")
    notes: list[str]


def caveats(days: int, whole_year: bool = False) -> dict[str, Any]:
    """The fields of a `Standing`."""
    status, notes = "final", []
    if days < LEAST_DAYS:
        status, notes = "insufficient", [f"Figures need {LEAST_DAYS} days of history, not {days}."]
    elif not whole_year:
        status, notes = "provisional", [f"Provisional: it rests on {days} days, not a whole year."]
    return {"status": status, "provisional": status != "final", "days": days, "notes": notes}


class Classed(_Checked):
    station_id: str
    lon: float
    lat: float
    regime: str = Field("unknown", description="The label's, or the record's where that is open.")
    declared_regime: str = "unknown"
    recorded_regime: str = "unknown"
    contradicted: bool = Field(False, description="Whether the record contradicts the label.")


class Representativeness(Standing, Classed):
    """Concentrations are in the species' unit. A figure that cannot be told is null."""

    zone: str | None = Field(None, description="The smallest that holds it. Its area ends there.")
    mean: Figure = None
    observation_error: Figure = Field(None, description="A standard deviation, over all hours.")
    observation_error_by_hour: list[Figure] | None = Field(None, description="From 0 h UTC on.")
    noise_to_signal: Figure = Field(None, description="σo² / (σo² + σb²)")
    bias: Figure = Field(
        None, description="The mean less that of the map made without the station."
    )
    model_bias: Figure = Field(None, description="The mean less that of the raw model.")
    influence: Figure = Field(None, description="The RMS change of the map without the station.")
    map_mean: Figure = Field(None, description="The period's mean map in the station's cell.")
    tolerance: Figure = Field(None, description="How far a cell of its area may be from that.")
    area_kind: Literal["cells", "nominal"] | None = None
    area_km2: Figure = None
    assigned_area_km2: Figure = Field(None, description="The part that no station matches better.")


class NewSite(BaseModel):
    rank: int
    lon: float
    lat: float
    map_error: Figure = Field(description="The map's RMS error with it and those before it.")
    reduction: Figure = Field(description="The share by which it lowers that error.")


class Findings(Standing):
    start: datetime
    end: datetime
    remarks: list[str] = Field(default_factory=list)
    """Notes that hold for every station."""
    map_error: Figure = None
    """The present network's."""
    map_mqi: Figure = None
    """The 90th percentile of the long-term MQI of the mean map, at withheld stations."""
    zones: list[str]
    stations: list[Representativeness]
    new_sites: list[NewSite] = Field(default_factory=list)


@dataclass(frozen=True)
class Cells:
    """For each cell of the grid, row by row."""

    grid: Grid
    regime: Integers
    origin: Integers
    mean: Floats
    assigned: Integers
    """The index of the station that stands for it best, or -1."""
    zone: Integers
    """The index among the findings' zones of the one that has most of it, or -1."""


@dataclass(frozen=True)
class Survey:
    findings: Findings
    cells: Cells
