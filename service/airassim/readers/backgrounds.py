"""Reading files of a model's fields, or of winds, into a delivery for the service's domains."""

from collections.abc import Sequence
from contextlib import ExitStack

from airassim.config import DomainConfig
from airassim.core.errors import InputError
from airassim.core.species import SPECIES, WINDS
from airassim.readers.conventions import NO_CONVENTIONS, Conventions
from airassim.readers.delivery import Delivery, skipped_winds_note
from airassim.readers.files import File
from airassim.readers.grids.bundle import GridBundle
from airassim.readers.grids.fields import Fields
from airassim.readers.grids.model_file import ModelFile
from airassim.readers.grids.model_output import SpeciesFieldCollector, explain_no_species
from airassim.readers.grids.open_meteo_file import OpenMeteoFile
from airassim.readers.grids.read_context import GridReadContext
from airassim.readers.grids.species_variables import no_species_message
from airassim.readers.grids.winds import (
    hourly_winds,
    read_file_winds,
    wind_variables,
    winds_by_file,
)


def read_backgrounds(
    files: Sequence[File],
    domains: dict[str, DomainConfig],
    opened: ExitStack,
    wind_files: Sequence[File] = (),
    conventions: Conventions = NO_CONVENTIONS,
) -> Delivery:
    """Read the domains' species and the winds. Each of `files` must hold a species or winds.

    The fields can be loaded until `opened` closes.
    """
    needed = list(dict.fromkeys(SPECIES[name] for d in domains.values() for name in d.species))
    context, wind_context = GridReadContext(opened, conventions), GridReadContext(opened)
    collector = SpeciesFieldCollector(needed, context)
    parts: list[Fields] = []
    notes: list[str] = []
    for file in files:
        bundle = GridBundle.open(file, "background", context)
        taken, saved = collector.add(bundle), _open_meteo_winds(bundle)
        if not (taken or saved or any(map(wind_variables, bundle.models))):
            raise InputError(explain_no_species(bundle, needed))
        parts += saved
        for model in bundle.models:
            if model not in collector.models and wind_variables(model):
                parts.append(read_file_winds(model))
                if len(model.gridded) > len(WINDS):
                    notes.append(f"{no_species_message(model, needed)}; only the winds were taken")
    fields = {species.name: slices for species, slices in collector.fields().items()}
    winds = hourly_winds(parts + winds_by_file(wind_files, wind_context))
    incidental = _incidental_winds(list(collector.models), winds, notes)
    by_domain = {
        name: {s: fields[s] for s in fields if s in d.species} for name, d in domains.items()
    }
    return Delivery(
        backgrounds={name: by_domain[name] | winds for name in domains if fields or winds},
        incidental_winds={name: incidental for name in domains if by_domain[name] and incidental},
        notes=notes + context.notes + wind_context.notes,
    )


def _open_meteo_winds(bundle: GridBundle) -> list[Fields]:
    return [
        response.winds()
        for response in map(OpenMeteoFile.read, bundle.open_meteo_files)
        if response.has_winds
    ]


def _incidental_winds(models: list[ModelFile], explicit: Fields, notes: list[str]) -> Fields:
    """Return the usable winds that the files of species happen to hold as well.

    Hours that the `explicit` winds already cover are left out.
    """
    parts, causes = [], []
    for model in models:
        try:
            hourly_winds([part := read_file_winds(model)])
        except InputError as error:
            causes.append(skipped_winds_note(error))
        else:
            parts.append(part)
    if causes:
        notes.append(causes[0] + f", as were those of {len(causes) - 1:,} more" * (len(causes) > 1))
    taken = {piece.time for slices in explicit.values() for piece in slices}
    return {
        wind: [piece for piece in slices if piece.time not in taken]
        for wind, slices in hourly_winds(parts).items()
    }
