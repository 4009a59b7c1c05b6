"""What files of a model's fields, or of winds, hold for the service's domains."""

from collections.abc import Sequence
from contextlib import ExitStack

from airassim.config import Domain
from airassim.core.errors import InputError
from airassim.core.species import SPECIES, WINDS, Species
from airassim.formats.archive import unpacked
from airassim.formats.conventions import AS_WRITTEN, Conventions
from airassim.formats.delivery import Delivery, Fields, winds_skipped
from airassim.formats.files import File
from airassim.formats.grids.model_file import ModelFile
from airassim.formats.grids.model_output import fields_in, no_species, species_variables
from airassim.formats.grids.open_meteo_file import is_open_meteo, read_saved_winds
from airassim.formats.grids.winds import hourly_winds, wind_parts, wind_variables, winds_in


def read_backgrounds(
    files: Sequence[File],
    domains: dict[str, Domain],
    opened: ExitStack,
    wind_files: Sequence[File] = (),
    conventions: Conventions = AS_WRITTEN,
) -> Delivery:
    """Each of `files` must hold a species or winds. They can be read until `opened` closes."""
    wanted = list(dict.fromkeys(SPECIES[name] for d in domains.values() for name in d.species))
    models, parts, notes = [], [], []
    for file in files:
        if is_open_meteo(file):
            parts.append(read_saved_winds(file))
            continue
        members = [ModelFile.open(m, "background", opened) for m in unpacked(file, opened)]
        of_species, of_winds = _sorted_out(members, wanted)
        models += of_species
        parts += map(winds_in, of_winds)
        notes += [
            f"{no_species(model, wanted)}; only the winds were taken"
            for model in of_winds
            if len(model.gridded) > len(WINDS)
        ]
    fields = {species.name: slices for species, slices in fields_in(models, wanted).items()}
    winds = hourly_winds(parts + wind_parts(wind_files, opened))
    spare = _spare_winds(models, winds, notes)
    own = {name: {s: fields[s] for s in fields if s in d.species} for name, d in domains.items()}
    return Delivery(
        backgrounds={name: own[name] | winds for name in domains if fields or winds},
        spare_winds={name: spare for name in domains if own[name] and spare},
        notes=notes,
    )


def _sorted_out(
    members: list[ModelFile], wanted: list[Species]
) -> tuple[list[ModelFile], list[ModelFile]]:
    """The members to read species from, and those of winds alone, whose archive may hold more."""
    rest = [model for model in members if not species_variables(model, wanted)]
    of_winds = [model for model in rest if wind_variables(model)]
    ignored = rest if of_winds else []
    return [model for model in members if model not in ignored], of_winds


def _spare_winds(models: list[ModelFile], given: Fields, notes: list[str]) -> Fields:
    """The usable winds that lie beside species, for the hours that `given` lacks."""
    parts = []
    for model in models:
        try:
            hourly_winds([part := winds_in(model)])
        except InputError as error:
            notes.append(winds_skipped(error))
        else:
            parts.append(part)
    taken = {piece.time for slices in given.values() for piece in slices}
    return {
        wind: [piece for piece in slices if piece.time not in taken]
        for wind, slices in hourly_winds(parts).items()
    }
