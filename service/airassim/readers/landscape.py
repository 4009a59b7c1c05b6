"""All the files that describe the land, for a command and for the service alike."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Protocol

from airassim.analysis.landscape import Landscape
from airassim.core.sites import Sites
from airassim.readers.grids.cf_grid import GridSource
from airassim.readers.grids.fingerprints import read_fingerprints
from airassim.readers.grids.rasters import read_landscape


class LandFiles(Protocol):
    @property
    def elevation(self) -> GridSource | None: ...
    @property
    def regimes(self) -> GridSource | None: ...
    @property
    def fingerprint(self) -> Sequence[GridSource]: ...
    @property
    def outline(self) -> Path | None: ...
    @property
    def roads(self) -> Path | None: ...


def read_land(files: LandFiles, sites: Sites, notes: list[str]) -> Landscape:
    """Each file must say something about some of `sites`."""
    land = read_landscape(files.elevation, files.regimes, sites, notes)
    land = replace(land, fingerprints=read_fingerprints(files.fingerprint, sites, notes))
    if files.outline:
        from airassim.readers.vectors.outline import read_outline

        land = replace(land, outline=read_outline(files.outline, sites, notes))
    if files.roads:
        from airassim.readers.vectors.roads import read_roads

        land = replace(land, roads=read_roads(files.roads, sites, notes))
    return land
