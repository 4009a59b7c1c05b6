"""The options with which a user supplies what a file leaves open, such as its time zone."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError

from airassim.config import ConfigTable, SpeciesName
from airassim.core.errors import InputError
from airassim.core.steps import parse_period
from airassim.core.time_zones import parse_zone


def _check_time_zone(name: str) -> str:
    parse_zone(name)
    return name


def _check_period(text: str) -> str:
    parse_period(text)
    return text


def _parse_pairs(given: object) -> object:
    """Turn entries such as `NO2=name`, as the command line gives them, into a dictionary."""
    if not isinstance(given, list | tuple | str):
        return given
    entries = [given] if isinstance(given, str) else list(map(str, given))
    if lone := [entry for entry in entries if "=" not in entry]:
        raise InputError(f"{lone[0]!r} is not of the form SPECIES=NAME, as in NO2=no2_surface")
    return dict(entry.split("=", 1) for entry in entries)


TimeZoneName = Annotated[str, AfterValidator(_check_time_zone)]
TableStamp = Literal["start", "end"]
ModelStamp = Literal["start", "middle", "end"]


class Conventions(ConfigTable):
    """The user's options on how to read a file, such as its time zone or its unit.

    The fields' names also serve as command-line options, query parameters and a source's keys. They
    fill in what a file leaves open. Only `variable` overrules what a file seems to say.
    """

    timezone: TimeZoneName | None = None
    stamp: TableStamp | None = None
    """Whether a table's times mark the start or the end of their averaging period."""
    period: Annotated[str, AfterValidator(_check_period)] | None = None
    """The averaging period of a table's readings, such as `1h`."""
    day_first: bool | None = None
    decimal: Literal["point", "comma"] | None = None
    unit: str | None = None
    species: SpeciesName | None = None
    station_id: str | None = None
    variable: Annotated[dict[SpeciesName, str], BeforeValidator(_parse_pairs)] = Field(
        default_factory=dict
    )
    """The name of the model's variable for each species."""
    model_stamp: ModelStamp | None = None
    """Where in its averaging period each time of a model's file lies."""

    @classmethod
    def from_options(cls, **options: Any) -> Self:
        """Validate options, and name the faulty one in any error. None means "not given"."""
        try:
            return cls(**{name: value for name, value in options.items() if value is not None})
        except ValidationError as error:
            first = error.errors()[0]
            option = str(first["loc"][0]).replace("_", "-")
            raise InputError(f"--{option}: {first['msg'].removeprefix('Value error, ')}") from None


NO_CONVENTIONS = Conventions()
"""The conventions with no option set, so that everything has to be found in the files."""
_OPTION = re.compile(rf"--({'|'.join(Conventions.model_fields).replace('_', '-')})\b")


@contextmanager
def explaining_options_as(what: str) -> Iterator[None]:
    """Extend errors that name a command-line option with its equivalent in the caller's interface.

    `what` is the kind of setting that replaces options there. With "query parameter", an error
    about `--day-first` gains "(here, the query parameter day_first)".
    """
    try:
        yield
    except InputError as error:
        if not (names := dict.fromkeys(_OPTION.findall(str(error)))):
            raise
        there = " and ".join(name.replace("-", "_") for name in names)
        raise type(error)(f"{error} (here, the {what} {there})") from None
