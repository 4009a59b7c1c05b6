"""Reading CSV and TSV, whatever their encoding and separator."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

from airassim.core.encoding import detect_encoding, is_valid_utf8, repair_mixed_encoding
from airassim.core.errors import InputError
from airassim.core.size_limits import MB
from airassim.readers.archive import open_content
from airassim.readers.files import File
from airassim.readers.tables.data_rows import NumberedRow
from airassim.readers.tables.header_search import HEADER_SEARCH_ROWS, find_header, table_from_rows
from airassim.readers.tables.table import Table, WrongTableError

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
_AT_ONCE, _LONGEST_LINE = 2**16, 2 * MB


def text_table(file: File, beginning: bytes) -> Table:
    """Open a text file as a table. `beginning` is its first bytes, which show the encoding."""
    encoding, notes = detect_encoding(beginning), dict[str, None]()
    if "\0" in beginning.decode(encoding, "ignore"):
        raise WrongTableError(f"{file}: not a table: neither text, nor xlsx, nor Parquet")

    def lines() -> Iterator[str]:
        return chain.from_iterable(_line_batches(file, encoding, notes))

    separator = _find_separator(file, list(islice(lines(), HEADER_SEARCH_ROWS)))
    name = encoding.upper().removesuffix("-SIG")
    return table_from_rows(
        str(file),
        f"text in {name}, separated by {_SEPARATORS[separator]}",
        lambda: _parse_rows(file, lines(), separator),
        row_word="line",
        separator=separator,
        notes=notes,
    )


def _line_batches(file: File, encoding: str, notes: dict[str, None]) -> Iterator[Iterable[str]]:
    """Yield the decoded lines in batches, which is several times faster than one by one."""
    errors = "surrogateescape" if encoding == "utf-8-sig" else "strict"
    with open_content(file) as content:
        text = io.TextIOWrapper(content, encoding, errors, newline="")
        try:
            while part := text.read(_AT_ONCE):
                if len(rest := text.readline(_LONGEST_LINE)) == _LONGEST_LINE:
                    raise InputError(f"{file}: has a line of over {len(rest):,} characters")
                # Files that were joined keep their byte-order marks.
                if not is_valid_utf8(part := (part + rest).replace("\ufeff", "")):
                    notes["it is not UTF-8, and is read as Windows-1252"] = None
                    part = repair_mixed_encoding(part)
                yield io.StringIO(part, newline="")
        except UnicodeError:
            raise InputError(f"{file}: is damaged: it begins as {encoding.upper()}") from None


def _find_separator(file: File, head: list[str]) -> str:
    """Return the separator that Excel's `sep=` line names, or else the one with the best header."""
    if head and (named := re.fullmatch(r'"?sep=([,;\t|])"?\s*', head[0], re.IGNORECASE)):
        return named[1]

    def score(separator: str) -> tuple[bool, int, int, int]:
        rows: list[NumberedRow] = []
        with suppress(InputError):
            rows.extend(_parse_rows(file, head, separator))
        return *find_header(rows)[0], head[0].count(separator) if head else 0

    return max(_SEPARATORS, key=score)


def _parse_rows(file: File, lines: Iterable[str], separator: str) -> Iterator[NumberedRow]:
    """Yield the numbered rows, and refuse an unclosed quote, which would swallow further lines."""
    reader, done = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    try:
        for cells in reader:
            if reader.line_num > done + 1 and _has_swallowed_row(cells, separator):
                raise csv.Error("a quote is not closed")
            yield done + 1, cells
            done = reader.line_num
    except csv.Error as error:
        cause = "a quote is not closed, or a cell is huge" if "limit" in str(error) else error
        raise InputError(f"{file}, line {done + 1}: {cause}") from None


def _has_swallowed_row(cells: list[str], separator: str) -> bool:
    """Return whether a cell holds what looks like a whole further row."""
    further = (line for cell in cells for line in cell.splitlines()[1:])
    return any(line.count(separator) >= max(len(cells) - 1, 2) for line in further)
