"""The options that `analyse` and `validate` share: the inputs, and the methods' settings."""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from inspect import Parameter, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

from typer import Option

from airassim.cli.conventions import CONVENTION_OPTIONS, pop_conventions, splice_options

if TYPE_CHECKING:
    from airassim.batch.request import AnalysisRequest

STATIONS_HELP = "A table of station_id, lon, lat, and optionally altitude, type, area, name."
OBSERVATIONS_HELP = (
    "Tables of readings: long (station_id, time, species, value, unit), wide, "
    "or in a network's own format."
)


def _input_options(
    *,
    stations: Annotated[Path, Option(metavar="F", help=STATIONS_HELP)],
    observations: Annotated[list[Path], Option(metavar="F...", help=OBSERVATIONS_HELP)],
    background: Annotated[
        list[Path] | None,
        Option(
            metavar="F...",
            help="A model's gridded output, or its values in a table like the observations.",
        ),
    ] = None,
    winds: Annotated[
        list[Path] | None,
        Option(
            metavar="F...", help="For {users}: the wind at 10 m, as NetCDF or Open-Meteo's JSON."
        ),
    ] = None,
    species: Annotated[
        str, Option(metavar="S", help="The species: O3, NO2, NO, SO2, CO, PM10, PM2.5 or T2M.")
    ],
    step: Annotated[
        str | None,
        Option(metavar="1h|1d", help="The time step; by default the readings' averaging period."),
    ] = None,
    geography: Annotated[
        str,
        Option(
            metavar="builtin|none",
            help="Whether to use the built-in people, terrain and land cover.",
        ),
    ] = "builtin",
    population: Annotated[
        Path | None,
        Option(metavar="F", help="For {users}: GeoTIFF or NetCDF of people, per cell or per km²."),
    ] = None,
    land_cover: Annotated[
        Path | None,
        Option(metavar="F", help="For {users}: a raster of CORINE, WorldCover or imperviousness."),
    ] = None,
    elevation: Annotated[
        Path | None, Option(metavar="F", help="GeoTIFF or NetCDF of the terrain, in m.")
    ] = None,
    regimes: Annotated[
        Path | None,
        Option(metavar="F", help="GeoTIFF or NetCDF of cell regimes, such as rural and urban."),
    ] = None,
    outline: Annotated[
        Path | None,
        Option(
            metavar="F",
            help="The area to map, as GeoJSON, a GeoPackage or a country's code such as DE. "
            "Cells outside are empty.",
        ),
    ] = None,
    crs: Annotated[
        str | None,
        Option(
            "--crs",
            metavar="CRS",
            help="The map's projection, such as EPSG:3035. Sites stay in degrees.",
        ),
    ] = None,
    start: Annotated[
        str | None,
        Option(
            "--from", metavar="T", help="The first step to analyse. Earlier data serve as history."
        ),
    ] = None,
    end: Annotated[
        str | None,
        Option("--to", metavar="T", help="The end of the period, which is not included."),
    ] = None,
) -> "AnalysisRequest":
    """Declare the input options by this signature, and build a request from their values."""
    from airassim.batch.request import AnalysisRequest

    return AnalysisRequest(
        stations=stations,
        observations=observations,
        background=background or (),
        winds=winds or (),
        species=species,
        step=step,
        geography=geography,
        population=population,
        land_cover=land_cover,
        elevation=elevation,
        regimes=regimes,
        outline=outline,
        crs=crs,
        start=start,
        end=end,
    )


def with_request(command: Callable[..., None], *, is_invoked: bool) -> Callable[..., None]:
    """Replace a command's first parameter, an `AnalysisRequest`, by the options that make one.

    Only the command that the user invoked gets the options of the methods and the predictors,
    because listing those options loads the numerical libraries.
    """
    inputs = signature(_input_options).parameters
    files: dict[str, Parameter] = {}
    settings: dict[str, Parameter] = {}
    if is_invoked:
        from airassim.cli.method_options import predictor_options, setting_options

        files, settings = predictor_options(), setting_options()

    def make_request(options: dict[str, Any]) -> "AnalysisRequest":
        def pop_given(names: Iterable[str]) -> dict[str, Any]:
            return {name: value for name in names if (value := options.pop(name)) is not None}

        return replace(
            _input_options(**pop_given(inputs)),
            predictor_files={
                k: f if isinstance(f, list) else [f] for k, f in pop_given(files).items()
            },
            settings=pop_given(settings),
            conventions=pop_conventions(options),
        )

    conventions = {
        name: option for name, option in CONVENTION_OPTIONS.items() if name not in inputs
    }
    before, after = {**inputs, **files}, {**conventions, **settings}
    return splice_options(command, make_request, before, after, _fill_help if is_invoked else None)


def _fill_help(parameter: Parameter) -> Parameter:
    """Replace the placeholders in an option's help, such as `{users}`, by names of methods."""
    from airassim.cli.method_options import help_fields

    kind, option = get_args(parameter.annotation)
    option = copy(option)
    for field, text in help_fields(parameter.name).items() if "{" in option.help else ():
        option.help = option.help.replace(f"{{{field}}}", text)
    return parameter.replace(annotation=Annotated[kind, option])
