"""A plot of fitted covariance or variogram curves over their empirical points."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from airassim.core.curves import Curves, FittedCurve
from airassim.writers.figures.drawing import render

_POINT_COLOUR, _CURVE_COLOUR = "#0072b2", "#d55e00"


def render_curves(curves: Curves) -> bytes:
    """Return a PNG with one panel for each curve."""
    count = len(curves.curves)
    columns = int(np.ceil(np.sqrt(count)))
    rows = -(-count // columns)
    title = f"{curves.species}, {curves.time:%Y-%m-%d %H:%M} UTC, method {curves.method}"

    def draw(figure: Figure) -> None:
        panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
        for axes, curve in zip(panels, curves.curves, strict=False):
            _draw_panel(axes, curve)
        for axes in panels[count:]:
            axes.remove()
        panels[0].legend(fontsize="small")
        figure.suptitle("\n".join(filter(None, (title, curves.fallback))), wrap=True)
        figure.supxlabel("distance, km")
        figure.supylabel(f"{curves.curves[0].quantity}, {curves.curves[0].unit}")

    inches = 2.5 + 3 * columns, 2 + 2.2 * rows
    return render(draw, inches, "png", dpi=100, metadata={"Title": title})


def _draw_panel(axes: Axes, curve: FittedCurve) -> None:
    distance, value, pairs = np.array([(p.distance_km, p.value, p.pairs) for p in curve.points]).T
    sizes = 8 + 30 * pairs / pairs.max()
    axes.scatter(
        distance, value, sizes, _POINT_COLOUR, alpha=0.7, linewidths=0, label="class of pairs"
    )
    axes.plot(
        *zip(*((p.distance_km, p.value) for p in curve.curve), strict=True),
        color=_CURVE_COLOUR,
        label="fit",
    )
    if curve.variance is not None:
        axes.scatter(0, curve.variance, 30, "black", marker="D", label="whole variance")
    axes.axhline(0, color="grey", linewidth=0.5)
    axes.set_title(curve.label, fontsize="medium")
