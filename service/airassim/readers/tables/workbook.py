"""Reading Excel workbooks, in which each visible worksheet is a table."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import MAXYEAR, datetime, time, timedelta
from functools import partial
from itertools import starmap
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from airassim.core.errors import InputError, prefix_errors
from airassim.core.size_limits import MAX_UNSTREAMED_BYTES, MB, check_limit
from airassim.readers.archive import check_archive_size
from airassim.readers.files import File
from airassim.readers.tables.data_rows import NumberedRow
from airassim.readers.tables.header_search import table_from_rows
from airassim.readers.tables.table import Table

_LAST_ROW = 2**20


@contextmanager
def _parsing(file: File) -> Iterator[None]:
    """Turn any error of openpyxl into an `InputError`.

    For a damaged workbook, it raises whatever its parsers happen to, so only its own calls belong
    in the block.
    """
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{file}: not a readable xlsx workbook: {error}") from None


def worksheets(file: File, opened: ExitStack) -> list[Callable[[], Table]]:
    """Return a function that opens each visible worksheet. They work until `opened` closes."""
    from openpyxl import load_workbook

    with _parsing(file), prefix_errors(file), ZipFile(Path(file)) as archive:
        check_archive_size(archive, Path(file))
        whole = (e.file_size for e in archive.infolist() if "worksheets/sheet" not in e.filename)
        check_limit(MAX_UNSTREAMED_BYTES // MB, sum(whole) / MB, "MB of texts, styles and pictures")
    content = opened.enter_context(Path(file).open("rb"))  # noqa: SIM115
    with _parsing(file), warnings.catch_warnings(action="ignore"):
        book = load_workbook(content, read_only=True, data_only=True, keep_links=False)
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return [
        partial(
            table_from_rows,
            f"{file}, sheet {sheet.title}" if len(sheets) > 1 else str(file),
            "a worksheet",
            partial(_rows, file, sheet),
            sheet_name=sheet.title,
        )
        for sheet in sheets
    ]


def _rows(file: File, sheet: Any) -> Iterator[NumberedRow]:
    for number, cells in enumerate(_stored_rows(file, sheet), 1):
        yield number, list(starmap(_as_displayed, cells))


def _stored_rows(file: File, sheet: Any) -> Iterator[list[tuple[Any, str | None]]]:
    """Yield each row as the value and the number format of its cells."""
    with _parsing(file):
        # The size that a sheet states is often wrong.
        sheet.reset_dimensions()
        for number, cells in enumerate(sheet.iter_rows(), 1):
            if number > _LAST_ROW:
                raise ValueError(f"it has more than {_LAST_ROW:,} rows")
            yield [
                (c.value, None if isinstance(c.value, str | None) else c.number_format)
                for c in cells
            ]


def _as_displayed(value: Any, number_format: str | None) -> object:
    """Return a number as it is, and anything else as text with as much detail as Excel shows."""
    if value is None or isinstance(value, str):
        return value or ""
    style = re.sub(r'"[^"]*"|\[\$[^]]*\]', "", number_format or "").lower()
    if isinstance(value, datetime):
        if value.year < MAXYEAR:
            value = (value + timedelta(seconds=0.5)).replace(microsecond=0)
        # A time of 24:00 is held as the first day of the calendar.
        if value.year <= 1900 and value.time() == time(0):
            return "24:00"
        return str(value.date() if value.time() == time(0) and "h" not in style else value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if type(value) is int and re.fullmatch("00+", style):
        return f"{value:0{len(style)}}"
    return value if type(value) in (int, float) else str(value)
