"""What the user says about files that do not say it themselves."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError

from airassim.config import Section, SpeciesName
from airassim.core.errors import InputError
from airassim.core.steps import parse_period
from airassim.core.time_zones import parse_zone


def _zone(name: str) -> str:
    parse_zone(name)
    return name


def _period(text: str) -> str:
    parse_period(text)
    return text


def _pairs(given: object) -> object:
    """`NO2=name`, as a command line has it."""
    if not isinstance(given, list | tuple | str):
        return given
    entries = [given] if isinstance(given, str) else list(map(str, given))
    if lone := [entry for entry in entries if "=" not in entry]:
        raise InputError(f"{lone[0]!r} is not of the form SPECIES=NAME, as in NO2=no2_surface")
    return dict(entry.split("=", 1) for entry in entries)


Zone = Annotated[str, AfterValidator(_zone)]
Stamp = Literal["start", "end"]
ModelStamp = Literal["start", "middle", "end"]


class Conventions(Section):
    """The same names serve as options, as query parameters and as a source's keys.

    They fill in what a file leaves open. Only `variable` overrules what it seems to say.
    """

    timezone: Zone | None = None
    stamp: Stamp | None = None
    """Of a table's times."""
    period: Annotated[str, AfterValidator(_period)] | None = None
    """Of a table's readings."""
    day_first: bool | None = None
    decimal: Literal["point", "comma"] | None = None
    unit: str | None = None
    species: SpeciesName | None = None
    station_id: str | None = None
    variable: Annotated[dict[SpeciesName, str], BeforeValidator(_pairs)] = Field(
        default_factory=dict
    )
    """By species, the name of a model's variable."""
    model_stamp: ModelStamp | None = None
    """Of the times in a model's grid."""

    @classmethod
    def of(cls, **options: Any) -> Self:
        """From options, of which those that were not given are None."""
        try:
            return cls(**{name: value for name, value in options.items() if value is not None})
        except ValidationError as error:
            first = error.errors()[0]
            option = str(first["loc"][0]).replace("_", "-")
            raise InputError(f"--{option}: {first['msg'].removeprefix('Value error, ')}") from None


AS_WRITTEN = Conventions()
_OPTION = re.compile(rf"--({'|'.join(Conventions.model_fields).replace('_', '-')})\b")


@contextmanager
def offered_as(what: str) -> Iterator[None]:
    """Messages name the command line's options. Elsewhere, add what those are called there."""
    try:
        yield
    except InputError as error:
        if not (names := dict.fromkeys(_OPTION.findall(str(error)))):
            raise
        there = " and ".join(name.replace("-", "_") for name in names)
        raise type(error)(f"{error} (here, the {what} {there})") from None
