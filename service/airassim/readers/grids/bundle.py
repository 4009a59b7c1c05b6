"""Sorting what a user gave (a file, an archive or an xarray object) into its gridded files."""

from dataclasses import dataclass, field
from typing import Self

import xarray as xr

from airassim.readers.archive import unpack
from airassim.readers.files import File
from airassim.readers.grids.cf_grid import GridSource
from airassim.readers.grids.model_file import ModelFile
from airassim.readers.grids.open_meteo_file import is_json, is_open_meteo
from airassim.readers.grids.opening import is_array_format
from airassim.readers.grids.read_context import GridReadContext


@dataclass(frozen=True)
class GridBundle:
    """The contents of one source: its gridded files, its Open-Meteo responses, and the rest."""

    name: str
    models: list[ModelFile] = field(default_factory=list)
    open_meteo_files: list[File] = field(default_factory=list)
    """The saved responses of Open-Meteo."""
    others: list[File] = field(default_factory=list)

    @classmethod
    def open(cls, source: GridSource, role: str, context: GridReadContext) -> Self:
        """Open a source and sort its members. `role` names an xarray object in messages."""
        if isinstance(source, xr.Dataset | xr.DataArray):
            return cls(role, [ModelFile.open(source, role, context)])
        bundle, members = cls(str(source)), unpack(source, context.opened)
        for member in members:
            if is_array_format(member):
                bundle.models.append(ModelFile.open(member, role, context))
            elif is_open_meteo(member) or (len(members) == 1 and is_json(member)):
                bundle.open_meteo_files.append(member)
            else:
                bundle.others.append(member)
        return bundle
