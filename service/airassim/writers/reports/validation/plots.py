"""A report's plots, as SVG. Colour never carries a meaning alone: each line has its own marker."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import PercentFormatter

from airassim.assessment.report import CoveragePoint, Performance, Probabilities, Report
from airassim.core.species import SPECIES
from airassim.writers.figures.drawing import render
from airassim.writers.reports.validation.cells import indicator_cell

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
"""Okabe and Ito's palette, whose colours colour-blind readers can tell apart."""
_MARKERS = "os^Dv<>Ph"
_GREY = "#666666"
_WIDTH_INCHES, _PANELS_IN_A_ROW = 9.0, 3
_FURTHEST_TARGET = 3.0


def scatter(report: Report) -> bytes:
    """Plot each method's predictions against the readings."""
    unit = SPECIES[report.species].display_unit
    most = max((n for each in report.side_by_side for *_, n in each.scatter.counts), default=1)
    scale = LogNorm(1, max(most, 10))

    def draw(figure: Figure) -> None:
        for axes, each in _panels(figure, report):
            bins, ends = each.scatter.bins, (each.scatter.low, each.scatter.high)
            counts = np.full((bins, bins), np.nan)
            for observed, predicted, count in each.scatter.counts:
                counts[predicted, observed] = count
            image = axes.imshow(
                counts, "viridis", scale, origin="lower", extent=ends * 2, interpolation="none"
            )
            axes.plot(ends, ends, color=_GREY, linewidth=0.8)
            beyond = f" ({n:,} off the plot)" if (n := each.scatter.beyond) else ""
            axes.set_title(each.name + beyond, fontsize="medium")
            axes.set(xlabel=f"observed, {unit}", ylabel=f"predicted, {unit}")
        figure.colorbar(image, ax=figure.axes, label="readings", shrink=0.8, format="%g")

    return _svg(draw, _size_of_panels(report))


def daily_cycle(report: Report) -> bytes:
    """Plot each method's bias by hour of the day."""

    def draw(figure: Figure) -> None:
        unit = SPECIES[report.species].display_unit
        axes = figure.add_subplot(xlabel="hour of the day, UTC", ylabel=f"bias, {unit}")
        axes.axhline(0, color="black", linewidth=0.8)
        for each, style in _with_styles(report):
            bias = [each.by_hour[hour].bias if hour in each.by_hour else None for hour in range(24)]
            axes.plot(np.array(bias, float), **style)
        axes.set(xticks=range(0, 24, 3), xlim=(-0.5, 23.5))
        _add_grid_and_legend(figure, axes)

    return _svg(draw, (_WIDTH_INCHES, 3.2))


def coverage(report: Report) -> bytes:
    """Plot each method's share of readings below its predicted quantiles."""
    return _coverage([(each.coverage_curve, style) for each, style in _with_styles(report)])


def probability_coverage(compared: Probabilities) -> bytes:
    """Plot the coverage of the quantiles behind the exceedance probabilities."""
    results = enumerate(compared.results)
    return _coverage([(each.coverage_curve, _style(index, each.name)) for index, each in results])


def _coverage(curves: list[tuple[list[CoveragePoint], dict[str, Any]]]) -> bytes:
    def draw(figure: Figure) -> None:
        axes = figure.add_subplot(
            xlabel="predicted quantile", ylabel="readings below it", xlim=(0, 1), ylim=(0, 1)
        )
        axes.plot([0, 1], [0, 1], color="black", linewidth=0.8, label="ideal")
        for curve, style in curves:
            if points := [(point.quantile, point.share_below) for point in curve]:
                axes.plot(*np.array(points).T, **style)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1))
        _add_grid_and_legend(figure, axes)

    return _svg(draw, (5.6, 3.8))


def target(report: Report, definition: int) -> bytes:
    """Plot FAIRMODE's target diagram for each method, under the definition with this index."""
    return _svg(partial(_draw_targets, report, definition), _size_of_panels(report))


def _draw_targets(report: Report, definition: int, figure: Figure) -> None:
    results = [each.fairmode[definition].short_term for each in report.side_by_side]
    furthest = max(station.mqi or 0 for result in results for station in result.by_station)
    reach = float(np.clip(furthest, 1.2, _FURTHEST_TARGET))
    for (axes, each), result in zip(_panels(figure, report), results, strict=True):
        points = np.array([station.target for station in result.by_station], float)
        background_sites = np.array(
            [report.stations[s.place].background_site for s in result.by_station]
        )
        mqi = np.hypot(*points.T)
        points *= (reach / np.maximum(mqi, reach))[:, None]
        axes.add_patch(Circle((0, 0), 1, facecolor="#eef3f7", edgecolor=_GREY))
        for line in (axes.axhline, axes.axvline):
            line(0, color=_GREY, linewidth=0.5)
        far = mqi > _FURTHEST_TARGET
        for chosen, marker, colour in (
            (background_sites & ~far, "o", _COLOURS[0]),
            (~background_sites & ~far, "^", _COLOURS[1]),
            (far, "x", "black"),
        ):
            axes.plot(*points[chosen].T, marker, color=colour, markersize=4, alpha=0.75)
        limits = -1.08 * reach, 1.08 * reach
        axes.set(xlim=limits, ylim=limits, xlabel="centred RMSE / D", ylabel="bias / D")
        axes.set_title(f"{each.name}: MQI90 {indicator_cell(result)}", fontsize="medium")


def _layout(report: Report) -> tuple[int, int]:
    """Return the numbers of rows and columns of panels."""
    count = len(report.side_by_side)
    rows = -(-count // _PANELS_IN_A_ROW)
    return rows, -(-count // rows)


def _size_of_panels(report: Report) -> tuple[float, float]:
    rows, columns = _layout(report)
    side = min(_WIDTH_INCHES / columns, 3.6)
    return side * columns + 0.6, side * rows


def _panels(figure: Figure, report: Report) -> Iterator[tuple[Axes, Performance]]:
    for number, each in enumerate(report.side_by_side, 1):
        yield figure.add_subplot(*_layout(report), number, aspect="equal"), each


def _style(index: int, label: str) -> dict[str, Any]:
    marker = {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}
    return {"label": label, "markersize": 5, "fillstyle": "none", **marker}


def _with_styles(report: Report) -> Iterator[tuple[Performance, dict[str, Any]]]:
    for index, each in enumerate(report.side_by_side):
        model = (
            {"color": _GREY, "marker": "x", "linestyle": "--"} if each is report.raw_model else {}
        )
        yield each, _style(index, each.name) | model


def _add_grid_and_legend(figure: Figure, axes: Axes) -> None:
    axes.grid(color="#e3e3e3")
    figure.legend(loc="outside right upper", frameon=False)


def _svg(draw: Callable[[Figure], None], inches: tuple[float, float]) -> bytes:
    return render(draw, inches, "svg", metadata={"Date": None, "Creator": None})
