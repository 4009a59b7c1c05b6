"""Results as CSV that is safe to open in a spreadsheet."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from io import StringIO
from itertools import chain
from pathlib import Path
from typing import TextIO

from airassim.core.arrays import Floats
from airassim.core.grid import Grid
from airassim.core.sites import Sites
from airassim.core.steps import format_time
from airassim.core.zone_points import ZonePoints
from airassim.writers.maps.description import Frame, MapDescription, id_column

_SITE_LAYERS = ("value", "sd", "lower", "upper")
_BEFORE_A_FORMULA = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])""")
"""The positions in a text at which a spreadsheet could start reading a formula.

The signs have full-width forms too. A spreadsheet that splits at other marks than the comma ignores
the quotes, so a cell can begin after any of those marks.
"""


def write_rows(file: TextIO, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    _write(file, chain([header], rows))


def _write(file: TextIO, rows: Iterable[Iterable[object]]) -> None:
    csv.writer(file, lineterminator="\n").writerows(map(_safe_text, row) for row in rows)


def _encode_rows(rows: Iterable[Iterable[object]]) -> bytes:
    _write(text := StringIO(), rows)
    return text.getvalue().encode()


def as_text(value: object) -> str:
    """Format a value for a table or an attribute. None and NaN become empty."""
    if isinstance(value, datetime):
        return format_time(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.8g}"
    return "" if value is None else str(value)


def _safe_text(value: object) -> str:
    return _BEFORE_A_FORMULA.sub("'", value) if isinstance(value, str) else as_text(value)


def cell_table(
    description: MapDescription, grid: Grid, frame: Frame, about: Mapping[str, object]
) -> Iterator[bytes]:
    """Yield one step's map as CSV, with the columns of `about` repeated in every row."""
    leading = {
        "time": frame.time,
        "species": description.species.name,
        "unit": description.species.unit,
    }
    return cell_rows(grid, leading, frame.estimate.layers(), about)


def cell_rows(
    grid: Grid,
    before: Mapping[str, object],
    layers: Mapping[str, Floats],
    after: Mapping[str, object],
) -> Iterator[bytes]:
    """Yield CSV with a row for each cell, one row of the grid at a time.

    `before` and `after` are constant columns on either side of the layers. A projected grid has
    the columns `x` and `y` last.
    """
    own = ("x", "y") if grid.crs else ()
    yield _encode_rows([("lon", "lat", *before, *layers, *after, *own)])
    shaped = [layer.reshape(grid.shape) for layer in layers.values()]
    for row, y in enumerate(grid.y.tolist()):
        centres = (each[0] for each in grid.to_degrees(grid.x, grid.y[row : row + 1]))
        columns = grid.x, *centres, *(layer[row] for layer in shaped)
        yield _encode_rows(
            (lon, lat, *before.values(), *values, *after.values(), *(x, y)[: len(own)])
            for x, lon, lat, *values in zip(*(column.tolist() for column in columns), strict=True)
        )


def write_sites(
    path: Path, description: MapDescription, sites: Sites | ZonePoints, frames: Iterable[Frame]
) -> None:
    """Write CSV with a row for each step and each site or zone."""
    layers = *_SITE_LAYERS, *["probability"] * ("threshold" in description.extra)
    rows = (
        (site, frame.time, description.species.name, *values)
        for frame in frames
        for site, *values in zip(
            sites.ids,
            *(getattr(frame.estimate, name).tolist() for name in layers),
            strict=True,
        )
    )
    with path.open("w", encoding="utf-8", newline="") as file:
        write_rows(file, (id_column(sites), "time", "species", *layers), rows)
