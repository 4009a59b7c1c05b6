"""The stored maps of a period and a box, read one step at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise
from typing import TYPE_CHECKING, Self

import numpy as np

from airassim.core.arrays import Booleans, Floats
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError, NotFoundError
from airassim.core.estimate import COMMON_LAYERS
from airassim.core.grid import Grid, Window
from airassim.core.size_limits import MAX_STEPS
from airassim.core.species import SPECIES
from airassim.core.steps import Step, format_time, to_epoch
from airassim.core.track import Track
from airassim.runtime.service import Service
from airassim.store import blobs, grids
from airassim.store.analyses import OpenPeriod
from airassim.store.database import Database
from airassim.store.forecasts import PublishedForecast
from airassim.store.map_kinds import FORECASTS, MapEntry, MapKind, identity
from airassim.writers.maps.description import (
    Frame,
    MapDescription,
    credits_attribute,
    warning_attribute,
)
from airassim.writers.maps.netcdf_stream import NetcdfStream, StepMetadata

if TYPE_CHECKING:
    from shapely import Geometry

_MARGIN, _PROJECTED_MARGIN = 1e-9, 1e-4
"""The margins by which a row of cells is shrunk, in degrees and in a projected grid's unit.

They keep a rounding error from taking a polygon across a cell's edge.
"""


@dataclass(frozen=True)
class MapExtract:
    """A track's analyses or forecasts over a period, cut to a box."""

    database: Database
    product: MapKind
    entries: Sequence[MapEntry]
    """The maps that were current when the extract was chosen, in time order. Never empty."""
    grid: Grid
    """The grid of the extract: the smallest rectangle around the cells that the box overlaps."""
    window: Window
    credits: Sequence[str]

    @classmethod
    def choose(
        cls,
        service: Service,
        product: MapKind,
        track: Track,
        period: OpenPeriod,
        box: Bounds | None,
    ) -> Self:
        """Create the extract by listing the period's maps, without reading their cells.

        The maps must all share one grid and one step length.
        """
        with service.database.reading() as connection:
            entries = product.listing(
                connection, track.domain, [track.species], period, slice(0, MAX_STEPS + 1)
            )
            if not entries:
                raise NotFoundError(f"{track} has no {product.name} in that period")
            whole = grids.load(connection, entries[0].grid)
        if len(entries) > MAX_STEPS:
            raise InputError(f"the limit is {MAX_STEPS:,} steps; narrow the period")
        for before, after in pairwise(entries):
            if (before.grid, before.step) != (after.grid, after.step):
                what, when = (
                    "step" if before.grid == after.grid else "grid",
                    format_time(after.time),
                )
                raise InputError(f"the {what} changes at {when}; ask for one side of that time")
        if not (window := whole.window(box) if box else whole.own_window(whole.extent)):
            raise NotFoundError(f"{box} is outside the domain's bounds {whole.bounds_text}")
        credits = service.credits(track.domain)
        return cls(service.database, product, entries, whole.crop(window), window, credits)

    @property
    def identity(self) -> str:
        """A key for ETags and caches, which changes when a step is added, revised or removed."""
        return blobs.digest(*map(str.encode, (*map(identity, self.entries), *self.credits)))

    @property
    def warning(self) -> dict[str, str]:
        """The maps' warnings, as an attribute for the file."""
        return warning_attribute([entry.warning for entry in self.entries])

    def gaps(self, period: OpenPeriod) -> list[tuple[datetime, int]]:
        """Return the first step and the length of each run of steps that have no map."""
        length, times = Step(self.entries[0].step).length, [entry.time for entry in self.entries]
        start, end = period[0] or times[0], period[1] or times[-1]
        before = times[0] - ((times[0] - start) // length + 1) * length
        counts = (
            (a + length, -((a - b) // length) - 1) for a, b in pairwise([before, *times, end])
        )
        return [(time, count) for time, count in counts if count > 0]

    def netcdf(
        self, layers: Sequence[str] = tuple(COMMON_LAYERS), mask: Booleans | None = None
    ) -> NetcdfStream:
        """Return a NetCDF stream, to be filled with the maps that `frames` yields.

        Values are NaN where `mask` is false.
        """
        entries, first = self.entries, self.entries[0]
        names = {name: [getattr(e, name) for e in entries] for name in ("method", "software")}
        kinds = {name: dict.fromkeys(column) for name, column in names.items()}
        description = MapDescription(
            SPECIES[first.species],
            Step(first.step),
            ", ".join(kinds["method"]),
            {"domain": first.domain} | credits_attribute(self.credits) | self.warning,
            ", ".join(kinds["software"]),
            many_leads=self.product is FORECASTS,
        )
        numbers = {
            name: [_step_numbers(entry)[name] for entry in entries] for name in _step_numbers(first)
        }
        mixed = {name: column for name, column in names.items() if len(kinds[name]) > 1}
        steps = StepMetadata(len(entries), numbers, mixed)
        return NetcdfStream(description, self.grid, steps, layers, mask)

    def frames(self) -> Iterator[Frame]:
        """Yield the maps, each read in its own transaction, so a slow client keeps none open."""
        for entry in self.entries:
            with self.database.reading() as connection:
                _, estimate = self.product.maps.read(connection, entry, self.window)
            yield Frame(entry.time, entry.basis, estimate)

    def stack(self, layers: Sequence[str], mask: Booleans | None = None) -> dict[str, Floats]:
        """Read layers into memory as (steps, y, x), with NaN where `mask` is false."""
        shape = len(self.entries), *self.grid.shape
        stacks: dict[str, Floats] = {name: np.full(shape, np.nan, np.float32) for name in layers}
        for step, frame in enumerate(self.frames()):
            for name, stack in stacks.items():
                values = getattr(frame.estimate, name).reshape(self.grid.shape)
                np.copyto(stack[step], values, where=True if mask is None else mask)
        return stacks

    def single_cell(self, cell: tuple[int, int]) -> Self:
        """Narrow the extract to one cell, given as its row and column in the extract's grid."""
        part = slice(cell[0], cell[0] + 1), slice(cell[1], cell[1] + 1)
        row, column = self.window[0].start + cell[0], self.window[1].start + cell[1]
        window = slice(row, row + 1), slice(column, column + 1)
        return replace(self, grid=self.grid.crop(part), window=window)


def overlapped_cells(grid: Grid, area: "Geometry") -> Booleans:
    """Return a mask of the cells that a polygon in degrees overlaps, as (y, x).

    Within a row of cells, a connected piece of the polygon overlaps every cell that it spans.
    """
    import shapely

    (x, y), margin = grid.edges, _PROJECTED_MARGIN if grid.crs else _MARGIN
    rows = shapely.box(x[0] + margin, y[:-1] + margin, x[-1] - margin, y[1:] - margin)
    mask = np.zeros(grid.shape, bool)
    for piece in shapely.get_parts(shapely.intersection(rows, grid.project_area(area))):
        if piece.area and (window := grid.own_window(Bounds(*piece.bounds))):
            mask[window] = True
    return mask


def _step_numbers(entry: MapEntry) -> dict[str, int]:
    """Return the integers that the NetCDF file holds along its time axis for one map."""
    if isinstance(entry, PublishedForecast):
        return {
            "forecast_reference_time": to_epoch(entry.issued),
            "forecast_period": entry.lead_hours,
        }
    return {"revision": entry.revision}
