"""Excel's workbooks. Each visible worksheet is a table."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from airassim.core.errors import InputError, located
from airassim.core.limits import MB, MOST_PARSED_WHOLE, within
from airassim.readers.archive import check_size
from airassim.readers.files import File
from airassim.readers.tables.body import Row
from airassim.readers.tables.framing import framed
from airassim.readers.tables.table import Table

_LAST_ROW = 2**20


@contextmanager
def _parsing(file: File) -> Iterator[None]:
    """For a damaged workbook, the library raises whatever its parsers happen to."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{file}: not a readable xlsx workbook: {error}") from None


def worksheets(file: File, opened: ExitStack) -> list[Callable[[], Table]]:
    from openpyxl import load_workbook

    with _parsing(file), located(file), ZipFile(Path(file)) as archive:
        check_size(archive, Path(file))
        whole = (e.file_size for e in archive.infolist() if "worksheets/sheet" not in e.filename)
        within(MOST_PARSED_WHOLE // MB, sum(whole) / MB, "MB of texts, styles and pictures")
    content = opened.enter_context(Path(file).open("rb"))  # noqa: SIM115
    with _parsing(file), warnings.catch_warnings(action="ignore"):
        book = load_workbook(content, read_only=True, data_only=True, keep_links=False)
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return [
        partial(
            framed,
            f"{file}, sheet {sheet.title}" if len(sheets) > 1 else str(file),
            "a worksheet",
            partial(_rows, file, sheet),
            label=sheet.title,
        )
        for sheet in sheets
    ]


def _rows(file: File, sheet: Any) -> Iterator[Row]:
    with _parsing(file):
        # The size that a sheet states is often wrong.
        sheet.reset_dimensions()
        for number, cells in enumerate(sheet.iter_rows(), 1):
            if number > _LAST_ROW:
                raise ValueError(f"it has more than {_LAST_ROW:,} rows")
            yield number, list(map(_shown, cells))


def _shown(cell: Any) -> object:
    """Numbers stay numbers. The rest becomes text that says as much as the cell shows."""
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    style = re.sub(r'"[^"]*"|\[\$[^]]*\]', "", cell.number_format or "").lower()
    if isinstance(value, datetime):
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
