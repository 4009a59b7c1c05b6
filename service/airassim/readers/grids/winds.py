"""Reading the wind at 10 m for each whole hour, from a model's file or from Open-Meteo's JSON."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

from airassim.core.errors import InputError, prefix_errors
from airassim.core.grid import BackgroundSlice, sort_by_precedence
from airassim.core.species import MAX_WIND_SPEED, WINDS, speed_factor
from airassim.core.steps import format_period, format_time, from_epoch
from airassim.readers.grids.bundle import GridBundle
from airassim.readers.grids.cf_grid import GridSource
from airassim.readers.grids.cf_time import StampPosition
from airassim.readers.grids.container import text_attribute
from airassim.readers.grids.fields import Fields
from airassim.readers.grids.model_file import FieldSeries, ModelFile, VariableTerm
from airassim.readers.grids.open_meteo_file import OpenMeteoFile
from airassim.readers.grids.read_context import GridReadContext
from airassim.readers.grids.timing import (
    HOUR,
    LONGEST_GAP,
    hours_between,
    stamp_position,
    with_periods,
)

_NAMES = {"U10": ("u10", "10u"), "V10": ("v10", "10v")}
_STANDARD_NAMES = {"U10": "eastward_wind", "V10": "northward_wind"}
_VALID = (-MAX_WIND_SPEED, MAX_WIND_SPEED)


def read_winds(
    sources: Sequence[GridSource], opened: ExitStack | None = None, notes: list[str] | None = None
) -> Fields:
    """Read hourly slices of U10 and V10, in m/s towards the east and the north, in order of time.

    Every source must hold some wind. Of two fields for one time, the newer run's counts, or else
    the later source's.
    """
    context = GridReadContext(opened)
    winds = hourly_winds(winds_by_file(sources, context))
    if notes is not None:
        notes += context.notes
    return winds


def winds_by_file(sources: Sequence[GridSource], context: GridReadContext) -> list[Fields]:
    """Read the winds of each file in the sources, at the file's own times."""
    return [
        part
        for source in sources
        for part in _bundle_winds(GridBundle.open(source, "winds", context))
    ]


def _bundle_winds(bundle: GridBundle) -> list[Fields]:
    """Read a source's winds.

    An archive may hold other files too, as the Climate Data Store's do.
    """
    saved = [OpenMeteoFile.read(response).winds() for response in bundle.open_meteo_files]
    if parts := saved + list(filter(None, map(read_file_winds, bundle.models))):
        return parts
    if not bundle.models:
        raise InputError(
            f"{bundle.name}: holds neither NetCDF nor GRIB, nor an answer of Open-Meteo in JSON"
        )
    raise InputError(
        f"{bundle.name}: no winds, as u10 and v10 or by the standard_name eastward_wind and "
        f"northward_wind; it has {', '.join(model.contents for model in bundle.models[:5])}"
    )


def wind_variables(model: ModelFile) -> dict[str, list[str]]:
    """Return the candidate variables of each component that has any, by name or standard name."""
    found = {
        wind: [name for name in model.gridded if name.lower() in _NAMES[wind]]
        or model.with_standard_name(_STANDARD_NAMES[wind])
        for wind in WINDS
    }
    return {wind: names for wind, names in found.items() if names}


def read_file_winds(model: ModelFile) -> Fields:
    """Return the components that one file has, at its own times."""
    parts = {wind: wind_series(model, wind, names) for wind, names in wind_variables(model).items()}
    return {
        wind: with_periods([part])
        if stamp_position(part) in (StampPosition.MIDDLE, StampPosition.END)
        else part.slices
        for wind, part in parts.items()
    }


def wind_series(model: ModelFile, wind: str, names: list[str]) -> FieldSeries:
    """Return one component's fields in m/s, and refuse grid-relative winds and long means."""
    name, standard_name = model.require_one(names, wind), _STANDARD_NAMES[wind]
    with prefix_errors(model.place(name)):
        if not (unit := text_attribute(model.gridded[name], "units")):
            raise InputError("has no attribute 'units'")
        term = VariableTerm(name, unit, speed_factor(unit))
    series = model.series([term], _VALID)
    if not series.slices:
        raise InputError(f"{model.place(name)}: has no time")
    if not series.layout.follows_meridians and name not in model.with_standard_name(standard_name):
        raise InputError(
            f"{model.place(name)}: on a projected or rotated grid, winds usually follow the grid's "
            f"axes; turn them to true east and north, and give it the standard_name {standard_name}"
        )
    if (longest := max(piece.period for piece in series.slices)) > LONGEST_GAP:
        raise InputError(
            f"{model.place(name)}: means over {format_period(longest)} cannot stand for an hour's "
            f"wind; the limit is {format_period(LONGEST_GAP)}"
        )
    return series


def hourly_winds(parts: Sequence[Fields]) -> Fields:
    """Combine files' winds into both components at each whole hour, interpolating where needed."""
    if not any(parts):
        return {}
    by_component = {
        wind: [piece for part in parts for piece in part.get(wind, ())] for wind in WINDS
    }
    by_time = {
        wind: {
            end.time: end
            for piece in sort_by_precedence(pieces)
            for end in _first_and_last_hour(piece)
        }
        for wind, pieces in by_component.items()
    }
    for wind, other in (WINDS, WINDS[::-1]):
        if lone := by_time[wind].keys() - by_time[other].keys():
            raise InputError(
                f"{by_time[wind][min(lone)].origin}: has {wind} but no {other} "
                f"({_NAMES[other][0]} or {_STANDARD_NAMES[other]}) for "
                f"{format_time(from_epoch(min(lone)))}; give both components together"
            )
    fields = {wind: _on_the_hour([at[time] for time in sorted(at)]) for wind, at in by_time.items()}
    if not all(fields.values()):
        raise InputError(
            f"{by_time[WINDS[0]].popitem()[1].origin}: has no wind for a whole hour, nor within "
            f"{format_period(LONGEST_GAP)} around one"
        )
    return fields


def _first_and_last_hour(piece: BackgroundSlice) -> list[BackgroundSlice]:
    """Return hourly copies of a field for the first and the last hour of its period.

    Interpolating between them keeps a mean over several hours constant throughout its period.
    """
    last = piece.time + max(piece.period - HOUR, 0)
    return [replace(piece, time=time, period=HOUR) for time in {piece.time, last}]


def _on_the_hour(known: list[BackgroundSlice]) -> list[BackgroundSlice]:
    whole_hours = [piece for piece in known if piece.time % HOUR == 0]
    return sorted(whole_hours + hours_between(known), key=lambda piece: piece.time)
