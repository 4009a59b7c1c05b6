"""The models of a year's assessment, which the API, the HTML page and the tables all share."""

from datetime import datetime
from enum import StrEnum

from pydantic import Field

from airassim.assessment.report import Fairmode, ReportModel, Score
from airassim.assessment.zones.figures import SimulatedInterval
from airassim.core.limit_value import Limit


class Verdict(StrEnum):
    """The verdict on a limit at a station or in a zone, ordered from worst to best."""

    EXCEEDED = "exceeded"
    MODELLED = "exceeded on the map"
    OPEN = "open"
    MET = "met"


class Interval(ReportModel):
    """An estimate with its 90 % bounds."""

    value: Score
    lower: Score
    upper: Score


class Figures(ReportModel):
    """A map's figures for the part of a zone that the map covers."""

    assessed: float = Field(description="The share of the zone's area that the map covers.")
    mean: Interval | None = None
    population_mean: Interval | None = None
    highest: Score = Field(default=None, description="The highest value of any cell.")
    exceeded_km2: Interval | None = Field(
        default=None, description="The area in which a monitor would read more than the threshold."
    )
    people_exposed: Interval | None = None
    map_exceeded_km2: Score = Field(
        default=None, description="The area in which the map's own value is above the threshold."
    )
    map_people_exposed: Score = None


def to_published_figures(figures: object) -> Figures:
    """Convert a zone's `ZoneFigures` to the published model, with intervals rounded."""
    fields = {name: getattr(figures, name) for name in Figures.model_fields}
    return Figures.model_validate(
        {
            n: {k: round(x, 4) for k, x in v._asdict().items()}
            if isinstance(v, SimulatedInterval)
            else v
            for n, v in fields.items()
        }
    )


class StationVerdict(ReportModel):
    """One station's value and verdict for one limit."""

    station_id: str
    place: int = Field(description="The station's index in the species' `stations`.")
    value: Score = Field(description="The limit's statistic. A count is the average for a year.")
    years: int = Field(
        description="How many years the value rests on, ending with the assessed year."
    )
    capture: Score
    complete: bool
    verdict: Verdict


class ZoneResult(ReportModel):
    """One zone's verdict for one limit, with the evidence for it."""

    zone: str
    verdict: Verdict
    reason: str
    worst_station: StationVerdict | None
    figures: Figures | None = Field(
        description="The zone's figures from the map of the deciding statistic."
    )
    highest_probability: Score = Field(
        description="The highest probability of an exceedance in any of the zone's cells."
    )


class Patch(ReportModel):
    """Adjoining cells that probably exceed the limit, outside every area of representativeness."""

    zone: str
    km2: Score
    people: Score
    lon: float = Field(description="The longitude of the patch's highest cell.")
    lat: float
    value: Score = Field(description="The deciding statistic in the highest cell.")
    probability: Score


class MapResult(ReportModel):
    """What the map for one limit shows, and how much data it rests on."""

    period: str
    statistic: str = Field(description="The figure that the limit reports.")
    deciding: str = Field(
        description="The statistic that is above the level exactly when the limit is exceeded."
    )
    deciding_words: str
    deciding_unit: str
    years: int
    capture: Score
    complete: bool
    persistence: Score = Field(description="The correlation between the errors of two days.")
    highest_probability: Score


class Check(ReportModel):
    """A leave-one-out check of the year's statistic, at the stations away from local sources."""

    words: str
    stations: int
    measured: Score = Field(description="The measured statistic, averaged over the stations.")
    estimated: Score
    within_bounds: int


class LimitResult(ReportModel):
    """The assessment of one limit: at the stations, on the map and by zone."""

    limit: Limit
    words: str
    unit: str
    rule: str = Field(description="The data capture that the limit needs, in words.")
    map: MapResult | None
    check: Check | None
    stations: list[StationVerdict]
    zones: list[ZoneResult]
    unrepresented: list[Patch]


class AssessedStation(ReportModel):
    """A station of the assessment, with its annual mean and data capture."""

    station_id: str
    name: str | None
    type: str | None
    lon: float
    lat: float
    zones: list[str]
    period: str = Field(
        description="The averaging period of the readings. A sampler is listed on its own."
    )
    left_out: int = Field(description="Steps whose reading is impossible, stuck or excluded.")
    mean: Score
    capture: Score


class SpeciesResult(ReportModel):
    """The assessment of one species against all its limits."""

    species: str
    unit: str
    methods: list[str]
    analyses: int
    with_stations: Score = Field(description="The share of the analyses that rest on any reading.")
    readings: int
    verified: Score = Field(description="The share of the readings that are verified.")
    faulty: int = Field(description="Readings left out as impossible, stuck or excluded.")
    quality: list[Fairmode] = Field(
        description="FAIRMODE's modelling quality indicator, from leave-one-out estimates."
    )
    stations: list[AssessedStation]
    zone_means: dict[str, Figures] = Field(description="Each zone's figures for the annual mean.")
    limits: list[LimitResult]
    notes: list[str]
    warnings: list[str] = Field(
        description="Warnings about this species, which the assessment's `notes` repeat."
    )


class AssessedZone(ReportModel):
    id: str
    name: str
    area_km2: Score
    people: Score


class Assessment(ReportModel):
    """The assessment of one domain's year against the limit values."""

    domain: str
    title: str
    year: int
    timezone: str
    step: str
    resolution: float
    crs: str | None = Field(
        default=None, description="The maps' projection, in whose unit `resolution` then is."
    )
    software: str
    created: datetime
    credits: list[str]
    notes: list[str]
    zones: list[AssessedZone]
    species: list[SpeciesResult]
