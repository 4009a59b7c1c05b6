"""The wind at 10 m for each whole hour, from CF NetCDF, xarray or a saved answer of Open-Meteo."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from itertools import pairwise

import xarray as xr

from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.core.grid import Slice
from airassim.core.species import STRONGEST_WIND, WINDS, metres_per_second
from airassim.core.steps import Step, format_period, format_time, from_epoch
from airassim.formats.archive import unpacked
from airassim.formats.delivery import Fields
from airassim.formats.grids.cf_grid import GridSource, is_netcdf
from airassim.formats.grids.model_file import ModelFile
from airassim.formats.grids.open_meteo_file import is_json, read_saved_winds

_HOUR = Step.HOURLY.seconds
_LONGEST_GAP = 6 * _HOUR
_NAMES = {"U10": ("u10", "10u"), "V10": ("v10", "10v")}
_STANDARD_NAMES = {"U10": "eastward_wind", "V10": "northward_wind"}
_VALID = (-STRONGEST_WIND, STRONGEST_WIND)


def read_winds(sources: Sequence[GridSource], opened: ExitStack | None = None) -> Fields:
    """Hourly slices of U10 and V10, in m/s towards the east and the north, in order of time.

    Every source must hold some wind. Of two fields for one time, the later source's counts.
    """
    return hourly_winds(wind_parts(sources, opened))


def wind_parts(sources: Sequence[GridSource], opened: ExitStack | None) -> list[Fields]:
    """What each file has, at its own times."""
    return [part for source in sources for part in _parts(source, opened)]


def _parts(source: GridSource, opened: ExitStack | None) -> list[Fields]:
    """An archive may hold other files beside the winds, as those of the Climate Data Store do."""
    parts, models = [], []
    if isinstance(source, xr.Dataset | xr.DataArray):
        name, models = "winds", [ModelFile.open(source, "winds", opened)]
    else:
        name = str(source)
        for member in unpacked(source, opened):
            if is_netcdf(member):
                models.append(ModelFile.open(member, "winds", opened))
            elif is_json(member):
                parts.append(read_saved_winds(member))
    parts += filter(None, map(winds_in, models))
    if parts:
        return parts
    if not models:
        raise InputError(f"{name}: holds neither NetCDF nor an answer of Open-Meteo in JSON")
    raise InputError(
        f"{name}: no winds, as u10 and v10 or by the standard_name eastward_wind and "
        f"northward_wind; it has {', '.join(model.contents for model in models[:5])}"
    )


def wind_variables(model: ModelFile) -> dict[str, list[str]]:
    """The candidates for each component that has any: by name, else by standard name."""
    found = {
        wind: [name for name in model.gridded if name.lower() in _NAMES[wind]]
        or model.with_standard_name(_STANDARD_NAMES[wind])
        for wind in WINDS
    }
    return {wind: names for wind, names in found.items() if names}


def winds_in(model: ModelFile) -> Fields:
    """The components that the file has, at its own times."""
    return {
        wind: _component(model, model.only(names, wind), _STANDARD_NAMES[wind])
        for wind, names in wind_variables(model).items()
    }


def _component(model: ModelFile, name: str, standard_name: str) -> list[Slice]:
    slices = model.slices(name, lambda unit: (metres_per_second(unit), 0.0), _VALID)
    if not slices:
        raise InputError(f"{model.place(name)}: has no time")
    if slices[0].grid.crs and name not in model.with_standard_name(standard_name):
        raise InputError(
            f"{model.place(name)}: on a projected or rotated grid, winds usually follow the grid's "
            f"axes; turn them to true east and north, and give it the standard_name {standard_name}"
        )
    if (longest := max(piece.period for piece in slices)) > _LONGEST_GAP:
        raise InputError(
            f"{model.place(name)}: means over {format_period(longest)} cannot stand for an hour's "
            f"wind; the limit is {format_period(_LONGEST_GAP)}"
        )
    return slices


def hourly_winds(parts: Sequence[Fields]) -> Fields:
    """Both components for each whole hour that the parts give, or that lies between their times."""
    if not any(parts):
        return {}
    known = {
        wind: {p.time: p for part in parts for piece in part.get(wind, ()) for p in _ends(piece)}
        for wind in WINDS
    }
    for wind, other in (WINDS, WINDS[::-1]):
        if lone := known[wind].keys() - known[other].keys():
            raise InputError(
                f"{known[wind][min(lone)].origin}: has {wind} but no {other} "
                f"({_NAMES[other][0]} or {_STANDARD_NAMES[other]}) for "
                f"{format_time(from_epoch(min(lone)))}; give both components together"
            )
    fields = {wind: _on_the_hour([at[time] for time in sorted(at)]) for wind, at in known.items()}
    if not all(fields.values()):
        raise InputError(
            f"{known[WINDS[0]].popitem()[1].origin}: has no wind for a whole hour, nor within "
            f"{format_period(_LONGEST_GAP)} around one"
        )
    return fields


def _ends(piece: Slice) -> list[Slice]:
    """A mean over several hours holds from its first hour to its last."""
    last = piece.time + max(piece.period - _HOUR, 0)
    return [replace(piece, time=time, period=_HOUR) for time in {piece.time, last}]


def _on_the_hour(known: list[Slice]) -> list[Slice]:
    given = [piece for piece in known if piece.time % _HOUR == 0]
    between = [piece for pair in pairwise(known) for piece in _between(*pair)]
    return sorted(given + between, key=lambda piece: piece.time)


def _between(before: Slice, after: Slice) -> Iterator[Slice]:
    """Linear in time."""

    def load(share: float) -> Floats:
        return (1 - share) * before.load() + share * after.load()

    gap = after.time - before.time
    if gap <= _LONGEST_GAP and before.grid == after.grid:
        for time in range((before.time // _HOUR + 1) * _HOUR, after.time, _HOUR):
            yield replace(before, time=time, load=partial(load, (time - before.time) / gap))
