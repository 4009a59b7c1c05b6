"""The validation report as one self-contained HTML file."""

from base64 import b64encode

from jinja2 import Environment, PackageLoader, StrictUndefined

from airassim.assessment.report import Report
from airassim.core.species import SPECIES
from airassim.writers.reports.validation import cells, plots

_TEMPLATES = Environment(
    loader=PackageLoader(__package__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {
    "thousands": "{:,}".format,
    "number": cells.format_number,
    "mqi90": cells.indicator_cell,
    "scores": cells.score_cells,
    "probability_rows": cells.probability_rows,
    "time": "{:%Y-%m-%d %H:%M}".format,
    "embedded": lambda svg: f"data:image/svg+xml;base64,{b64encode(svg).decode()}",
}


def render_html(report: Report) -> str:
    return _TEMPLATES.get_template("page.html").render(
        report=report,
        compared=report.side_by_side,
        species=SPECIES[report.species],
        score_names=cells.SCORES,
        fairmode_caveats=cells.fairmode_caveats(report),
        probability_names=cells.PROBABILITY_SCORES,
        plots=plots,
    )
