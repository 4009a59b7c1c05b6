"""The options that say how to read an ambiguous file, shared by all commands that read files."""

from collections.abc import Callable, Mapping
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from airassim.readers.conventions import Conventions


def _declare_options(
    *,
    timezone: Annotated[
        str | None,
        Option(
            metavar="ZONE", help="The time zone of times that state none: UTC+1, Europe/Berlin."
        ),
    ] = None,
    stamp: Annotated[
        str | None,
        Option(
            metavar="start|end", help="Whether a table's times mark the start or end of a period."
        ),
    ] = None,
    period: Annotated[
        str | None,
        Option(
            metavar="P",
            help="The readings' averaging period, such as 1h; by default their spacing.",
        ),
    ] = None,
    day_first: Annotated[
        bool | None,
        Option(
            "--day-first/--month-first", help="The order of day and month in dates like 01/02/2024."
        ),
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar="point|comma", help="The decimal mark in numbers like 1.234.")
    ] = None,
    unit: Annotated[
        str | None, Option(metavar="U", help="The unit of values that state none.")
    ] = None,
    species: Annotated[
        str | None, Option(metavar="S", help="The species of a table that names none.")
    ] = None,
    station_id: Annotated[
        str | None, Option(metavar="ID", help="The station of a table that names none.")
    ] = None,
    variable: Annotated[
        list[str] | None,
        Option(metavar="S=NAME", help="The model's variable for a species. Can be repeated."),
    ] = None,
    model_stamp: Annotated[
        str | None,
        Option(metavar="start|middle|end", help="Which point of a period a model's times mark."),
    ] = None,
) -> None:
    """Declare the options. The function is never called: only its signature is used."""


CONVENTION_OPTIONS = signature(_declare_options).parameters


def pop_conventions(options: dict[str, Any]) -> "Conventions":
    """Remove these options from a command's parsed options, and return them as `Conventions`."""
    from airassim.readers.conventions import Conventions

    return Conventions.from_options(
        **{name: options.pop(name, None) for name in CONVENTION_OPTIONS}
    )


def splice_options(
    command: Callable[..., None],
    make_first: Callable[[dict[str, Any]], object],
    before: Mapping[str, Parameter],
    after: Mapping[str, Parameter],
    adjust: Callable[[Parameter], Parameter] | None = None,
) -> Callable[..., None]:
    """Wrap a command so that shared options replace its first parameter.

    `make_first` pops the shared options from the parsed ones, and builds the first argument from
    them. `before` and `after` are listed around the command's own options, and `adjust` may change
    each option.
    """
    _, *own_parameters = signature(command).parameters.values()

    @wraps(command)
    def run(**options: Any) -> None:
        command(make_first(options), **options)

    parameters = [*before.values(), *own_parameters, *after.values()]
    parameters = list(map(adjust, parameters)) if adjust else parameters
    vars(run)["__signature__"] = Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def with_conventions(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's first parameter, a `Conventions`, by the options that make one."""
    return splice_options(command, pop_conventions, {}, CONVENTION_OPTIONS)
