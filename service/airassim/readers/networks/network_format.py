"""The interface of a network's table format, and the helpers that the networks' readers share."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from airassim.core.errors import InputError
from airassim.core.rank import Rank
from airassim.readers.conventions import NO_CONVENTIONS, Conventions
from airassim.readers.load_report import LoadReport
from airassim.readers.names import list_names
from airassim.readers.number_text import parse_number
from airassim.readers.tables.covariate_collector import CovariateCollector
from airassim.readers.tables.readings import ReadingRows
from airassim.readers.tables.stations import RANGES, StationList, parse_station_table
from airassim.readers.tables.table import Table

StationEntry = dict[str, Any]
"""A station's columns, and any other details that its source needs."""


@dataclass(frozen=True)
class NetworkFormat:
    """One kind of table that a network publishes: how to recognise it, and how to read it.

    `readings` or `stations` is None if the table holds none.
    """

    name: str
    recognises: Callable[[Table], bool]
    readings: (
        Callable[[Table, Conventions, LoadReport, CovariateCollector], Iterator[ReadingRows]] | None
    ) = None
    stations: Callable[[Table], StationList] | None = None


def has_headings(*names: str) -> Callable[[Table], bool]:
    return lambda table: set(names) <= set(table.headings)


def number_or_nan(value: object) -> float:
    """Parse a number with either decimal mark, and return NaN for anything else."""
    try:
        return parse_number(str(value).strip().replace(",", "."))
    except InputError:
        return np.nan


def build_station_list(
    name: str, entries: pd.DataFrame, rank: Rank, aliases: Mapping[str, str] | None = None
) -> StationList:
    """Build a list of stations from a network's entries, and skip those without id or position.

    Of several entries for one station, the last wins.
    """
    entries = entries.drop_duplicates("station_id", keep="last")
    entries = entries.reindex(columns=["station_id", *RANGES, "type", "area", "name"])
    for axis, limits in RANGES.items():
        values = entries[axis].map(number_or_nan).astype(float)
        entries[axis] = values.where(values.between(*limits))
    usable = entries["lon"].notna() & entries["lat"].notna() & (entries["station_id"] != "")
    table = Table.from_frame(name, "", entries[usable], rank=rank)
    stations = parse_station_table(table, NO_CONVENTIONS)
    report, ids = stations.report, set(stations.rows["station_id"])
    report.read, report.interpretation = len(entries), []
    broken = list_names(map(repr, entries["station_id"][~usable]))
    report.skip((~usable).sum(), "without an id or a position", broken)
    for note in table.notes:
        report.add_note(note)
    known = {alias: name for alias, name in (aliases or {}).items() if name in ids}
    return replace(stations, aliases=known)


def distinct_rows(table: Table, names: dict[str, str]) -> pd.DataFrame:
    """Return some columns as text, with the repeated rows of each piece dropped.

    `names` maps their headings to the result's columns.
    """
    parts = [piece.texts_by_heading(names).drop_duplicates(keep="last") for piece in table.pieces()]
    return pd.concat(parts) if parts else pd.DataFrame(columns=list(names.values()), dtype=object)


def note_ignored_time_options(table: Table, conventions: Conventions) -> None:
    """Add a note if the user gave `--timezone` or `--stamp`, which a network's format overrules."""
    if conventions.timezone or conventions.stamp:
        table.add_note("its network's clock is known, so --timezone and --stamp do not apply")
