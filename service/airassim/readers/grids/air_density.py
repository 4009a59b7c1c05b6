"""Converting a mass mixing ratio to a mass per volume, with the density of the air."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.core.grid import BackgroundSlice, Grid
from airassim.core.species import SPECIES
from airassim.readers.grids.cf_levels import PASCALS
from airassim.readers.grids.container import text_attribute
from airassim.readers.grids.model_file import FieldSeries, ModelFile, VariableTerm

_GAS_CONSTANT = 287.05
"""The specific gas constant of dry air, in J/(kg K)."""
_ZERO_CELSIUS = 273.15
_REFERENCE_DENSITY = 101_300 / (_GAS_CONSTANT * 293)
PRESSURES = ("sp", "ps", "PS", "PSFC", "PRSFC")
TEMPERATURES = ("t", "t2m", "T2", "TEMP2")

_FieldKey = tuple[int, datetime | None, Grid]


def to_mass_per_volume(series: FieldSeries, siblings: Sequence[ModelFile]) -> FieldSeries:
    """Multiply fields in µg/kg by the air's density, p / (R T).

    Pressure and temperature come from the series' own file, or from one of the `siblings` in its
    archive. Without them, the density at 293 K and 101.3 kPa is used.
    """
    models = [series.model, *(model for model in siblings if model is not series.model)]
    keys = [_field_key(piece) for piece in series.slices]
    pressure, temperature = (
        _find_covering_variable(models, PRESSURES, keys),
        _find_covering_variable(models, TEMPERATURES, keys),
    )
    note = partial(series.model.context.add_note, series.model.name)
    start = f"{series.name} is in {series.terms[0].unit}, and is multiplied by the air's density"

    def load(piece: BackgroundSlice) -> Floats:
        if not (pressure and temperature):
            return piece.load() * _REFERENCE_DENSITY
        kelvin = temperature[1][_field_key(piece)].load() + _ZERO_CELSIUS
        return piece.load() * pressure[1][_field_key(piece)].load() / (_GAS_CONSTANT * kelvin)

    if pressure and temperature:
        note(f"{start} from {pressure[0]} and {temperature[0]}")
    else:
        note(
            f"{start} at 293 K and 101.3 kPa, {_REFERENCE_DENSITY:.3f} kg/m³, for lack of a "
            "surface pressure and a temperature on its grid and times"
        )
    return replace(series, slices=[replace(p, load=partial(load, p)) for p in series.slices])


def _field_key(piece: BackgroundSlice) -> _FieldKey:
    return piece.time, piece.run, piece.grid


def _find_covering_variable(
    models: Sequence[ModelFile], names: Sequence[str], keys: list[_FieldKey]
) -> tuple[str, dict[_FieldKey, BackgroundSlice]] | None:
    """Find the first of the named pressure or temperature variables that has all the needed fields.

    `keys` identify the needed fields. The result is the variable's name and its fields by key, in
    Pa or °C, or None if no variable has them all.
    """
    for model, name in ((m, name) for m in models for name in names if name in m.gridded):
        unit = text_attribute(model.gridded[name], "units")
        try:
            if names is TEMPERATURES:
                term, valid = VariableTerm(name, unit, *SPECIES["T2M"].conversion(unit)), (-100, 70)
            elif unit.lower() in PASCALS:
                term, valid = VariableTerm(name, unit, PASCALS[unit.lower()]), (25_000, 115_000)
            else:
                continue
            fields = {_field_key(piece): piece for piece in model.series([term], valid).slices}
        except InputError:
            continue
        if all(key in fields for key in keys):
            return name, fields
    return None
