"""The service's settings: `airassim.toml`, and secrets from the environment."""

import os
import re
import tomllib
from datetime import UTC, date, datetime, timedelta, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    create_model,
    model_validator,
)

from airassim.analysis.predictors.table import predictor_files
from airassim.core.bounds import Bounds
from airassim.core.encoding import decode_text
from airassim.core.errors import InputError, NotFoundError, unknown_name_message
from airassim.core.exclusion import Exclusion
from airassim.core.grid import Grid
from airassim.core.limit_value import Limit
from airassim.core.one_or_many import one_or_more
from airassim.core.projection import parse_crs, validate_edges, validate_resolution
from airassim.core.secrets import register_secret
from airassim.core.size_limits import MAX_COLOUR_BREAKS
from airassim.core.species import Species, parse_species
from airassim.core.steps import DAY, HOUR, MAX_LEAD, Step, parse_period, parse_time
from airassim.core.time_zones import parse_zone

MARGIN_DEGREES = 1.0
"""The width of the margin around a domain in which stations are still used for its maps."""

_BACKSLASH_HINT = "write a path with backslashes in 'single quotes'"

TEMPLATE = """\
# Paths are relative to this file. AIRASSIM_DATABASE in the environment overrides the database.
database = "sqlite:///airassim.db"

# One table for each area to map. The domain's name appears in the API's URLs.
[domains.germany]
bounds = [5.5, 47.0, 15.5, 55.5]  # outer edges: west, south, east, north
resolution = 0.1                  # the cell size in degrees
species = ["O3", "NO2", "PM10"]   # also NO, SO2, CO, PM2.5 and T2M
step = "1h"                       # or "1d"

# crs = "EPSG:3035"               # a projection; bounds and resolution are then in its units
# outline = "DE"                  # a country's code or a file; cells outside are empty
# start = 2025-01-01T00:00:00Z    # the first step to analyse; earlier data serve as history
# timezone = "UTC+1"              # the time zone of the statistics' days; by default UTC
# method = "kalman"               # or "regime" (without a Kalman filter), "vera" or "bayes"
# settings = { seed = 1 }         # the method's settings
# elevation = "elevation.nc"      # CF NetCDF of the terrain, in metres
# regimes = "regimes.nc"          # CF NetCDF of rural, suburban and urban land
# zones = "zones.gpkg"            # GeoPackage or GeoJSON; without it the domain is one zone
# population = "people.tif"       # GeoTIFF or NetCDF of people per cell
# deadline = "2h"                 # the longest wait for a step's readings after the step ends
# rewind = "48h"                  # late data up to this old also revise all later steps
# forecast = "48h"                # the longest forecast lead; needs a background; "0h" for none
# credit = "Our own network"      # a data credit for the map page, besides the sources' credits

# One table for each source to pull. `airassim run` pulls, analyses and serves.
# [sources.uba]                   # Germany's stations
# kind = "uba"
# [sources.model]                 # a coarse background, for non-commercial use
# kind = "open-meteo"
# [sources.inbox]                 # your own files
# kind = "folder"
# path = "inbox"
"""


def _with_forward_slashes(path: str) -> str:
    return path.replace("\\", "/")


def _resolve_path(path: Path, info: ValidationInfo) -> Path:
    """Resolve a path against the configuration file's folder."""
    folder: Path = (info.context or {}).get("folder", Path())
    if not str(path).isprintable():
        raise InputError(f"{str(path)!r} has a control character; {_BACKSLASH_HINT}")
    return folder / _with_forward_slashes(str(path))


def _parse_time(given: object) -> datetime:
    return parse_time(given.isoformat() if isinstance(given, date) else str(given))


def _parse_edges(given: object, info: ValidationInfo) -> Bounds:
    text = ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    return validate_edges(Bounds.parse_edges(text), info.data.get("crs"))


def _parse_duration(given: object) -> timedelta:
    return timedelta(
        seconds=0 if re.fullmatch(r"0(d|h|min|s)?", str(given)) else parse_period(str(given))
    )


def _validate_time_zone(name: str) -> str:
    parse_zone(name)
    return name


def _validate_lead(lead: timedelta) -> timedelta:
    if lead > MAX_LEAD:
        raise InputError(f"can be {MAX_LEAD // HOUR}h at most")
    return lead


def validate_breaks(breaks: list[float]) -> list[float]:
    """Return the breaks of a colour scale, or raise unless they ascend and are not too many."""
    if not 0 < len(breaks) <= MAX_COLOUR_BREAKS or breaks != sorted(set(breaks)):
        raise InputError(f"must be 1 to {MAX_COLOUR_BREAKS} numbers in ascending order")
    return breaks


def _validate_tile_url(url: str) -> str:
    valid = re.fullmatch(r"https?://(\{s\}\.)?[\w.-]+(:\d+)?/\S+", url, re.ASCII)
    if not valid or set(re.findall(r"\{-?(.*?)\}", url)) - {"s", "r"} != {"x", "y", "z"}:
        raise InputError("is not an address such as https://tiles.example/{z}/{x}/{y}.png")
    return url


Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,62}$")]
File = Annotated[Path, AfterValidator(_resolve_path)]
Time = Annotated[datetime, BeforeValidator(_parse_time)]
Duration = Annotated[timedelta, BeforeValidator(_parse_duration)]
PositiveDuration = Annotated[Duration, Field(gt=timedelta(0))]
SpeciesName = Annotated[str, AfterValidator(lambda name: parse_species(name).name)]
_Break = Annotated[float, Field(gt=-1e7, lt=1e7)]


class ConfigTable(BaseModel):
    """The base of every table in the configuration: immutable, and refusing unknown keys."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _reject_unknown_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if isinstance(given, dict) and (unknown_keys := [key for key in given if key not in known]):
            raise InputError(unknown_name_message("key", unknown_keys[0], known))
        return given


class Representativeness(ConfigTable):
    """The tolerances that define the stations' areas of representativeness.

    The repr of this class enters the survey's stored digest, so its name and fields must not
    change.
    """

    tolerance: Annotated[float, Field(ge=0, le=1)] = 0.15
    """The share by which a cell's mean may differ from the mean of the station's own cell."""
    least_tolerance: dict[SpeciesName, Annotated[float, Field(gt=0)]] = {}
    """The smallest tolerance for each species, as a concentration."""


class ZoneFileConfig(ConfigTable):
    """A domain's `zones_from` table: which layer and fields to read from the file of zones.

    It is needed only where their names are not recognised.
    """

    layer: str | None = None
    id: str | None = None
    name: str | None = None


_Files = Annotated[list[File], BeforeValidator(one_or_more)]
if TYPE_CHECKING:
    _PredictorKeys = ConfigTable
else:
    # A key for each predictor's file, such as `roads`. No type checker can follow this.
    _PredictorKeys = create_model(
        "_PredictorKeys",
        __base__=ConfigTable,
        **{f.key: (_Files, []) if f.several else (File | None, None) for f in predictor_files()},
    )


class DomainConfig(_PredictorKeys):
    """A `[domains.NAME]` table: a region to map, with its grid, species, method and files."""

    crs: Annotated[str | None, BeforeValidator(parse_crs)] = None
    """The map's projection, or None for longitude and latitude."""
    edges: Annotated[Bounds, BeforeValidator(_parse_edges), Field(alias="bounds")]
    """The grid's edges, from the key `bounds`. Like `resolution`, they are in `crs`'s units."""
    resolution: float
    species: Annotated[
        list[SpeciesName], Field(min_length=1), AfterValidator(lambda s: list(dict.fromkeys(s)))
    ]
    step: Step = Step.HOURLY
    timezone: Annotated[str, AfterValidator(_validate_time_zone)] = "UTC"
    """The time zone that defines a day in the statistics."""
    start: Time | None = None
    """The first step to analyse. Earlier data serve only as history."""
    method: str = "kalman"
    settings: dict[str, object] = Field(default_factory=dict)
    """The method's settings, which the method checks itself."""
    geography: Literal["builtin", "none"] = "builtin"
    land_cover: File | None = None
    elevation: File | None = None
    regimes: File | None = None
    outline: File | None = None
    zones: File | None = None
    zones_from: ZoneFileConfig = ZoneFileConfig()
    population: File | None = None
    quorum: Annotated[float, Field(ge=0, le=1)] = 0.75
    """The share of the regularly reporting stations that a step waits for, up to the deadline."""
    deadline: Duration = 2 * HOUR
    """The longest wait for the quorum, counted from the end of the step."""
    rewind: Duration | None = None
    forecast: Annotated[Duration, AfterValidator(_validate_lead)] = MAX_LEAD
    representativeness: Representativeness = Representativeness()
    title: str = ""
    """The domain's title on the map page; by default its name."""
    credit: str = ""
    """The credit for data that come from no configured source, such as uploads."""
    breaks: dict[SpeciesName, Annotated[list[_Break], AfterValidator(validate_breaks)]] = Field(
        default_factory=dict
    )
    """The concentrations at which a map's colour changes, by species."""

    @model_validator(mode="after")
    def _check_grid(self) -> Self:
        self.edges.shape(validate_resolution(self.resolution, self.crs))
        return self

    @model_validator(mode="after")
    def _check_daily_time_zone(self) -> Self:
        if self.step is Step.DAILY and self.day_time_zone != UTC:
            raise InputError("timezone: daily steps are UTC days, and cannot be cut anew")
        return self

    @property
    def grid(self) -> Grid:
        return Grid.covering(self.edges, self.resolution, self.crs)

    @property
    def bounds(self) -> Bounds:
        """The domain's extent in degrees; for a projected grid, the smallest box around it."""
        return self.grid.bounds if self.crs else self.edges

    @property
    def predictor_files(self) -> dict[str, list[Path]]:
        """The predictors' files that the domain names, by their key."""
        given = {file.key: getattr(self, file.key) for file in predictor_files()}
        return {key: f if isinstance(f, list) else [f] for key, f in given.items() if f}

    @property
    def day_time_zone(self) -> tzinfo:
        return parse_zone(self.timezone)

    @property
    def bounds_with_margin(self) -> Bounds:
        """The bounds with their margin, within which stations and the background are used."""
        return self.bounds.widened(MARGIN_DEGREES)

    @property
    def rewind_window(self) -> timedelta:
        """The period before the latest analysis in which changed data also revise later steps."""
        default = 2 * DAY if self.step is Step.HOURLY else 7 * DAY
        return default if self.rewind is None else self.rewind

    def find_species(self, name: str) -> Species:
        species = parse_species(name)
        if species.name not in self.species:
            raise NotFoundError(f"the domain has no {species.name}, only {', '.join(self.species)}")
        return species


class ExclusionConfig(ConfigTable):
    """An `[[exclude]]` table: a station whose readings are left out, by species and period."""

    station: str
    species: Annotated[list[SpeciesName] | None, BeforeValidator(one_or_more)] = None
    start: Annotated[Time | None, Field(alias="from")] = None
    end: Annotated[Time | None, Field(alias="to")] = None
    reason: str = ""

    @model_validator(mode="after")
    def _check_period(self) -> Self:
        if self.start and self.end and self.start >= self.end:
            raise InputError("to must be later than from, since it is not included")
        return self


class LimitConfig(ConfigTable, Limit):
    """A `[[limits]]` table: a limit value that the user defines."""


class RetentionConfig(ConfigTable):
    """The `[retention]` table: how long each kind of data is kept, by default for ever."""

    observations: PositiveDuration | None = None
    backgrounds: PositiveDuration | None = None
    analyses: PositiveDuration | None = None
    revisions: PositiveDuration | None = None
    """How long an earlier revision is kept, counted from when it was superseded."""


class ApiConfig(ConfigTable):
    """The `[api]` table: settings of the HTTP server."""

    cors_origins: list[Annotated[str, Field(pattern=r"^(\*|https?://[^/\s]+)$")]] = []
    prefix: Annotated[str, Field(pattern=r"^(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)*$")] = ""
    """The path under which a proxy publishes the service."""
    max_upload_mb: Annotated[int, Field(gt=0)] = 1024


class PageConfig(ConfigTable):
    """The `[page]` table: settings of the map page."""

    title: str = "Air quality"
    base_map: Annotated[str, AfterValidator(_validate_tile_url)] | None = None
    base_map_credit: str = ""


class Config(ConfigTable):
    """The whole configuration file."""

    database: Annotated[str, Field(repr=False)] = "sqlite:///airassim.db"
    domains: dict[Name, DomainConfig] = {}
    sources: Annotated[dict[Name, dict[str, Any]], Field(repr=False)] = {}
    """The sources' tables by name, unchecked: each kind of source checks its own keys."""
    exclude: list[ExclusionConfig] = []
    limits: list[LimitConfig] = []
    """The user's limit values, which apply in addition to those of the directives."""
    retention: RetentionConfig = RetentionConfig()
    api: ApiConfig = ApiConfig()
    page: PageConfig = PageConfig()

    def exclusions(self, species: str) -> frozenset[Exclusion]:
        return frozenset(
            Exclusion(entry.station, entry.start, entry.end)
            for entry in self.exclude
            if entry.species is None or species in entry.species
        )

    def domain(self, name: str) -> DomainConfig:
        if name not in self.domains:
            raise NotFoundError(unknown_name_message("domain", name, self.domains))
        return self.domains[name]


S = TypeVar("S", bound=ConfigTable)


def parse_config_table(kind: type[S], table: object, path: Path, *keys: str) -> S:
    """Validate one table of the configuration, and raise its first error as an `InputError`.

    `path` and `keys` locate the table for the message. Paths in the table are relative to the
    folder of `path`.
    """
    try:
        return kind.model_validate(table, context={"folder": path.resolve().parent})
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part) for part in (*keys, *first["loc"]) if part != "[key]")
        cause = first["msg"].removeprefix("Value error, ").replace("Field required", "is missing")
        raise InputError(f"{path}{', ' if key else ''}{key}: {cause}") from None


def read_secret(variable: str) -> str | None:
    """Read a key or token from the environment, and hide its value in all later messages."""
    value = register_secret(os.environ.get(variable, "").strip())
    if not (value.isascii() and value.isprintable()):
        raise InputError(f"{variable} holds characters that cannot be sent in a header")
    return value or None


def load_config(path: Path, *, use_environment: bool = True) -> Config:
    try:
        document = tomllib.loads(re.sub(r"\r+\n?", "\n", decode_text(path.read_bytes())))
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; `airassim init` writes one") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except tomllib.TOMLDecodeError as error:
        hint = f"; {_BACKSLASH_HINT}" if re.search("Unescaped|hex value", str(error)) else ""
        raise InputError(f"{path}: not valid TOML: {error}{hint}") from None
    config, folder = parse_config_table(Config, document, path), path.resolve().parent
    if use_environment and (database := os.environ.get("AIRASSIM_DATABASE")):
        return config.model_copy(update={"database": database})
    scheme, _, file = config.database.partition(":///")
    if scheme == "sqlite" and file:
        return config.model_copy(
            update={"database": f"sqlite:///{folder / _with_forward_slashes(file)}"}
        )
    return config
