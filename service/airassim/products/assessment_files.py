"""A year's assessment as a page, and with its tables and maps as a folder."""

from collections.abc import Iterator
from io import StringIO

import numpy as np

from airassim.assessment.compliance.findings import LimitResult, SpeciesResult, Verdict
from airassim.products.assessment import Assessed
from airassim.products.statistic_map import StatisticMap
from airassim.writers.figures.scales import PROBABILITY
from airassim.writers.maps.csv_output import write_rows
from airassim.writers.reports.compliance import tables
from airassim.writers.reports.compliance.page import render_html
from airassim.writers.reports.compliance.plots import Dot, Panel, picture

_WORTH_A_MAP = 0.05


def files(assessed: Assessed) -> Iterator[tuple[str, bytes]]:
    """By name. The page comes last."""
    found = assessed.findings
    for name, table in tables.of_assessment(found, assessed.revisions()).items():
        write_rows(text := StringIO(), *table)
        yield f"{name}.csv", text.getvalue().encode()
    for each in assessed.maps.values():
        derived = each.derived()
        yield f"{derived.name}.tif", derived.geotiff(found.credits)
    yield "report.json", found.model_dump_json(indent=1).encode() + b"\n"
    yield "report.html", render_report(assessed).encode()


def render_report(assessed: Assessed) -> str:
    found, pictures = assessed.findings, {}
    for species in found.species:
        if not (mean := assessed.maps.get((species.species, str(found.year), "mean", None))):
            continue
        dots = [
            Dot(station, station.mean) for station in species.stations if station.mean is not None
        ]
        plain = [Dot(dot.station, np.nan) for dot in dots]
        panels = [
            _panel(mean, "value", "Annual mean", dots),
            _panel(mean, "sd", "Its standard error", plain),
        ]
        pictures[species.species, -1] = picture(mean.days.grid, assessed.zones, panels)
        seen = set()
        for index, result in enumerate(species.limits):
            if result.words in seen or result.limit.kind == "long-term objective":
                continue
            seen.add(result.words)
            if panels := _panels(assessed, species, result):
                pictures[species.species, index] = picture(mean.days.grid, assessed.zones, panels)
    return render_html(found, pictures)


def _panel(found: StatisticMap, layer: str, title: str, dots: list[Dot], per: int = 1) -> Panel:
    derived = found.derived()
    about = derived.layers[layer]
    return Panel(title, about.unit, derived.cells()[layer] / per, about.scale, dots)


def _panels(assessed: Assessed, species: SpeciesResult, result: LimitResult) -> list[Panel]:
    """The figure that the limit reports, and the probability that it is exceeded."""
    dots = [
        Dot(species.stations[own.place], own.value or 0, own.verdict is Verdict.EXCEEDED)
        for own in result.stations
    ]
    about, limit = result.map, result.limit
    if not about or not (
        (about.highest_probability or 0) > _WORTH_A_MAP or any(d.exceeds for d in dots)
    ):
        return []
    decisive = assessed.maps[species.species, about.period, about.deciding, limit.level]
    shown = assessed.maps.get((species.species, about.period, about.statistic, None), decisive)
    per = about.years if limit.counts else 1
    title = "Annual mean" if limit.of == "mean" else shown.words[0].upper() + shown.words[1:]
    hollow = [Dot(dot.station, np.nan, dot.exceeds) for dot in dots]
    probability = decisive.derived().cells()["probability"]
    percent = PROBABILITY.with_breaks([100 * edge for edge in PROBABILITY.breaks])
    return [
        _panel(shown, "value", title + (", per year" if per > 1 else ""), dots, per),
        Panel(
            "Probability of an exceedance, away from traffic",
            "%",
            100 * probability,
            percent,
            hollow,
        ),
    ]
