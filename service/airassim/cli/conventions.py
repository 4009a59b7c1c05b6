"""The options that settle what a file leaves open. Every command that reads files has them."""

from collections.abc import Callable, Mapping
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

if TYPE_CHECKING:
    from airassim.readers.conventions import Conventions


def _options(
    *,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="Of times without one: UTC+1, Europe/Berlin.")
    ] = None,
    stamp: Annotated[
        str | None,
        Option(metavar="start|end", help="Which end of its period a table's time is."),
    ] = None,
    period: Annotated[
        str | None,
        Option(metavar="P", help="Of a table's means, such as 1h; by default their spacing."),
    ] = None,
    day_first: Annotated[
        bool | None, Option("--day-first/--month-first", help="For dates like 01/02/2024.")
    ] = None,
    decimal: Annotated[
        str | None, Option(metavar="point|comma", help="For numbers like 1.234.")
    ] = None,
    unit: Annotated[str | None, Option(metavar="U", help="Of values without one.")] = None,
    species: Annotated[str | None, Option(metavar="S", help="Of a table that names none.")] = None,
    station_id: Annotated[
        str | None, Option(metavar="ID", help="Of a table that names no station.")
    ] = None,
    variable: Annotated[
        list[str] | None,
        Option(metavar="S=NAME", help="The model's variable for a species. Can be repeated."),
    ] = None,
    model_stamp: Annotated[
        str | None,
        Option(metavar="start|middle|end", help="Where in its period a model's time lies."),
    ] = None,
) -> None:
    """Only its signature counts."""


OPTIONS = signature(_options).parameters


def take_conventions(options: dict[str, Any]) -> "Conventions":
    from airassim.readers.conventions import Conventions

    return Conventions.of(**{name: options.pop(name, None) for name in OPTIONS})


def spliced(
    command: Callable[..., None],
    first: Callable[[dict[str, Any]], object],
    before: Mapping[str, Parameter],
    after: Mapping[str, Parameter],
    adjust: Callable[[Parameter], Parameter] | None = None,
) -> Callable[..., None]:
    """Put shared options in the place of a command's first argument. `first` makes it of them."""
    _, *own = signature(command).parameters.values()

    @wraps(command)
    def run(**options: Any) -> None:
        command(first(options), **options)

    parameters = [*before.values(), *own, *after.values()]
    parameters = list(map(adjust, parameters)) if adjust else parameters
    vars(run)["__signature__"] = Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def with_conventions(command: Callable[..., None]) -> Callable[..., None]:
    return spliced(command, take_conventions, {}, OPTIONS)
