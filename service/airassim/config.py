"""The service's settings: `airassim.toml`, and secrets from the environment."""

import os
import tomllib
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from airassim.core.bounds import Bounds
from airassim.core.errors import InputError, NotFoundError, unknown
from airassim.core.species import Species, parse_species
from airassim.core.steps import Step, parse_time

MARGIN_DEGREES = 1.0
"""Stations this far outside a domain still inform its edge."""

TEMPLATE = """\
# Paths are relative to this file. AIRASSIM_DATABASE in the environment overrides the database.
database = "sqlite:///airassim.db"

# One table for each area to map. Its name appears in the API's addresses.
[domains.germany]
bounds = [5.5, 47.0, 15.5, 55.5]  # outer edges: west, south, east, north
resolution = 0.1                  # degrees
species = ["O3", "NO2", "PM10"]   # also NO, SO2, CO, PM2.5 and T2M
step = "1h"                       # or "1d"

# start = 2025-01-01T00:00:00Z    # earlier data serve only as history
# method = "regime"
# elevation = "elevation.nc"      # CF NetCDF of the terrain, in metres
# regimes = "regimes.nc"          # CF NetCDF of rural, suburban and urban land
"""


def _beside_the_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path())
    return folder / path


def _time(given: object) -> datetime:
    return parse_time(given.isoformat() if isinstance(given, date) else str(given))


def _bounds(given: object) -> Bounds:
    return Bounds.parse(
        ",".join(map(str, given)) if isinstance(given, list | tuple) else str(given)
    )


Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,62}$")]
File = Annotated[Path, AfterValidator(_beside_the_file)]
Time = Annotated[datetime, BeforeValidator(_time)]
SpeciesName = Annotated[str, AfterValidator(lambda name: parse_species(name).name)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, given: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        if isinstance(given, dict) and (strange := [key for key in given if key not in known]):
            raise InputError(unknown("key", strange[0], known))
        return given


class Domain(Section):
    bounds: Annotated[Bounds, BeforeValidator(_bounds)]
    resolution: float
    species: Annotated[
        list[SpeciesName], Field(min_length=1), AfterValidator(lambda s: list(dict.fromkeys(s)))
    ]
    step: Step = Step.HOURLY
    start: Time | None = None
    method: str = "regime"
    settings: dict[str, object] = {}
    """The method's own."""
    elevation: File | None = None
    regimes: File | None = None

    @model_validator(mode="after")
    def _has_a_grid(self) -> Self:
        self.bounds.shape(self.resolution)
        return self

    @property
    def reach(self) -> Bounds:
        """Where the stations and the background that it uses lie."""
        return self.bounds.widened(MARGIN_DEGREES)

    def find_species(self, name: str) -> Species:
        species = parse_species(name)
        if species.name not in self.species:
            raise NotFoundError(f"the domain has no {species.name}, only {', '.join(self.species)}")
        return species


class Config(Section):
    database: Annotated[str, Field(repr=False)] = "sqlite:///airassim.db"
    domains: dict[Name, Domain] = {}

    def domain(self, name: str) -> Domain:
        if name not in self.domains:
            raise NotFoundError(unknown("domain", name, self.domains))
        return self.domains[name]


def load_config(path: Path, *, use_environment: bool = True) -> Config:
    try:
        given = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; `airassim init` writes one") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except (UnicodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path}: not valid TOML in UTF-8: {error}") from None
    folder = path.resolve().parent
    try:
        config = Config.model_validate(given, context={"folder": folder})
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part) for part in first["loc"] if part != "[key]")
        cause = first["msg"].removeprefix("Value error, ").replace("Field required", "is missing")
        raise InputError(f"{path}{', ' if key else ''}{key}: {cause}") from None

    if use_environment and (database := os.environ.get("AIRASSIM_DATABASE")):
        return config.model_copy(update={"database": database})
    scheme, _, file = config.database.partition(":///")
    if scheme == "sqlite" and file:
        return config.model_copy(update={"database": f"sqlite:///{folder / file}"})
    return config
