"""What would be understood of a gridded file."""

from contextlib import ExitStack

from airassim.core.species import SPECIES
from airassim.formats.conventions import Conventions
from airassim.formats.files import File
from airassim.formats.grids.model_output import read_fields


def describe(file: File, conventions: Conventions, opened: ExitStack) -> list[str]:
    fields = read_fields([file], list(SPECIES.values()), opened, conventions)
    return [f"{species.name}: {len(slices):,} fields" for species, slices in fields.items()]
