"""The assessment's maps as pictures."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from airassim.assessment.compliance.findings import AssessedStation
from airassim.assessment.zones.grid_shapes import footprint, to_grid_coordinates
from airassim.assessment.zones.pieces import polygons_only
from airassim.assessment.zones.zone import Zone
from airassim.core.arrays import Floats
from airassim.core.grid import Grid
from airassim.core.projection import unit_metres
from airassim.core.sites import Sites
from airassim.writers.figures.drawing import render
from airassim.writers.figures.scales import Scale

_MARKERS = {"traffic": "D", "industrial": "s"}


@dataclass(frozen=True)
class StationMarker:
    """A station's marker on a map."""

    station: AssessedStation
    value: float
    """The value that colours the marker. NaN leaves the marker hollow."""
    exceeds: bool = False


@dataclass(frozen=True)
class MapPanel:
    """One map of a picture, with its colour scale and its stations."""

    title: str
    unit: str
    values: Floats
    scale: Scale
    dots: Sequence[StationMarker]


def render_panels(grid: Grid, zones: Sequence[Zone], panels: Sequence[MapPanel]) -> bytes:
    """Return a PNG of the panels side by side. Cells outside all zones are left blank."""
    stretch, (x, y) = 1 if grid.crs else 1 / np.cos(np.radians(grid.y.mean())), grid.edges
    height = float(np.clip(4.2 * stretch * np.ptp(y) / np.ptp(x), 2, 5.5)) + 1.25
    near = footprint(grid).buffer(1)
    shapes = to_grid_coordinates(grid, [polygons_only(zone.geometry & near) for zone in zones])
    parts = shapely.simplify(shapely.get_parts(shapes), np.ptp(x) / 2000)
    rings = shapely.get_rings(shapely.orient_polygons(parts))
    land = Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))

    def draw(figure: Figure) -> None:
        for number, panel in enumerate(panels, 1):
            axes = figure.add_subplot(1, len(panels), number, aspect=stretch)
            outline = axes.add_patch(PathPatch(land, fill=False, color="#222", lw=0.6, zorder=2))
            _draw_panel(axes, grid, panel).set_clip_path(outline)

    return render(draw, (4.6 * len(panels), height), "png", dpi=130)


def _draw_panel(axes: Axes, grid: Grid, panel: MapPanel) -> QuadMesh:
    scale, values, (x, y) = panel.scale, panel.values, grid.edges
    colours, count = ListedColormap(scale.colours), len(scale.colours)
    classes = np.where(np.isnan(values), np.nan, scale.classes(values)).reshape(grid.shape)
    norm = BoundaryNorm(np.arange(count + 1) - 0.5, count)
    mesh = axes.pcolormesh(x, y, classes, cmap=colours, norm=norm)
    size = float(np.clip(900 / max(len(panel.dots), 1), 9, 32))
    dots = sorted(panel.dots, key=lambda dot: np.nan_to_num(dot.value))
    exceeding = [dot for dot in dots if dot.exceeds]
    _draw_markers(axes, grid, [dot for dot in dots if not dot.exceeds], size, scale)
    rings = _positions(grid, exceeding)
    axes.scatter(*rings, 4.5 * size, c="white", edgecolors="#c00", lw=1.5, zorder=3)
    _draw_markers(axes, grid, exceeding, size, scale)
    axes.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
    axes.set_title(panel.title, fontsize=9.5, wrap=True)
    axes.tick_params(labelsize=7)
    factor, unit = (unit_metres(grid.crs) / 1000, " km") if grid.crs else (1, "°")
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter(lambda position, _: f"{position * factor:g}{unit}")
    bar = axes.figure.colorbar(mesh, ax=axes, orientation="horizontal", aspect=28, pad=0.03)
    bar.set_ticks(
        [n + 0.5 for n in range(count - 1)], labels=[f"{b:g}" for b in scale.breaks], fontsize=7
    )
    bar.minorticks_off()
    bar.set_label(panel.unit, fontsize=8)
    return mesh


def _draw_markers(
    axes: Axes, grid: Grid, dots: Sequence[StationMarker], size: float, scale: Scale
) -> None:
    """Draw the markers as one collection, since thousands of separate ones take minutes."""
    values = np.array([dot.value for dot in dots], float)
    fills = np.where(np.isnan(values), "white", np.array(scale.colours)[scale.classes(values)])
    styles = (MarkerStyle(_MARKERS.get(dot.station.type or "", "o")) for dot in dots)
    marks = axes.scatter(
        *_positions(grid, dots), size, edgecolors="black", linewidths=0.6, zorder=3
    )
    marks.set_facecolor(fills.tolist())
    marks.set_paths([style.get_path().transformed(style.get_transform()) for style in styles])


def _positions(grid: Grid, dots: Sequence[StationMarker]) -> tuple[Floats, Floats]:
    lon, lat = np.reshape([(dot.station.lon, dot.station.lat) for dot in dots], (-1, 2)).T
    return grid.project(Sites.at(lon, lat))
