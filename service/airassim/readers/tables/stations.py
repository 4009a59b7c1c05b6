"""Reading a table of stations. A list of sites has the same form."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Self

import numpy as np
import pandas as pd

from airassim.core.arrays import Booleans
from airassim.core.errors import InputError, prefix_errors
from airassim.core.rank import Rank
from airassim.core.sites import STATION_TYPES, URBANITY_OF_AREA
from airassim.core.size_limits import MAX_STATIONS, check_limit
from airassim.readers.conventions import Conventions
from airassim.readers.load_report import LoadReport
from airassim.readers.names import list_names
from airassim.readers.number_text import MISSING
from airassim.readers.tables.headings import text_in_brackets
from airassim.readers.tables.numbers import NumberReader
from airassim.readers.tables.table import Table, TablePiece
from airassim.readers.tables.time_columns import parse_optional_times

COLUMNS = ("station_id", "lon", "lat", "altitude", "type", "area", "name", "moved")
RANGES = {"lon": (-180, 360), "lat": (-90, 90), "altitude": (-500, 9000)}
"""The lowest and highest value that is accepted, in degrees or metres."""
_SYNONYMS = {
    **dict.fromkeys(("industry", "point-source", "industrie"), "industrial"),
    **dict.fromkeys(("street", "verkehr"), "traffic"),
    "hintergrund": "background",
    **dict.fromkeys(("städtisch", "städtisches-gebiet"), "urban"),
    **dict.fromkeys(("vorstädtisch", "vorstädtisches-gebiet"), "suburban"),
    **dict.fromkeys(("ländlich", "ländliches-gebiet"), "rural"),
    "ländlich-regional": "rural-regional",
    "ländlich-stadtnah": "rural-nearcity",
    "ländlich-abgelegen": "rural-remote",
}
_WRONG_UNITS = {
    "lon": (r"\b(w|west)\b", "degrees east"),
    "lat": (r"\b(s|south|süd)\b", "degrees north"),
    "altitude": (r"\b(ft|feet|km)\b", "metres"),
}
"""For each role, a pattern for units that a heading must not state, and the unit required."""
_LONGEST_ID, _LONGEST_NAME = 128, 500


@dataclass(frozen=True)
class StationList:
    """A validated table of stations, with the report on how it was read."""

    report: LoadReport
    rows: pd.DataFrame
    """One row for each station, with the `COLUMNS`."""
    rank: Rank = Rank.OWN
    aliases: dict[str, str] = field(default_factory=dict)
    """Each station's id, by the name that a network's files of readings use for it."""

    @property
    def name(self) -> str:
        return self.report.name

    def without(self, rows: Booleans, reason: str, hint: str = "") -> Self:
        """Return the list without the marked rows, which count as skipped for the `reason`."""
        if not rows.any():
            return self
        report, kept = self.report.copy(), self.rows[~rows].reset_index(drop=True)
        report.skip(rows.sum(), reason, list_names(map(repr, self.rows["station_id"][rows])) + hint)
        ids = set(kept["station_id"])
        aliases = {alias: name for alias, name in self.aliases.items() if name in ids}
        return replace(self, report=report, rows=kept, aliases=aliases)

    @classmethod
    def join(cls, lists: Sequence[Self], report: LoadReport) -> Self:
        """Join several lists into one. Of several rows for one station, the last wins."""
        for part in lists:
            report.merge(part.report)
        rows = pd.concat([part.rows for part in lists], ignore_index=True)
        with prefix_errors(report.name):
            check_limit(MAX_STATIONS, rows["station_id"].nunique(), "stations")
        aliases = {alias: name for part in lists for alias, name in part.aliases.items()}
        whole = cls(report, rows, min(part.rank for part in lists), aliases)
        whole = whole.without(rows.duplicated(keep="last").to_numpy(), "repeating another")
        clashes = whole.rows.duplicated("station_id", keep="last").to_numpy()
        return whole.without(clashes, "in conflict with a later duplicate")

    @classmethod
    def join_by_rank(cls, lists: Iterable[Self]) -> list[Self]:
        """Join the lists of each rank, and so of each network.

        Repeated stations are not reported, since each of a network's files lists its stations
        again.
        """
        ranked = groupby(sorted(lists, key=lambda part: part.rank), lambda part: part.rank)
        results = []
        for parts in (list(group) for _, group in ranked):
            rows = pd.concat([part.rows for part in parts], ignore_index=True)
            rows = rows.drop_duplicates("station_id", keep="last")
            report = LoadReport(list_names(part.name for part in parts), len(rows))
            results.append(cls(report, rows, parts[0].rank))
        return results


def parse_station_id(written: str) -> str:
    """Validate a station's id, and normalise its Unicode so that ids that look alike are equal."""
    if not (text := unicodedata.normalize("NFC", written).replace("\N{NO-BREAK SPACE}", " ")):
        raise InputError("the station id is empty")
    if len(text) > _LONGEST_ID or not text.isprintable():
        raise InputError(f"{text[:40]!r} is not an id of up to {_LONGEST_ID} printable characters")
    return text


def parse_station_table(table: Table, conventions: Conventions) -> StationList:
    """Read a table as a list of stations, and refuse a station listed twice with other details."""
    header, report = table.header, LoadReport(table.name)
    if absent := [role for role in COLUMNS[:3] if role not in header]:
        table.fail_missing_column(", ".join(map(repr, absent)))
    for role, (pattern, required) in _WRONG_UNITS.items():
        heading = table.headings[header.columns[role]] if role in header else ""
        if re.search(pattern, text_in_brackets(heading) or "", re.IGNORECASE):
            raise InputError(f"{table.name}: the column {heading!r} must be in {required}")
    numbers = NumberReader([header.columns[role] for role in RANGES if role in header], conventions)
    rows = pd.DataFrame(columns=list(COLUMNS)).astype(dict.fromkeys(RANGES, float))
    for piece in table.pieces():
        new = _parse_piece(piece, numbers, conventions)
        rows = pd.concat([rows, new], ignore_index=True) if len(rows) else new
        repeats = rows.duplicated().to_numpy()
        if (clash := (rows.duplicated("station_id").to_numpy() & ~repeats)[-len(new) :]).any():
            cause = f"{new['station_id'][clash].iloc[0]!r} is listed before with other details"
            piece.fail(clash, header["station_id"], cause)
        report.read += len(new)
        report.skip(
            repeats.sum(), "repeating another", piece.example(repeats[-len(new) :], table.name)
        )
        rows = rows[~repeats].reset_index(drop=True)
        with prefix_errors(table.name):
            check_limit(MAX_STATIONS, len(rows), "stations")
    origins = (
        f"{role} from {table.headings[header.columns[role]]!r}"
        for role in COLUMNS
        if role in header
    )
    report.interpretation.append(f"columns: {', '.join(origins)}")
    return StationList(report, rows, table.rank)


def _parse_piece(
    piece: TablePiece, numbers: NumberReader, conventions: Conventions
) -> pd.DataFrame:
    header = piece.table.header
    rows = pd.DataFrame(
        {"station_id": piece.parse_cells(header["station_id"], parse_station_id)}, dtype=object
    )
    for role, (low, high) in RANGES.items():
        rows[role] = values = numbers.read(piece, header[role], small=role != "altitude")
        if role != "altitude" and np.isnan(values).any():
            piece.fail(np.isnan(values), header[role], "the position is missing")
        if (outside := (values < low) | (values > high)).any():
            value, lon = values[outside][0], rows["lon"][outside].iloc[0]
            swapped = role == "lat" and abs(lon) <= 90 and abs(value) <= 180
            hint = "; lon and lat may be swapped" if swapped else ""
            piece.fail(outside, header[role], f"{value:g} is not between {low} and {high}{hint}")
    rows["lon"] = rows["lon"].where(rows["lon"] <= 180, rows["lon"] - 360)
    for role, known in (("type", STATION_TYPES), ("area", URBANITY_OF_AREA)):
        rows[role] = _parse_labels(piece, role, known)
    rows["name"] = pd.Series(piece.parse_cells(header["name"], _clean_name), dtype=object)
    rows["moved"] = parse_optional_times(piece, header["moved"], conventions)
    return rows


def _clean_name(text: str) -> str | None:
    return text[:_LONGEST_NAME].replace("\0", "").encode(errors="replace").decode() or None


def _parse_labels(piece: TablePiece, role: str, known: Iterable[str]) -> pd.Series:
    """Parse the station types or area types. An unknown one counts as undeclared, with a note."""

    def normalise(text: str) -> str | None:
        label = text.lower().replace("_", "-").replace(" ", "-")
        return None if label in MISSING or label == "unknown" else _SYNONYMS.get(label, label)

    labels = pd.Series(piece.parse_cells(piece.table.header[role], normalise), dtype=object)
    if (unknown := (labels.notna() & ~labels.isin(list(known))).to_numpy()).any():
        piece.table.add_note(
            f"{unknown.sum():,} with an unknown {role} such as {labels[unknown].iloc[0][:40]!r}, "
            f"taken as undeclared; known: {', '.join(known)} (first in {piece.place(unknown)})"
        )
    return labels.where(~unknown, None)
