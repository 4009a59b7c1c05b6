"""Picking out the data rows under a header, without comments, empty rows and the footer."""

import re
from collections.abc import Iterator
from typing import Any

from airassim.core.errors import InputError
from airassim.readers.tables.headings import TIME_ROLES, heading_role
from airassim.readers.tables.table import Table, cell_text
from airassim.readers.tables.time_cells import is_time_cell

NumberedRow = tuple[int, list[Any]]
"""A row's number in its file, and its cells."""

_LONGEST_FOOTER = 50
_NUMERIC = re.compile(r"'?[-+]?[.,]?\d[-+\d./:,tz ]*[°']?", re.IGNORECASE)
_DATE = re.compile(r"\d\d?[-./]\d\d?[-./]\d\d")
_SUMMARY = re.compile(
    r"total|sum|gesamt|mean|average|mittel|durchschnitt|max|min|count|anzahl|source|quelle"
    r"|stand\b|verfügbar|availab|capture",
    re.IGNORECASE,
)
_TOTALS = frozenset(
    case(word)
    for word in ("total", "sum", "summe", "gesamt", "mean", "average", "mittelwert")
    for case in (str.lower, str.title, str.upper)
)
"""The words that mark a row of totals when they are in its first cell.

Such a row is not a station, even if its numbers could be a position.
"""


def is_time_or_number(text: str) -> bool:
    return _NUMERIC.fullmatch(text) is not None or is_time_cell(text)


def find_key_column(texts: list[str]) -> int | None:
    """Return the column of longitudes or times if the row can be a header, and otherwise None.

    A row with a date in it, such as `Date;1.5.2024`, is part of a title and no header.
    """
    roles = [found[0] if found else "" for found in map(heading_role, texts[:200])]
    keys = ["lon"] if "lat" in roles and "lon" in roles else [r for r in TIME_ROLES if r in roles]
    if not keys or sum(map(bool, texts)) < 2 or any(map(_DATE.search, texts[:200])):
        return None
    return roles.index(keys[0])


class DataRowFilter:
    """A filter that passes on a table's data rows, and notes short rows and a footer."""

    def __init__(self, table: Table, header: list[str]) -> None:
        self._table, self._header, self._width = (
            table,
            list(filter(None, header)),
            len(table.headings),
        )
        self._key = table.header.first("lon", *TIME_ROLES) or 0
        self._date, self._hour = (
            table.header["date"],
            table.header.first("start", "time", "hour", "end"),
        )
        self._first_short_line: int | None = None

    def rows(self, rows: Iterator[NumberedRow]) -> Iterator[NumberedRow]:
        """Yield the data rows, each padded or cut to the width of the header.

        Rows that may begin a footer are held back until it is clear whether more data follow.
        """
        width, key, date = self._width, self._key, self._date
        held: list[NumberedRow] = []
        previous: list[Any] = []
        after_blank = False
        for row in rows:
            cells = row[1]
            text = cells[key] if len(cells) == width and type(cells[key]) is str else ""
            if not (text[:2].isdigit() and text[-1] in "0123456789Z") or cells[0] in _TOTALS:
                texts = list(map(cell_text, cells))
                if not any(text.strip("-=") for text in texts):
                    after_blank = True
                    continue
                if not self._is_data(texts):
                    # Joined files repeat their header.
                    if texts[0].startswith("#") or list(filter(None, texts)) == self._header:
                        continue
                    may_end = previous and len(held) < _LONGEST_FOOTER
                    if may_end and (after_blank or held or self._is_prose(texts)):
                        held.append(row)
                        continue
                    self._refuse_second_header(row)
                text = ""
            if held:
                # More data follow, so the held rows were no footer, and are checked as data.
                yield from map(self._fit_to_header, map(self._refuse_second_header, held))
                held = []
            if not text:
                row = self._fit_to_header(row)
            # Some tables write the date only in the first row of each day.
            if date is not None and row[1][date] == "" and previous and self._hour is not None:
                row[1][date] = previous[date]
            previous, after_blank = row[1], False
            yield row
        self._add_notes(held)

    def _is_data(self, texts: list[str]) -> bool:
        keys = (key for key in (self._key, self._hour) if key is not None and key < len(texts))
        undated = self._key < len(texts) and not texts[self._key]
        marks = (is_time_or_number(texts[key]) for key in keys if key == self._key or undated)
        return any(marks) and texts[0] not in _TOTALS

    def _refuse_second_header(self, row: NumberedRow) -> NumberedRow:
        if find_key_column(list(map(cell_text, row[1]))) is not None:
            raise InputError(
                f"{self._place(row)}: another header begins here; give each table as a file, "
                "or as a worksheet, of its own"
            )
        return row

    def _is_prose(self, texts: list[str]) -> bool:
        """Return whether a row that is not data looks like the start of a footer."""
        first, *others = filter(None, texts)
        if _SUMMARY.search(first) or find_key_column(texts) is not None:
            return True
        only_an_id = len(texts) == self._width and not others and first.isalnum()
        return 2 * (1 + len(others)) <= self._width and not only_an_id

    def _place(self, row: NumberedRow) -> str:
        return f"{self._table.name}, {self._table.row_word} {row[0]}"

    def _fit_to_header(self, row: NumberedRow) -> NumberedRow:
        number, cells = row
        if any(map(cell_text, cells[self._width :])):
            commas = self._table.separator == ","
            hint = "; with decimal commas, separate the fields by semicolons" if commas else ""
            raise InputError(
                f"{self._place(row)}: has {len(cells)} fields, "
                f"but the header has {self._width}{hint}"
            )
        if len(cells) < self._width and self._table.separator:
            self._first_short_line = self._first_short_line or number
        return number, [*cells, *[""] * self._width][: self._width]

    def _add_notes(self, footer: list[NumberedRow]) -> None:
        table = self._table
        if self._first_short_line:
            line = self._first_short_line
            short = f"some lines have fewer fields than the header (first in line {line})"
            table.add_note(f"{short}; their last cells are taken as empty")
        if footer:
            number, cells = footer[0]
            text = " ".join(filter(None, map(cell_text, cells)))[:40]
            table.add_note(f"it ends in a footer, from {table.row_word} {number} ({text!r})")
