"""Finding the table among a file's rows: below any title, and above any footer."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from airassim.core.errors import InputError
from airassim.formats.tables.headings import TIMES, role_of
from airassim.formats.tables.substances import parse_label
from airassim.formats.tables.table import Block, Table, UnsuitedError, rows_at_once, text_of

Row = tuple[int, list[Any]]
"""Its number, and its cells."""

HEAD = 100
"""The header lies within so many rows."""
_LONGEST_FOOTER = 50
_DATUM = re.compile(
    r"'?[+-]?[.,]?\d+([-./:,t ] ?\d|\.? ?-?\w{3}.*\d|°?'?$)|\w{3,9}\.? \d\d?,? \d{4}", re.IGNORECASE
)
_SUMMARY = re.compile(
    r"total|sum|gesamt|mean|average|mittel|durchschnitt|max|min|count|anzahl|source|quelle|stand\b",
    re.IGNORECASE,
)
_TOTALS = frozenset(
    case(word)
    for word in ("total", "sum", "summe", "gesamt", "mean", "average", "mittelwert")
    for case in (str.lower, str.title, str.upper)
)
"""A last row that begins so is no station, even if its numbers would make a position."""


def find_header(head: Sequence[Row]) -> tuple[tuple[bool, int, int], int]:
    """How much the best row looks like a header, and its place."""
    best, place, chosen = (False, -1, 0), 0, None
    for index, (_, cells) in enumerate(head):
        texts = [text for text in map(text_of, cells) if text]
        roles = {found[0] for found in map(role_of, texts[:200]) if found}
        keyed = len(texts) > 1 and (not roles.isdisjoint(TIMES) or {"lon", "lat"} <= roles)
        score = keyed, len(roles) if texts else -1, len(texts) if roles else 0
        # A title's `Date;1.5.2024` yields to the header, but a header to no repetition of itself.
        if score > best or (score == best and keyed and texts != chosen):
            best, place, chosen = score, index, texts
    return best, place


def framed(name: str, form: str, rows: Callable[[], Iterator[Row]], **details: Any) -> Table:
    """`rows` reads the file anew."""
    head = list(islice(rows(), HEAD))
    if not any(text_of(cell) for _, cells in head for cell in cells):
        raise UnsuitedError(f"{name}, line 1: empty, where the header should be")
    place = find_header(head)[1]
    header = list(map(text_of, head[place][1]))
    while not header[-1]:
        header.pop()
    headings, below = header, place + 1
    while below < len(head) and (merged := _continued(headings, head[below][1])):
        headings, below = merged, below + 1
    above = (text_of(cell) for _, cells in head[:place] for cell in cells)

    def blocks() -> Iterator[Block]:
        body = _Body(table, header).rows(islice(rows(), below, None))
        while True:
            # One flat list, since a list for each row would keep the garbage collector busy.
            numbers, cells = list[int](), list[Any]()
            for number, row in islice(body, rows_at_once(len(header))):
                numbers.append(number)
                cells += row
            if not numbers:
                return
            yield list(np.array(cells, object).reshape(len(numbers), -1).T), np.array(numbers)

    table = Table(name, form, headings, blocks, title=" ".join(filter(None, above)), **details)
    return table


def _continued(headings: list[str], cells: list[Any]) -> list[str] | None:
    """The headings with a further row of the header, which gives their units or species."""
    texts = [*map(text_of, cells), *[""] * len(headings)][: len(headings)]
    timed = [(role_of(heading) or ("",))[0] in (*TIMES, "hour", "lon") for heading in headings]
    if any(
        is_time and re.search(r"\d\d|^\d", text) for is_time, text in zip(timed, texts, strict=True)
    ):
        return None
    labels = [parse_label(text) for is_time, text in zip(timed, texts, strict=True) if not is_time]
    telling = any((label.substance or label.unit) and not label.rest for label in labels)
    if not telling or any(re.fullmatch(r"[-+.,\d]*\d", label.rest) for label in labels):
        return None
    return [
        heading if not text else f"{heading} ({text})" if role_of(heading) else f"{heading} {text}"
        for heading, text in zip(headings, texts, strict=True)
    ]


class _Body:
    """The rows of data, each as wide as the header."""

    def __init__(self, table: Table, header: list[str]) -> None:
        self._table, self._header, self._width = table, header, len(header)
        self._key = table.header.first("lon", *TIMES) or 0
        self._short: list[int] = []

    def rows(self, rows: Iterator[Row]) -> Iterator[Row]:
        width, key = self._width, self._key
        held: list[Row] = []
        begun = parted = False
        for row in rows:
            cells = row[1]
            usual = len(cells) == width and type(cells[key]) is str and cells[key][:2].isdigit()
            if not usual or cells[0] in _TOTALS:
                texts = list(map(text_of, cells))
                if not any(text.strip("-=") for text in texts):
                    parted = True
                    continue
                is_datum = len(texts) > key and _DATUM.match(texts[key]) and cells[0] not in _TOTALS
                if not is_datum and (texts[:width] == self._header or texts[0].startswith("#")):
                    continue
                may_end = begun and len(held) < _LONGEST_FOOTER
                if not is_datum and may_end and (parted or self._is_prose(texts)):
                    held.append(row)
                    continue
                row = self._fitted(row)
            if held:
                # Data follow, so they were no footer, and get the errors that they deserve.
                yield from map(self._fitted, held)
                held = []
            begun, parted = True, False
            yield row
        self._report(held)

    def _is_prose(self, texts: list[str]) -> bool:
        filled = list(filter(None, texts))
        return 2 * len(filled) <= self._width or _SUMMARY.match(filled[0]) is not None

    def _fitted(self, row: Row) -> Row:
        number, cells = row
        if any(map(text_of, cells[self._width :])):
            table, hint = self._table, ""
            if table.separator == ",":
                hint = "; with decimal commas, separate the fields by semicolons"
            raise InputError(
                f"{table.name}, {table.row_word} {number}: has {len(cells)} fields, "
                f"but the header has {self._width}{hint}"
            )
        if len(cells) < self._width and self._table.separator and not self._short:
            self._short.append(number)
        return number, [*cells, *[""] * self._width][: self._width]

    def _report(self, footer: list[Row]) -> None:
        table = self._table
        if self._short:
            short = f"some lines have fewer fields than the header (first in line {self._short[0]})"
            table.remarks[f"{short}; their last cells are taken as empty"] = None
        if footer:
            number, cells = footer[0]
            text = " ".join(filter(None, map(text_of, cells)))[:40]
            table.remarks[f"it ends in a footer, from {table.row_word} {number} ({text!r})"] = None
