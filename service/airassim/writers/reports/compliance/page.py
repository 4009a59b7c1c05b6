"""The yearly assessment as one self-contained HTML file."""

from base64 import b64encode
from collections.abc import Mapping

from jinja2 import Environment, PackageLoader, StrictUndefined

from airassim.assessment.compliance.findings import Assessment, Interval
from airassim.core.projection import unit_metres
from airassim.core.species import SPECIES, format_unit
from airassim.writers.reports.validation import cells

_SET_NAMES = {"2008": "In force until 2029", "2030": "From 2030"}


def format_figure(value: float | None, limit: float | None = None, whole: bool = False) -> str:
    """Format a value with as many decimals as it takes not to round an exceedance away."""
    if value is None:
        return cells.format_number(None)
    digits = 0 if abs(value) >= 1000 or (whole and value == round(value)) else 1
    while limit is not None and digits < 6 and value > limit >= round(value, digits):
        digits += 1
    return f"{value:z,.{digits}f}"


def format_rough(value: float | None) -> str:
    """Format an area or a number of people to three significant digits."""
    if value is None:
        return cells.format_number(None)
    return "<1" if 0.005 < value < 0.5 else f"{float(f'{value:.3g}'):,.0f}"


def _format_probability(share: float) -> str:
    return "<1%" if share < 0.01 else ">99%" if share > 0.99 else f"{share:.0%}"


def _format_interval(interval: Interval | None, is_rough: bool = False) -> tuple[str, str]:
    """Format an interval as its value and its range. The range is empty if it adds nothing."""
    if interval is None:
        return cells.format_number(None), ""
    value, lower, upper = map(
        format_rough if is_rough else format_figure,
        (interval.value, interval.lower, interval.upper),
    )
    return value, "" if lower == upper == value else f"{lower} to {upper}"


_TEMPLATES = Environment(
    loader=PackageLoader("airassim.writers.reports", "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {
    "figure": format_figure,
    "rough": format_rough,
    "bounds": _format_interval,
    "chance": _format_probability,
    "displayed": format_unit,
    "thousands": "{:,}".format,
    "percent": lambda share: cells.format_number(
        share, ".1%" if share and 0.8 < share < 1 else ".0%"
    ),
    "mqi90": cells.indicator_cell,
    "set_name": lambda name: _SET_NAMES.get(name, name),
    "by_place": lambda result: (result, {verdict.place: verdict for verdict in result.stations}),
    "embedded": lambda png: f"data:image/png;base64,{b64encode(png).decode()}",
}


def render_html(assessment: Assessment, pictures: Mapping[tuple[str, int], bytes]) -> str:
    """Render the assessment's page.

    `pictures` are keyed by species and the index of the limit, with -1 for the annual mean.
    """
    template = _TEMPLATES.get_template("compliance/page.html")
    zones = {zone.id: zone for zone in assessment.zones}
    size, crs = assessment.resolution, assessment.crs
    return template.render(
        assessment=assessment,
        zones=zones,
        pictures=pictures,
        species_by_name=SPECIES,
        cell_size=f"{size * unit_metres(crs):g} m in {crs}" if crs else f"{size}°",
    )
