"""Making files as spreadsheets and archivers do, and looking at what was read."""

from io import BytesIO
from zipfile import ZIP_DEFLATED, ZipFile

from openpyxl import Workbook

from airassim.core.steps import format_time, from_epoch
from airassim.readers.conventions import Conventions
from airassim.readers.table_loader import read_observations


def read(*files, **options):
    return read_observations(files, conventions=Conventions.from_options(**options))


def content(readings):
    """The values by station, species, start and period."""
    rows = readings.rows.dropna(subset="value")
    return {
        (r.station_id, r.species, format_time(from_epoch(r.time)), r.period): round(r.value, 6)
        for r in rows.itertuples()
    }


def workbook(formats=(), **sheets):
    """`formats` are the number formats of the first columns."""
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for column, style in zip(sheet.columns, formats, strict=False):
            for cell in column:
                cell.number_format = style
    book.save(file := BytesIO())
    return file.getvalue()


def zipped(**members):
    with ZipFile(file := BytesIO(), "w", ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return file.getvalue()
