"""The options that `analyse` and `validate` share: the inputs, and the methods' settings."""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from inspect import Parameter, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

from typer import Option

from airassim.cli.conventions import OPTIONS, spliced, take_conventions

if TYPE_CHECKING:
    from airassim.batch.request import Request

STATIONS_HELP = "A table of station_id, lon, lat, and optionally altitude, type, area, name."
OBSERVATIONS_HELP = "Tables of station_id, time, species, value, unit; or wide, or a network's."


def _inputs(
    *,
    stations: Annotated[Path, Option(metavar="F", help=STATIONS_HELP)],
    observations: Annotated[list[Path], Option(metavar="F...", help=OBSERVATIONS_HELP)],
    background: Annotated[
        list[Path] | None,
        Option(metavar="F...", help="A model's output, or a table like the observations."),
    ] = None,
    winds: Annotated[
        list[Path] | None,
        Option(
            metavar="F...", help="For {users}: the wind at 10 m, as NetCDF or Open-Meteo's JSON."
        ),
    ] = None,
    species: Annotated[str, Option(metavar="S", help="O3, NO2, NO, SO2, CO, PM10, PM2.5 or T2M.")],
    step: Annotated[
        str | None, Option(metavar="1h|1d", help="By default the observations' own period.")
    ] = None,
    elevation: Annotated[
        Path | None, Option(metavar="F", help="GeoTIFF or NetCDF of the terrain, in m.")
    ] = None,
    regimes: Annotated[
        Path | None, Option(metavar="F", help="GeoTIFF or NetCDF of the kinds of area.")
    ] = None,
    outline: Annotated[
        Path | None,
        Option(metavar="F", help="For {users}: GeoJSON or GeoPackage of the mesh's area."),
    ] = None,
    start: Annotated[
        str | None, Option("--from", metavar="T", help="The first step; earlier data are history.")
    ] = None,
    end: Annotated[str | None, Option("--to", metavar="T", help="The end, not included.")] = None,
) -> "Request":
    from airassim.batch.request import Request

    return Request(
        stations=stations,
        observations=observations,
        background=background or (),
        winds=winds or (),
        species=species,
        step=step,
        elevation=elevation,
        regimes=regimes,
        outline=outline,
        start=start,
        end=end,
    )


def with_request(command: Callable[..., None], *, chosen: bool) -> Callable[..., None]:
    """Replace a command's first argument, a `Request`, by the options that make one.

    Only the command that the user has `chosen` gets the options of the methods and the predictors,
    because listing those loads the numerical libraries.
    """
    inputs = signature(_inputs).parameters
    files: dict[str, Parameter] = {}
    settings: dict[str, Parameter] = {}
    if chosen:
        from airassim.cli.settings import predictor_options, setting_options

        files, settings = predictor_options(), setting_options()

    def request(options: dict[str, Any]) -> "Request":
        def given(names: Iterable[str]) -> dict[str, Any]:
            return {name: value for name in names if (value := options.pop(name)) is not None}

        return replace(
            _inputs(**given(inputs)),
            predictor_files={k: f if isinstance(f, list) else [f] for k, f in given(files).items()},
            settings=given(settings),
            conventions=take_conventions(options),
        )

    reading = {name: option for name, option in OPTIONS.items() if name not in inputs}
    before, after = {**inputs, **files}, {**reading, **settings}
    return spliced(command, request, before, after, _with_help_filled if chosen else None)


def _with_help_filled(parameter: Parameter) -> Parameter:
    """Fill the names of methods into the fields of an option's help, such as `{users}`."""
    from airassim.cli.settings import help_fields

    kind, option = get_args(parameter.annotation)
    option = copy(option)
    for field, text in help_fields(parameter.name).items() if "{" in option.help else ():
        option.help = option.help.replace(f"{{{field}}}", text)
    return parameter.replace(annotation=Annotated[kind, option])
