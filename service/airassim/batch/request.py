"""The inputs and options of an analysis without a database."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from itertools import chain
from pathlib import Path

from airassim.batch.map_grid import requested_grid
from airassim.core.bounds import Bounds
from airassim.core.grid import Grid
from airassim.readers.conventions import NO_CONVENTIONS, Conventions
from airassim.readers.grids.cf_grid import GridSource
from airassim.readers.tables.table import TableSource


@dataclass(frozen=True, kw_only=True)
class AnalysisRequest:
    """The inputs and options of `analyse` or `validate`, before any file is read."""

    stations: TableSource
    observations: Sequence[TableSource]
    background: Sequence[TableSource | GridSource] = ()
    winds: Sequence[GridSource] = ()
    species: str
    step: str | None = None
    method: str | None = None
    """The method's name; by default `regime`, or `kalman` with a lead."""
    settings: Mapping[str, object] = field(default_factory=dict)
    geography: str = "builtin"
    """Either `builtin` or `none`."""
    population: GridSource | None = None
    land_cover: GridSource | None = None
    elevation: GridSource | None = None
    regimes: GridSource | None = None
    predictor_files: Mapping[str, Sequence[GridSource]] = field(default_factory=dict)
    """The files of the predictors, by their key."""
    outline: Path | None = None
    crs: str | None = None
    """The map's coordinate system, in whose units `bounds` and `resolution` are."""
    bounds: Bounds | None = None
    resolution: float | None = None
    at: TableSource | None = None
    zones: Path | None = None
    start: str | datetime | None = None
    end: str | datetime | None = None
    lead: int | None = None
    """The forecast's lead in hours, or None for an analysis."""
    threshold: float | None = None
    """The concentration whose probability of exceedance is added as the layer `probability`."""
    conventions: Conventions = NO_CONVENTIONS

    @cached_property
    def grid(self) -> Grid | None:
        """The grid that `resolution` lays over `bounds` or else `outline`, if they are given."""
        return requested_grid(self.crs, self.bounds, self.resolution, self.outline)

    @property
    def files(self) -> list[Path]:
        """The inputs that are paths, as opposed to tables or grids in memory."""
        several = *self.observations, *self.background, *self.winds
        given = (
            self.stations,
            *several,
            *chain(*self.predictor_files.values()),
            *(self.population, self.land_cover, self.elevation),
            self.regimes,
            self.outline,
            self.at,
            self.zones,
        )
        return [source for source in given if isinstance(source, Path)]
