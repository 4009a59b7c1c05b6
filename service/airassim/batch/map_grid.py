"""The grid that the options `--crs`, `--bounds`, `--resolution` and `--outline` describe."""

from pathlib import Path

import numpy as np

from airassim.core.bounds import Bounds
from airassim.core.errors import prefix_errors
from airassim.core.grid import Grid
from airassim.core.projection import (
    parse_crs,
    shape_to_projection,
    validate_edges,
    validate_resolution,
)


def requested_grid(
    crs: str | None, bounds: Bounds | None, resolution: float | None, outline: Path | None
) -> Grid | None:
    """Return the grid over the bounds, or else the outline, or None if an option is missing."""
    with prefix_errors("--crs"):
        crs = parse_crs(crs)
    with prefix_errors("--bounds"):
        bounds = validate_edges(bounds, crs) if bounds else None
    if resolution is None:
        return None
    validate_resolution(resolution, crs)
    if not bounds and outline:
        bounds = _whole_cells_around(outline, resolution, crs)
    return Grid.covering(bounds, resolution, crs) if bounds else None


def _whole_cells_around(outline: Path, resolution: float, crs: str | None) -> Bounds:
    """Return the outline's extent, widened to multiples of the resolution."""
    from airassim.readers.outline import read_main_area

    area = read_main_area(outline)
    extent = (shape_to_projection(crs, area) if crs else area).bounds
    cells = np.round(np.array(extent) / resolution, 6)
    edges = (resolution * np.r_[np.floor(cells[:2]), np.ceil(cells[2:])]).round(10)
    if not crs:
        edges = edges.clip([-180, -90] * 2, [180, 90] * 2)
    with prefix_errors("--outline"):
        return validate_edges(Bounds(*edges.tolist()), crs)
