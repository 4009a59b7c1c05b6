"""A year's assessment: one shape for the API, the page and the tables."""

from datetime import datetime
from enum import StrEnum

from pydantic import Field

from airassim.assessment.report import Fairmode, Part, Score
from airassim.assessment.zones.figures import Interval as Simulated
from airassim.core.limit_value import Limit


class Verdict(StrEnum):
    """From the worst."""

    EXCEEDED = "exceeded"
    MODELLED = "exceeded on the map"
    OPEN = "open"
    MET = "met"


class Interval(Part):
    """With its 90 % bounds."""

    value: Score
    lower: Score
    upper: Score


class Figures(Part):
    """A map's, in the part of a zone that it covers."""

    assessed: float = Field(description="That part's share of the zone.")
    mean: Interval | None = None
    population_mean: Interval | None = None
    highest: Score = Field(default=None, description="Of the cells' values.")
    exceeded_km2: Interval | None = Field(
        default=None, description="Where a monitor would find more than the threshold."
    )
    people_exposed: Interval | None = None
    map_exceeded_km2: Score = Field(default=None, description="Where the value itself is above.")
    map_people_exposed: Score = None


def plain(figures: object) -> Figures:
    found = {name: getattr(figures, name) for name in Figures.model_fields}
    return Figures.model_validate(
        {
            n: {k: round(x, 4) for k, x in v._asdict().items()} if isinstance(v, Simulated) else v
            for n, v in found.items()
        }
    )


class StationVerdict(Part):
    station_id: str
    place: int = Field(description="Its index in the species' stations.")
    value: Score = Field(description="A count is the average for a year.")
    years: int = Field(description="How many it rests on, up to the one assessed.")
    capture: Score
    complete: bool
    verdict: Verdict


class ZoneResult(Part):
    zone: str
    verdict: Verdict
    reason: str
    worst_station: StationVerdict | None
    figures: Figures | None = Field(description="Of the deciding statistic's map.")
    highest_probability: Score = Field(description="Among the zone's cells, of an exceedance.")


class Patch(Part):
    """Adjoining cells that probably exceed the limit, and that no station stands for."""

    zone: str
    km2: Score
    people: Score
    lon: float = Field(description="Of its highest cell.")
    lat: float
    value: Score = Field(description="The deciding statistic there.")
    probability: Score


class MapResult(Part):
    period: str
    statistic: str = Field(description="The figure that the limit reports.")
    deciding: str = Field(description="The statistic that is above the level if it is exceeded.")
    deciding_words: str
    deciding_unit: str
    years: int
    capture: Score
    complete: bool
    persistence: Score = Field(description="The correlation between the errors of two days.")
    highest_probability: Score


class Check(Part):
    """The year's figure at the stations away from sources, each estimated without itself."""

    words: str
    stations: int
    measured: Score = Field(description="Their average.")
    estimated: Score
    within_bounds: int


class LimitResult(Part):
    limit: Limit
    words: str
    unit: str
    rule: str = Field(description="How much data it needs.")
    map: MapResult | None
    check: Check | None
    stations: list[StationVerdict]
    zones: list[ZoneResult]
    unrepresented: list[Patch]


class AssessedStation(Part):
    station_id: str
    name: str | None
    type: str | None
    lon: float
    lat: float
    zones: list[str]
    period: str = Field(description="Of its readings. A sampler is listed on its own.")
    left_out: int = Field(description="Steps whose reading is impossible, stuck or excluded.")
    mean: Score
    capture: Score


class SpeciesResult(Part):
    species: str
    unit: str
    methods: list[str]
    analyses: int
    with_stations: Score = Field(description="The share of them that rest on any reading.")
    readings: int
    verified: Score = Field(description="The share of the readings.")
    faulty: int = Field(description="Readings left out as impossible, stuck or excluded.")
    quality: list[Fairmode] = Field(description="The MQI, from the analyses without each station.")
    stations: list[AssessedStation]
    zone_means: dict[str, Figures] = Field(description="Of the annual mean.")
    limits: list[LimitResult]
    notes: list[str]
    warnings: list[str] = Field(description="They are among the assessment's own notes too.")


class AssessedZone(Part):
    id: str
    name: str
    area_km2: Score
    people: Score


class Assessment(Part):
    domain: str
    title: str
    year: int
    timezone: str
    step: str
    resolution: float
    software: str
    created: datetime
    credits: list[str]
    notes: list[str]
    zones: list[AssessedZone]
    species: list[SpeciesResult]
