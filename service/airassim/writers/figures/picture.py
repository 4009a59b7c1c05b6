"""Maps as pictures, with their title and colour scale."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from airassim.core.estimate import COMMON_LAYERS
from airassim.core.grid import Grid
from airassim.core.projection import coordinate_system, unit_name
from airassim.writers.figures.drawing import render
from airassim.writers.maps.description import Frame, MapDescription


def render_png(description: MapDescription, grid: Grid, frame: Frame, layer: str) -> bytes:
    values = getattr(frame.estimate, layer).reshape(grid.shape)
    unit = f", {description.species.display_unit}" if layer in COMMON_LAYERS else ""

    def paint(axes: Axes) -> None:
        mesh = axes.pcolormesh(*grid.edges, values, cmap="magma_r" if layer == "sd" else "viridis")
        axes.figure.colorbar(mesh, label=description.describe_layer(layer) + unit)

    return render_map(grid, _heading(description, frame), paint)


def render_map(grid: Grid, heading: str, paint: Callable[[Axes], None]) -> bytes:
    """Return a PNG of the map that `paint` draws. The heading's first line is the file's title."""
    x, y = grid.edges
    if grid.crs:
        stretch, unit = 1.0, unit_name(grid.crs)
        xlabel = f"easting, {unit}; {coordinate_system(grid.crs).name}"
        ylabel = f"northing, {unit}"
    else:
        stretch = 1 / np.cos(np.radians(grid.y.mean()))
        xlabel, ylabel = "longitude, °E", "latitude, °N"
    height = float(np.clip(6 * stretch * np.ptp(y) / np.ptp(x), 2.5, 8)) + 1

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot(aspect=stretch, xlabel=xlabel, ylabel=ylabel, title=heading)
        if grid.crs:
            axes.ticklabel_format(style="plain", useOffset=False)
            axes.locator_params(axis="x", nbins=5)
        paint(axes)

    return render(draw, (7.5, height), "png", dpi=110, metadata={"Title": heading.split("\n")[0]})


def _heading(description: MapDescription, frame: Frame) -> str:
    lines = [description.title, f"valid from {frame.time:%Y-%m-%d %H:%M} UTC; {frame.basis}"]
    if description.lead_hours:
        lines.append(
            f"made from the analysis of {description.issued(frame.time):%Y-%m-%d %H:%M} UTC"
        )
    return "\n".join(lines)
