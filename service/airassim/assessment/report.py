"""The result of a validation: one shape for the JSON file, the HTML page and the API."""

import math
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from airassim.assessment.aggregates import Averaging
from airassim.assessment.fairmode_table import Definition
from airassim.core.steps import Step


def _rounded(value: Any) -> float | None:
    return float(f"{value:.6g}") if value is not None and math.isfinite(value) else None


Score = Annotated[float | None, BeforeValidator(_rounded)]


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, serialize_by_alias=True)


class Scores(Part):
    readings: int
    observed_mean: Score
    rmse: Score
    mae: Score
    bias: Score = Field(description="Predicted minus observed.")
    correlation: Score = Field(description="Pearson's; null if either side is constant.")
    crps: Score = Field(description="For the raw model, which has no spread, its MAE.")
    coverage: Score = Field(description="The share of readings within the 90 % bounds.")


class AtStation(Part):
    station_id: str
    place: int = Field(description="Its index in `stations`. One that has moved has several.")


class StationScores(Scores, AtStation):
    pass


class CoveragePoint(Part):
    quantile: float
    share_below: Score


class Scatter(Part):
    """Readings against predictions, counted in square bins."""

    low: float
    high: float
    bins: int
    counts: list[tuple[int, int, int]] = Field(description="Observed bin, predicted bin, count.")
    beyond: int = Field(description="The pairs outside the range.")


class Diagnostics(Part):
    """The parts of the error over what is tolerated. Each should lie within ±1."""

    bias: Score
    correlation: Score
    spread: Score


class StationIndicator(AtStation):
    mqi: Score
    diagnostics: Diagnostics | None = None
    target: tuple[Score, Score] | None = Field(
        default=None, description="x and y in the target plot."
    )


class Indicator(Part):
    """The short-term or the long-term MQI."""

    definition: Definition
    series: Averaging | None = None
    source: str | None = Field(default=None, description="Of the parameters.")
    mqi90: Score = None
    met: bool | None = None
    mqi90_background_sites: Score = None
    stations: int = Field(default=0, description="Those with at least 75 % of the series.")
    diagnostics: Diagnostics | None = Field(
        default=None,
        description="Short term: the 90th percentiles of |TI|. Long term: across stations.",
    )
    caveats: list[str] = Field(description="Why there is no number, or why it says less.")
    by_station: list[StationIndicator] = []


class Fairmode(Part):
    definition: Definition
    met: bool | None = Field(description="Both terms. Null without either, or a whole period.")
    short_term: Indicator
    long_term: Indicator


class Contender(Part):
    """A method, or the raw model."""

    name: str
    settings: dict[str, Any] = {}
    withheld_station_in_fit: bool = False
    caveats: list[str] = []


class Performance(Contender):
    overall: Scores
    background_sites: Scores | None = Field(description="Neither traffic nor industrial.")
    including_unmodelled: Scores | None = Field(
        description="With the readings that lack a model value too, if there are any."
    )
    by_regime: dict[str, Scores]
    by_hour: dict[int, Scores] = Field(description="Of the day in UTC; empty for daily steps.")
    by_station: list[StationScores]
    coverage_curve: list[CoveragePoint]
    scatter: Scatter
    fairmode: list[Fairmode]


class Brier(Part):
    threshold: float
    score: Score = Field(description="The mean squared error of the probability.")
    skill: Score = Field(description="Over the base rate; null if all or none exceed.")
    expected: Score = Field(description="The sum of the probabilities.")


class ProbabilityScores(Part):
    by: str = Field(description="analysis, indicator or disjunctive.")
    name: str
    coverage: Score = Field(description="The share between the 5 % and the 95 % quantile.")
    coverage_curve: list[CoveragePoint]
    brier: list[Brier] = Field(description="For each threshold.")


class Probabilities(Part):
    readings: int = Field(description="The same for all, and none from traffic or industry.")
    thresholds: list[float]
    exceedances: list[int] = Field(description="The readings above each threshold.")
    results: list[ProbabilityScores]


class LeftOut(Part):
    reason: str
    meaning: str
    readings: int


class ReadingCounts(Part):
    total: int
    scored: int = Field(description="The same ones for every method and the raw model.")
    stations: int = Field(description="Those with a scored reading.")
    left_out: list[LeftOut]
    set_aside: int = Field(description="Scored, although a method rejected or did not use them.")


class ValidatedStation(Part):
    station_id: str
    lon: float
    lat: float
    regime: str
    background_site: bool
    fold: int | None


class Contradiction(AtStation):
    label: str
    record: str


class Subject(Part):
    """What was validated, and how."""

    domain: str | None = None
    inputs: list[str] = Field(default=[], description="The names of the command's files.")
    folds: int | None = Field(default=None, description="Null for leave-one-out.")
    notes: list[str] = []


class Report(Subject):
    software: str
    species: str
    unit: str
    step: Step
    start: datetime = Field(serialization_alias="from", description="The first with a reading.")
    end: datetime = Field(serialization_alias="to", description="The end of the last such step.")
    scheme: Literal["leave-one-out", "k-fold"]
    withheld_station_in_fit: bool = Field(description="Whether that holds for any of the methods.")
    independence: str = Field(description="The same in plain words.")
    readings: ReadingCounts
    methods: list[Performance]
    raw_model: Performance | None
    probabilities: Probabilities | None = Field(default=None, description="Only with thresholds.")
    stations: list[ValidatedStation]
    contradictions: list[Contradiction] = Field(description="Of a station's label by its record.")

    @property
    def side_by_side(self) -> list[Performance]:
        return [*self.methods, self.raw_model] if self.raw_model else self.methods
