"""The options that `analyse` and `validate` share: the inputs, and the methods' settings."""

from collections.abc import Callable
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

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
            metavar="F...", help="For kalman: the wind at 10 m, as NetCDF or Open-Meteo's JSON."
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
    fingerprint: Annotated[
        list[Path] | None,
        Option(
            metavar="F...", help="For vera: patterns such as the terrain, as GeoTIFF or NetCDF."
        ),
    ] = None,
    outline: Annotated[
        Path | None, Option(metavar="F", help="For vera: GeoJSON or GeoPackage of the mesh's area.")
    ] = None,
    roads: Annotated[
        Path | None,
        Option(metavar="F", help="For bayes: GeoJSON or GeoPackage of roads with their traffic."),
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
        fingerprint=fingerprint or (),
        outline=outline,
        roads=roads,
        start=start,
        end=end,
    )


def _settings(
    *,
    filter: Annotated[
        str | None, Option(metavar="TYPE", help="For kalman: rrsqrt (default), enkf or poenkf.")
    ] = None,
    modes: Annotated[int | None, Option(metavar="N", help="For kalman: by default 50.")] = None,
    members: Annotated[
        int | None, Option(metavar="N", help="For kalman's ensembles: by default 200.")
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="For kalman's ensembles, and bayes.")
    ] = None,
    persistence: Annotated[
        float | None,
        Option(metavar="A", help="For kalman: the share that outlasts a step; by default fitted."),
    ] = None,
    kernel: Annotated[
        str | None,
        Option(
            metavar="K",
            help="For fixed, flemming, kriging and bayes: exponential, soar and others.",
        ),
    ] = None,
    length_km: Annotated[
        float | None, Option(metavar="L", help="For fixed: the kernel's length.")
    ] = None,
    background_sd: Annotated[
        float | None, Option(metavar="S", help="For fixed: the model's error.")
    ] = None,
    observation_sd: Annotated[
        float | None, Option(metavar="R", help="For fixed: the stations' error.")
    ] = None,
    variant: Annotated[
        str | None,
        Option(
            metavar="V",
            help="For kriging: simple, ordinary or universal (default). "
            "For bayes: gp, ar or gpp (default).",
        ),
    ] = None,
    transform: Annotated[
        str | None,
        Option(metavar="T", help="For flemming, kriging, vera and bayes: none, sqrt or log."),
    ] = None,
    block: Annotated[
        str | None,
        Option(
            metavar="cell|KM", help="For flemming and kriging: means over cells, or over squares."
        ),
    ] = None,
    isotropic: Annotated[
        bool | None, Option("--isotropic", help="For flemming: one curve for all directions.")
    ] = None,
    robust: Annotated[
        bool | None, Option("--robust", help="For flemming-a: covariances from medians.")
    ] = None,
    mesh: Annotated[
        str | None, Option(metavar="TYPE", help="For vera: delaunay (default) or grid.")
    ] = None,
    spacing_km: Annotated[
        float | None, Option(metavar="L", help="For vera: the distance between nodes.")
    ] = None,
    refinement: Annotated[
        int | None, Option(metavar="N", help="For vera: how often it is halved near stations.")
    ] = None,
    operator: Annotated[
        str | None,
        Option(metavar="TYPE", help="For vera's stations: improved (default) or barycentric."),
    ] = None,
    smoothing: Annotated[
        float | None, Option(metavar="S", help="For vera: by default by cross-validation.")
    ] = None,
    covariate: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="For bayes: one or more of the observations'."),
    ] = None,
    decayed_covariate: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="For bayes: likewise, as a sum that fades with time."),
    ] = None,
    intercept: Annotated[
        str | None,
        Option(metavar="step|single", help="For bayes: by default one for each step."),
    ] = None,
    draws: Annotated[int | None, Option(metavar="N", help="For bayes: in each chain.")] = None,
    chains: Annotated[int | None, Option(metavar="N", help="For bayes: how many.")] = None,
    knots: Annotated[int | None, Option(metavar="N", help="For bayes's gpp: how many.")] = None,
    knot_layout: Annotated[
        str | None, Option(metavar="grid|density", help="For bayes's gpp: where they lie.")
    ] = None,
) -> None:
    """Only its signature counts. Each method checks its own settings."""


def with_request(command: Callable[..., None]) -> Callable[..., None]:
    """For a command whose first argument is a `Request`."""
    inputs, settings = (signature(group).parameters for group in (_inputs, _settings))

    def request(options: dict[str, Any]) -> "Request":
        given = _inputs(**{name: options.pop(name) for name in inputs})
        own = {name: value for name in settings if (value := options.pop(name)) is not None}
        return replace(given, settings=own, conventions=take_conventions(options))

    reading = {name: option for name, option in OPTIONS.items() if name not in inputs}
    return spliced(command, request, inputs, {**reading, **settings})
