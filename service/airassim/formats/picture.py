"""One step's map as a picture, with its title and colour scale."""

import numpy as np
from matplotlib.figure import Figure

from airassim.core.grid import Grid
from airassim.formats.drawing import render
from airassim.formats.maps import Description, Frame


def render_png(description: Description, grid: Grid, frame: Frame, layer: str) -> bytes:
    values = getattr(frame.estimate, layer).reshape(grid.shape)
    stretch = 1 / np.cos(np.radians(grid.y.mean()))
    x, y = grid.edges
    height = np.clip(6 * stretch * np.ptp(y) / np.ptp(x), 2.5, 8) + 1

    def draw(figure: Figure) -> None:
        axes = figure.add_subplot(aspect=stretch, xlabel="longitude, °E", ylabel="latitude, °N")
        mesh = axes.pcolormesh(x, y, values, cmap="magma_r" if layer == "sd" else "viridis")
        figure.colorbar(
            mesh, label=f"{description.meaning(layer)}, {description.species.display_unit}"
        )
        axes.set_title(_heading(description, frame))

    return render(draw, (7.5, height), "png", dpi=110, metadata={"Title": description.title})


def _heading(description: Description, frame: Frame) -> str:
    lines = [description.title, f"valid from {frame.time:%Y-%m-%d %H:%M} UTC; {frame.basis}"]
    if description.lead_hours:
        lines.append(
            f"made from the analysis of {description.issued(frame.time):%Y-%m-%d %H:%M} UTC"
        )
    return "\n".join(lines)
