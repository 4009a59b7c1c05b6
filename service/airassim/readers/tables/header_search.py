"""Finding a table's header among a file's rows, below any title."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, zip_longest
from typing import Any

import numpy as np

from airassim.readers.tables.data_rows import (
    DataRowFilter,
    NumberedRow,
    find_key_column,
    is_time_or_number,
)
from airassim.readers.tables.headings import heading_role, heading_utc_offset
from airassim.readers.tables.species_names import is_filler, parse_species_label
from airassim.readers.tables.table import Block, Table, WrongTableError, cell_text, rows_at_once

HEADER_SEARCH_ROWS = 100
"""How many of a file's first rows are searched for the header."""


def find_header(head: Sequence[NumberedRow]) -> tuple[tuple[bool, int, int], int]:
    """Return the score and the index of the row that looks most like a header.

    If several rows have headings for a time or a position, the last one above the data wins.
    """
    best, place, key = (False, -1, 0), 0, None
    for index, (_, cells) in enumerate(head):
        texts = list(map(cell_text, cells))
        if (
            key is not None
            and len(texts) > key
            and is_time_or_number(texts[key])
            and any(texts[1:])
        ):
            break
        filled, row_key = list(filter(None, texts)), find_key_column(texts)
        roles = {found[0] for found in map(heading_role, filled[:200]) if found}
        score = row_key is not None, len(roles) if filled else -1, len(filled) if roles else 0
        if row_key is not None or score > best:
            best, place, key = score, index, row_key
    return best, place


def table_from_rows(
    name: str, form: str, rows: Callable[[], Iterator[NumberedRow]], **details: Any
) -> Table:
    """Build a table from raw rows, by finding its header. Each call of `rows` rereads the file."""
    head = list(islice(rows(), HEADER_SEARCH_ROWS))
    if not any(cell_text(cell) for _, cells in head for cell in cells):
        raise WrongTableError(f"{name}, line 1: empty, where the header should be")
    place = find_header(head)[1]
    header = list(map(cell_text, head[place][1]))
    headings, below, key = header, place + 1, find_key_column(header)
    while key is not None and below < len(head) and _continues_header(key, head[below][1]):
        headings, below = _join_header_rows(headings, head[below][1]), below + 1
    while not headings[-1]:
        headings = headings[:-1]
    above = (cell_text(cell) for _, cells in head[:place] for cell in cells)

    def blocks() -> Iterator[Block]:
        body = DataRowFilter(table, header).rows(islice(rows(), below, None))
        while True:
            # One flat list, since a list for each row would keep the garbage collector busy.
            numbers, cells = list[int](), list[Any]()
            for number, row in islice(body, rows_at_once(len(headings))):
                numbers.append(number)
                cells += row
            if not numbers:
                return
            yield list(np.array(cells, object).reshape(len(numbers), -1).T), np.array(numbers)

    table = Table(name, form, headings, blocks, title=" ".join(filter(None, above)), **details)
    return table


def _continues_header(key: int, cells: list[Any]) -> bool:
    """Return whether a row under the header belongs to it, by giving units or species."""
    texts = list(map(cell_text, cells))
    if len(texts) > key and re.search(r"^'?[-+]?\d|\d{4}", texts[key]):
        return False
    labels = list(map(parse_species_label, texts))
    has_labels = any((label.substance or label.unit) and not label.rest for label in labels)
    has_labels |= any(is_filler(text) or heading_utc_offset(text) is not None for text in texts)
    return has_labels and not any(re.fullmatch(r"[-+.,\d]*\d", text) for text in texts)


def _join_header_rows(headings: list[str], cells: list[Any]) -> list[str]:
    """Join a further header row to the headings. A station's heading may span several species."""
    joined, span = [], ""
    for heading, text in zip_longest(headings, map(cell_text, cells), fillvalue=""):
        span = heading or span
        if heading_role(heading):
            joined.append(f"{heading} ({text})" if text else heading)
        else:
            spanned = parse_species_label(text).substance and not heading_role(span)
            joined.append(f"{span if spanned else heading} {text}".strip())
    return joined
