"""A chemistry-transport model's fields, from CF NetCDF or xarray."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from airassim.core.errors import InputError
from airassim.core.grid import Slice
from airassim.core.periods import infer_periods
from airassim.core.species import Species, find_species
from airassim.formats.conventions import AS_WRITTEN, Conventions
from airassim.formats.grids.cf_grid import UNNAMED, GridSource
from airassim.formats.grids.model_file import ModelFile

_GENERIC_NAMES = (UNNAMED, "background", "concentration", "conc")


def read_fields(
    sources: Sequence[GridSource],
    wanted: Sequence[Species],
    opened: ExitStack | None = None,
    conventions: Conventions = AS_WRITTEN,
    notes: list[str] | None = None,
) -> dict[Species, list[Slice]]:
    """The slices of each wanted species, in the order given. Every source must hold some."""
    return fields_in((ModelFile.open(source, "background", opened) for source in sources), wanted)


def fields_in(models: Iterable[ModelFile], wanted: Sequence[Species]) -> dict[Species, list[Slice]]:
    found: dict[Species, list[Slice]] = {}
    for model in models:
        if not (variables := species_variables(model, wanted)):
            raise InputError(no_species(model, wanted))
        for species, name in variables.items():
            slices = model.slices(name, species.conversion, (species.plausible[0], np.inf))
            found.setdefault(species, []).extend(slices)
    return {species: _with_periods(slices) for species, slices in found.items()}


def species_variables(model: ModelFile, wanted: Sequence[Species]) -> dict[Species, str]:
    """By name, else by standard name. A lone array need only not be named as something else."""
    named = {name: find_species(name.removesuffix("_conc")) for name in model.gridded}
    found = {}
    for species in wanted:
        names = [name for name in named if named[name] is species]
        names = names or model.with_standard_name(species.standard_name)
        if not names and len(wanted) == 1:
            names = [
                name
                for name, variable in model.gridded.items()
                if (model.chosen or name.lower() in _GENERIC_NAMES)
                and not named[name]
                and "standard_name" not in variable.attrs
            ]
        if names:
            found[species] = model.only(names, species.name)
    return found


def no_species(model: ModelFile, wanted: Sequence[Species]) -> str:
    return (
        f"{model.name}: no variable for {' or '.join(species.name for species in wanted)}, "
        f"by name or standard_name; it has {model.contents}"
    )


def _with_periods(slices: list[Slice]) -> list[Slice]:
    times = np.array([piece.time for piece in slices], np.int64)
    inferred, _ = infer_periods(np.zeros_like(times), times)
    return [
        replace(piece, period=piece.period or int(period))
        for piece, period in zip(slices, inferred, strict=True)
    ]
