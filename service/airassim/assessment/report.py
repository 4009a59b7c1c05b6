"""The models of a validation's result, which the JSON file, the HTML page and the API share."""

import math
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from airassim.assessment.aggregates import Averaging
from airassim.assessment.fairmode_table import Definition
from airassim.core.steps import Step


def _round_or_none(value: Any) -> float | None:
    return float(f"{value:.6g}") if value is not None and math.isfinite(value) else None


Score = Annotated[float | None, BeforeValidator(_round_or_none)]


class ReportModel(BaseModel):
    """The base of the frozen models that make up a validation report or a yearly assessment."""

    model_config = ConfigDict(frozen=True, serialize_by_alias=True)


class Scores(ReportModel):
    """The scores of predictions against a group of readings."""

    readings: int
    observed_mean: Score
    rmse: Score
    mae: Score
    bias: Score = Field(description="Predicted minus observed.")
    correlation: Score = Field(
        description="Pearson's correlation; null if either side is constant."
    )
    crps: Score = Field(
        description="The mean CRPS. For the raw model, which has no spread, it is the MAE."
    )
    coverage: Score = Field(description="The share of readings within the 90 % bounds.")


class AtStation(ReportModel):
    """The identity of the station that a result belongs to."""

    station_id: str
    place: int = Field(
        description="The station's index in `stations`. A station that has moved has several."
    )


class StationScores(Scores, AtStation):
    """The scores at one station."""


class CoveragePoint(ReportModel):
    """One point of a coverage curve: the share of readings below a predicted quantile.

    If the predicted distributions are right, `share_below` equals `quantile`.
    """

    quantile: float
    share_below: Score


class Scatter(ReportModel):
    """A scatter plot of readings against predictions, as counts in square bins."""

    low: float
    high: float
    bins: int
    counts: list[tuple[int, int, int]] = Field(description="Observed bin, predicted bin, count.")
    beyond: int = Field(description="The number of pairs outside the range.")


class Diagnostics(ReportModel):
    """The parts of the error, each divided by the tolerated error. Each should lie within ±1."""

    bias: Score
    correlation: Score
    spread: Score


class StationIndicator(AtStation):
    """One station's modelling quality indicator (MQI)."""

    mqi: Score
    diagnostics: Diagnostics | None = None
    target: tuple[Score, Score] | None = Field(
        default=None, description="x and y in the target plot."
    )


class Indicator(ReportModel):
    """FAIRMODE's modelling quality indicator (MQI) of a network, for the short or the long term."""

    definition: Definition
    series: Averaging | None = None
    source: str | None = Field(
        default=None, description="The source of the indicator's parameters."
    )
    mqi90: Score = None
    met: bool | None = None
    mqi90_background_sites: Score = None
    stations: int = Field(
        default=0, description="The number of stations with at least 75 % of the series."
    )
    diagnostics: Diagnostics | None = Field(
        default=None,
        description="Short term: the 90th percentiles of |TI|. Long term: across stations.",
    )
    caveats: list[str] = Field(
        description="Why the indicator is missing, or less reliable than usual."
    )
    by_station: list[StationIndicator] = []


class Fairmode(ReportModel):
    """The verdict on FAIRMODE's modelling quality objective under one definition."""

    definition: Definition
    met: bool | None = Field(
        description="Whether both terms are met. Null if either has no verdict, "
        "or if the period is not the whole year or summer that the long term needs."
    )
    short_term: Indicator
    long_term: Indicator


class MethodDescription(ReportModel):
    """The name, settings and caveats of a validated method, or of the raw model."""

    name: str
    settings: dict[str, Any] = {}
    withheld_station_in_fit: bool = False
    caveats: list[str] = []


class Performance(MethodDescription):
    """All the scores of one method, or of the raw model."""

    overall: Scores
    background_sites: Scores | None = Field(
        description="The scores at sites that are neither traffic nor industrial."
    )
    including_unmodelled: Scores | None = Field(
        description="The scores including readings that lack a model value, if there are any."
    )
    by_regime: dict[str, Scores]
    by_hour: dict[int, Scores] = Field(
        description="The scores by hour of the day in UTC; empty for daily steps."
    )
    by_station: list[StationScores]
    coverage_curve: list[CoveragePoint]
    scatter: Scatter
    fairmode: list[Fairmode]


class Brier(ReportModel):
    """The Brier score of the probabilities of exceeding one threshold."""

    threshold: float
    score: Score = Field(description="The mean squared error of the probability.")
    skill: Score = Field(
        description="The skill relative to the base rate; null if all or no readings exceed."
    )
    expected: Score = Field(description="The sum of the probabilities.")


class ProbabilityScores(ReportModel):
    """The scores of one method's exceedance probabilities."""

    by: str = Field(
        description="The source of the probabilities: analysis, indicator or disjunctive."
    )
    name: str
    coverage: Score = Field(
        description="The share of readings between the 5 % and the 95 % quantile."
    )
    coverage_curve: list[CoveragePoint]
    brier: list[Brier] = Field(description="One Brier score for each threshold.")


class Probabilities(ReportModel):
    """The comparison of exceedance probabilities between methods."""

    readings: int = Field(
        description="The number of readings scored. They are the same for all methods, "
        "and none is from a traffic or industrial site."
    )
    thresholds: list[float]
    exceedances: list[int] = Field(description="The number of readings above each threshold.")
    results: list[ProbabilityScores]


class LeftOut(ReportModel):
    """The number of readings that were not scored for one reason."""

    reason: str
    meaning: str
    readings: int


class ReadingCounts(ReportModel):
    """How many readings there were, how many were scored, and why the rest were not."""

    total: int
    scored: int = Field(
        description="The number of readings scored, the same for every method and the raw model."
    )
    stations: int = Field(description="The number of stations with a scored reading.")
    left_out: list[LeftOut]
    set_aside: int = Field(
        description="The number of scored readings that a method rejected or did not use."
    )


class ValidatedStation(ReportModel):
    """A station of the validation, with its station regime and its fold."""

    station_id: str
    lon: float
    lat: float
    regime: str
    background_site: bool
    fold: int | None


class Contradiction(AtStation):
    """A station whose readings suggest a different regime from the one that it declares."""

    label: str
    record: str


class ValidationSetup(ReportModel):
    """The description of what was validated, and by which scheme."""

    domain: str | None = None
    inputs: list[str] = Field(default=[], description="The names of the command's files.")
    folds: int | None = Field(
        default=None, description="The number of folds; null for leave-one-out."
    )
    notes: list[str] = []


class Report(ValidationSetup):
    """The result of a validation."""

    software: str
    species: str
    unit: str
    step: Step
    start: datetime = Field(
        serialization_alias="from", description="The start of the first step with a reading."
    )
    end: datetime = Field(
        serialization_alias="to", description="The end of the last step with a reading."
    )
    scheme: Literal["leave-one-out", "k-fold"]
    withheld_station_in_fit: bool = Field(
        description="Whether any method's parameters were fitted with the predicted station."
    )
    independence: str = Field(
        description="How independent the predictions are of their stations, in plain words."
    )
    readings: ReadingCounts
    methods: list[Performance]
    raw_model: Performance | None
    probabilities: Probabilities | None = Field(
        default=None, description="The scores of exceedance probabilities; null without thresholds."
    )
    stations: list[ValidatedStation]
    contradictions: list[Contradiction] = Field(
        description="The stations whose readings contradict their declared label."
    )

    @property
    def side_by_side(self) -> list[Performance]:
        """The methods, followed by the raw model if there is one."""
        return [*self.methods, self.raw_model] if self.raw_model else self.methods
