"""A year's assessment as files: an HTML report, CSV tables and GeoTIFF maps."""

from collections.abc import Iterator
from io import StringIO

import numpy as np

from airassim.assessment.compliance.findings import LimitResult, SpeciesResult, Verdict
from airassim.products.assessment import YearAssessment
from airassim.products.statistic_map import StatisticMap
from airassim.writers.figures.scales import PROBABILITY
from airassim.writers.maps.csv_output import write_rows
from airassim.writers.reports.compliance import tables
from airassim.writers.reports.compliance.page import render_html
from airassim.writers.reports.compliance.plots import MapPanel, StationMarker, render_panels

_LEAST_MAPPED_PROBABILITY = 0.05
"""The probability of an exceedance above which a limit gets maps in the report."""


def render_files(assessment: YearAssessment) -> Iterator[tuple[str, bytes]]:
    """Yield the name and the content of each file of an assessment, with the HTML report last."""
    findings = assessment.findings
    for name, table in tables.assessment_tables(findings, assessment.revisions()).items():
        write_rows(text := StringIO(), *table)
        yield f"{name}.csv", text.getvalue().encode()
    for each in assessment.maps.values():
        derived = each.derived()
        yield f"{derived.name}.tif", derived.geotiff(findings.credits)
    yield "report.json", findings.model_dump_json(indent=1).encode() + b"\n"
    yield "report.html", render_report(assessment).encode()


def render_report(assessment: YearAssessment) -> str:
    """Render the assessment as an HTML page, with its maps as pictures."""
    findings, pictures = assessment.findings, {}
    for species in findings.species:
        if not (mean := assessment.maps.get((species.species, str(findings.year), "mean", None))):
            continue
        dots = [
            StationMarker(station, station.mean)
            for station in species.stations
            if station.mean is not None
        ]
        hollow = [StationMarker(dot.station, np.nan) for dot in dots]
        panels = [
            _panel(mean, "value", "Annual mean", dots),
            _panel(mean, "sd", "Its standard error", hollow),
        ]
        pictures[species.species, -1] = render_panels(mean.days.grid, assessment.zones, panels)
        seen = set()
        for index, result in enumerate(species.limits):
            if result.words in seen or result.limit.kind == "long-term objective":
                continue
            seen.add(result.words)
            if panels := _limit_panels(assessment, species, result):
                pictures[species.species, index] = render_panels(
                    mean.days.grid, assessment.zones, panels
                )
    return render_html(findings, pictures)


def _panel(
    source: StatisticMap, layer: str, title: str, dots: list[StationMarker], years: int = 1
) -> MapPanel:
    derived = source.derived()
    metadata = derived.layers[layer]
    return MapPanel(title, metadata.unit, derived.cells()[layer] / years, metadata.scale, dots)


def _limit_panels(
    assessment: YearAssessment, species: SpeciesResult, result: LimitResult
) -> list[MapPanel]:
    """Return the maps of a limit's statistic and of the probability that the limit is exceeded.

    There are none if no station exceeds the limit and the probability is low everywhere.
    """
    dots = [
        StationMarker(
            species.stations[at_station.place],
            at_station.value or 0,
            at_station.verdict is Verdict.EXCEEDED,
        )
        for at_station in result.stations
    ]
    mapped, limit = result.map, result.limit
    if not mapped or not (
        (mapped.highest_probability or 0) > _LEAST_MAPPED_PROBABILITY
        or any(d.exceeds for d in dots)
    ):
        return []
    decisive = assessment.maps[species.species, mapped.period, mapped.deciding, limit.level]
    shown = assessment.maps.get((species.species, mapped.period, mapped.statistic, None), decisive)
    years = mapped.years if limit.counts else 1
    title = (
        "Annual mean"
        if limit.of == "mean"
        else shown.description[0].upper() + shown.description[1:]
    )
    hollow = [StationMarker(dot.station, np.nan, dot.exceeds) for dot in dots]
    probability = decisive.derived().cells()["probability"]
    percent = PROBABILITY.with_breaks([100 * edge for edge in PROBABILITY.breaks])
    return [
        _panel(shown, "value", title + (", per year" if years > 1 else ""), dots, years),
        MapPanel(
            "Probability of an exceedance, away from traffic",
            "%",
            100 * probability,
            percent,
            hollow,
        ),
    ]
