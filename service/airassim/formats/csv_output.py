"""Results as CSV that is safe to open in a spreadsheet."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import TextIO

from airassim.core.sites import Sites
from airassim.core.steps import format_time
from airassim.formats.maps import Description, Frame

_SITE_LAYERS = ("value", "sd", "lower", "upper")
_BEFORE_A_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")
"""The signs have wide forms too. Quotes do not bind a spreadsheet that splits at other marks than
the comma, so a cell can begin after any of those."""


def write_rows(file: TextIO, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return format_time(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.8g}"
    if isinstance(value, str):
        return _BEFORE_A_FORMULA.sub("'", value)
    return value


def write_sites(
    path: Path, description: Description, sites: Sites, frames: Iterable[Frame]
) -> None:
    """A row for each site and step."""
    rows = (
        (site, frame.time, description.species.name, *values)
        for frame in frames
        for site, *values in zip(
            sites.ids,
            *(getattr(frame.estimate, name).tolist() for name in _SITE_LAYERS),
            strict=True,
        )
    )
    with path.open("w", encoding="utf-8", newline="") as file:
        write_rows(file, ("station_id", "time", "species", *_SITE_LAYERS), rows)
