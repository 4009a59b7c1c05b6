"""Opening the tables in a file, whose format is recognised from its content."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pandas as pd

from airassim.core.encoding import decode_text
from airassim.core.errors import prefix_errors
from airassim.readers.archive import is_workbook, is_zip, open_content, unpack
from airassim.readers.files import File
from airassim.readers.grids.opening import is_gridded
from airassim.readers.json_file import read_json
from airassim.readers.load_report import LoadReport
from airassim.readers.networks.responses import table_from_response
from airassim.readers.tables.headings import heading_role
from airassim.readers.tables.json_table import json_table
from airassim.readers.tables.parquet import parquet_table
from airassim.readers.tables.table import Table, TableSource, WrongTableError
from airassim.readers.tables.text import text_table
from airassim.readers.tables.workbook import worksheets

_OTHER_FORMS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel file; save it as xlsx or CSV",
    b"%PDF": "a PDF document",
    b"PK\x03\x04": "an archive within an archive",
}


def source_name(source: TableSource, role: str) -> str:
    """Return what messages call a source: a file's path, or `role` for a pandas table."""
    return role if isinstance(source, pd.DataFrame) else str(source)


def for_each_table(
    source: TableSource, role: str, read: Callable[[Table], None], report: LoadReport
) -> None:
    """Call `read` on each table in a file, an archive, a workbook or a pandas table.

    A member that raises `WrongTableError` is passed over with a note, but at least one table must
    be read.
    """
    refusals = []
    with ExitStack() as opened:
        tables = _table_openers(source, role, opened)
        for opener in tables:
            try:
                read(table := opener())
            except WrongTableError as error:
                refusals.append(error)
                continue
            for note in table.notes:
                report.add_note(note, table.name)
    if len(refusals) == len(tables):
        raise refusals[0] if refusals else WrongTableError(f"{source}: holds no table")
    for refusal in refusals:
        report.add_note("passed over", str(refusal))


def _table_openers(source: TableSource, role: str, opened: ExitStack) -> list[Callable[[], Table]]:
    if isinstance(source, pd.DataFrame):
        timed = isinstance(source.index, pd.DatetimeIndex) and source.index.name is None
        frame = source.rename_axis("time") if timed and "time" not in source else source
        named = any(heading_role(str(name)) and name not in frame for name in frame.index.names)
        return [
            partial(Table.from_frame, role, "a pandas table", frame.reset_index(drop=not named))
        ]
    return [
        table
        for member in unpack(source, opened)
        for table in (
            worksheets(member, opened)
            if is_zip(member) and is_workbook(member)
            else [partial(_open_table, member)]
        )
    ]


def _open_table(file: File) -> Table:
    with open_content(file) as content:
        beginning = content.read(4096)
    if beginning.startswith(b"PAR1"):
        return parquet_table(str(file), Path(file))
    if is_gridded(file):
        raise WrongTableError(f"{file}: not a table but a grid; give it as a background")
    if form := _OTHER_FORMS.get(beginning[:4]):
        raise WrongTableError(f"{file}: not a table that can be read, but {form}")
    first = decode_text(beginning).lstrip()
    if first.startswith("{") or (first[:1] == "[" and first[1:].lstrip()[:1] in "{[]"):
        document = read_json(file)
        with prefix_errors(file):
            table = table_from_response(str(file), document)
        return table or json_table(str(file), document)
    return text_table(file, beginning)
