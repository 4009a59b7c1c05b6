"""Parsing a table's numbers, with either decimal mark.

An ambiguous number such as `1.234` is read only once the table has shown which mark it uses.
"""

import re
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.readers.conventions import Conventions
from airassim.readers.number_text import MISSING_NUMBERS, parse_number, screen_number
from airassim.readers.tables.table import TablePiece, cell_text

_MARKS = {"point": ".", "comma": ","}
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_NUMBER = re.compile(
    r"(?P<whole>[+-]?(?:\d*|[1-9]\d{0,2}(?P<group>[.,'\s\N{RIGHT SINGLE QUOTATION MARK}])\d{3}"
    r"(?:(?P=group)\d{3})*))(?:(?P<mark>[.,])(?P<fraction>\d*))?(?P<power>[eE][+-]?\d+)?"
)
_ENOUGH_ALIKE = 4
"""How many distinct numbers like `1.234` it takes to accept their mark as the decimal mark.

This applies only if the columns hold no whole numbers, and no number that settles the question.
"""


class NumberReader:
    """The reader of numbers in those columns of one table that share a decimal mark."""

    def __init__(self, columns: Sequence[int], conventions: Conventions) -> None:
        self._columns = columns
        self._mark = _MARKS.get(conventions.decimal or "")

    def read(self, piece: TablePiece, column: int | None, *, small: bool = False) -> Floats:
        """Parse a column, with NaN for missing values.

        `small` says that the numbers are too small to have a thousands mark.
        """
        if column is not None and piece.columns[column].dtype.kind in "fiu":
            values = np.array(piece.columns[column].to_numpy(float, na_value=np.nan))
            if not (np.abs(values) >= 1e30).any():
                return np.where(np.isin(values, MISSING_NUMBERS), np.nan, values)
        return piece.parse_cells(
            column, partial(self._parse, piece, small), float, lambda cell: cell
        )

    def _parse(self, piece: TablePiece, small: bool, cell: Any) -> float:
        if isinstance(cell, float | np.floating):
            return screen_number(float(cell), cell)
        text = cell_text(cell).replace("\N{MINUS SIGN}", "-")
        if small:
            return parse_number(text.removesuffix("°").replace(",", "."))
        if ambiguous := _AMBIGUOUS.fullmatch(text):
            self._mark = self._mark or self._infer_decimal_mark(piece, text, ambiguous[1])
            return parse_number(
                text.replace(ambiguous[1], "." if ambiguous[1] == self._mark else "")
            )
        if text.replace(".", "", 1).isdecimal() or not (parts := _split_number(text)):
            return parse_number(text)
        digits = re.sub(r"[^\d+-]", "", parts["whole"])
        return parse_number(f"{digits}.{parts['fraction'] or ''}{parts['power'] or ''}")

    def _infer_decimal_mark(self, piece: TablePiece, text: str, mark: str) -> str:
        """Infer the decimal mark from the other numbers, or else from the table's separator."""
        alike, whole = set[str](), False
        for part in chain([piece], piece.table.pieces()):
            texts = [text for column in self._columns for text in _text_cells(part, column)]
            if len(shown := _evident_marks(texts)) == 1:
                return shown.pop()
            if shown:
                break
            whole |= any(text.isdecimal() for text in texts)
            alike.update([text for text in texts if mark in text][:_ENOUGH_ALIKE])
        else:
            separator = piece.table.separator
            usual = mark == ("," if separator == ";" else ".")
            by_machine = usual and separator in (",", None)
            if by_machine or (not whole and (usual or len(alike) >= _ENOUGH_ALIKE)):
                return mark
        raise InputError(
            f"{text!r} could be {text.replace(mark, '')} or a fraction; "
            "give --decimal point or --decimal comma"
        )


def _text_cells(piece: TablePiece, column: int) -> list[str]:
    """Return a column's distinct text cells. A workbook's numeric cells show no decimal mark."""
    return [cell.strip() for cell in set(piece.columns[column]) if isinstance(cell, str)]


def _split_number(text: str) -> re.Match[str] | None:
    parts = _NUMBER.fullmatch(text)
    if not parts or not (parts["whole"].strip("+-") or parts["fraction"]):
        return None
    return None if parts["mark"] and parts["mark"] == parts["group"] else parts


def _evident_marks(texts: Iterable[str]) -> set[str]:
    unambiguous = (
        text for text in texts if not (_AMBIGUOUS.fullmatch(text) or text.startswith("-999"))
    )
    return {parts["mark"] for parts in map(_split_number, unambiguous) if parts and parts["mark"]}
