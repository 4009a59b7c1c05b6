"""`airassim validate`, which scores methods by cross-validation on files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from airassim.cli.console import format_table, pluralise, say, say_notes, with_progress
from airassim.cli.startup import after_imports
from airassim.core.species import SPECIES
from airassim.core.steps import format_time

if TYPE_CHECKING:
    from airassim.assessment.report import Report
    from airassim.batch.request import AnalysisRequest


def validate(
    request: "AnalysisRequest",
    *,
    method: Annotated[
        list[str] | None,
        Option(metavar="M...", help="The methods to compare, as in analyse; by default {default}."),
    ] = None,
    folds: Annotated[
        int | None,
        Option(metavar="N", help="Withhold the stations in N folds; by default leave-one-out."),
    ] = None,
    threshold: Annotated[
        list[float] | None,
        Option(metavar="X...", help="Also score the probabilities of exceeding these values."),
    ] = None,
    out: Annotated[Path, Option(metavar="F", help="The report to write, as .json or .html.")],
) -> None:
    """Score methods and the raw model by cross-validation at the stations."""
    from airassim.analysis.methods import DEFAULT_METHOD
    from airassim.batch.output import check_file, write_report
    from airassim.batch.validation import ValidationJob

    after_imports()

    def run() -> "Report":
        validation = ValidationJob(request, method or [DEFAULT_METHOD], folds, threshold or ())
        for _ in with_progress(validation.run(), validation.analysis_count, "Validating"):
            pass
        return validation.report()

    check_file(out, (".json", ".html"), request.files)
    report = write_report(out, run)
    say_notes(report.notes)
    tables = _score_table(report), "", *_probability_table(report)
    say("\n".join([*_heading(report), "", *tables, *_remarks(report), f"Wrote {out}"]))


def _heading(report: "Report") -> list[str]:
    counts, unit = report.readings, SPECIES[report.species].display_unit
    period = f"{format_time(report.start)} to {format_time(report.end)}"
    return [
        f"{report.species} in {unit}, {report.scheme}, {period}",
        f"  scored:    {pluralise(counts.scored, 'reading')}"
        f" at {pluralise(counts.stations, 'station')}",
        *(f"  left out:  {each.readings:,} {each.meaning}" for each in counts.left_out),
    ]


def _score_table(report: "Report") -> str:
    from airassim.writers.reports.validation.cells import SCORES, indicator_cell, score_cells

    versions = [each.definition.version for each in report.methods[0].fairmode]
    header = ["", *SCORES, *(f"MQI90 {version}" for version in versions)]
    rows = [
        [
            each.name,
            *score_cells(each.overall),
            *(
                f"{indicator_cell(f.short_term)} / {indicator_cell(f.long_term)}"
                for f in each.fairmode
            ),
        ]
        for each in report.side_by_side
    ]
    return format_table([header, *rows])


def _probability_table(report: "Report") -> list[str]:
    from airassim.writers.reports.validation.cells import PROBABILITY_SCORES, probability_rows

    if not (compared := report.probabilities):
        return []
    heading = f"Probabilities, on {pluralise(compared.readings, 'reading')} at background sites"
    return [heading, format_table([["", *PROBABILITY_SCORES], *probability_rows(compared)]), ""]


def _remarks(report: "Report") -> list[str]:
    from airassim.writers.reports.validation.cells import fairmode_caveats

    lines = ["MQI90 is short term / long term, and should be at most 1."]
    lines += [f"  {caveat}" for caveat in fairmode_caveats(report)]
    lines += [report.independence, *(text for each in report.methods for text in each.caveats)]
    if contradicted := [each.station_id for each in report.contradictions]:
        more = f" and {len(contradicted) - 5:,} more" if len(contradicted) > 5 else ""
        lines.append(f"The record contradicts the label at {', '.join(contradicted[:5])}{more}.")
    return lines
