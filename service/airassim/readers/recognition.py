"""Recognising from a file's content whether it holds stations, readings, fields or winds."""

from collections.abc import Iterable
from contextlib import ExitStack

from airassim.config import DomainConfig
from airassim.core.covariates import CovariateRequest
from airassim.readers.archive import unpack
from airassim.readers.backgrounds import read_backgrounds
from airassim.readers.conventions import Conventions
from airassim.readers.delivery import Delivery
from airassim.readers.files import SNIFFED_BYTES, File
from airassim.readers.grids.opening import is_gridded
from airassim.readers.load_report import LoadReport
from airassim.readers.table_files import for_each_table
from airassim.readers.table_loader import TableLoader
from airassim.readers.tables.stations import StationList


def holds_grids(file: File) -> bool:
    """Return whether the file is gridded, or is an archive with a gridded member."""
    with ExitStack() as opened:
        return any(map(is_gridded, unpack(file, opened, SNIFFED_BYTES)))


def read_delivery(
    file: File,
    domains: dict[str, DomainConfig],
    opened: ExitStack,
    conventions: Conventions,
    requests: Iterable[CovariateRequest] = (),
    *,
    verified: bool = False,
) -> Delivery:
    """Read a file of any kind. The fields of a gridded one can be loaded until `opened` closes."""
    if holds_grids(file):
        return read_backgrounds([file], domains, opened, conventions=conventions)
    return read_tables(file, conventions, requests, verified=verified)


def read_tables(
    file: File,
    conventions: Conventions,
    requests: Iterable[CovariateRequest] = (),
    *,
    verified: bool = False,
) -> Delivery:
    """Read a file's stations and readings. An archive or a workbook may hold both."""
    reader = TableLoader(str(file), conventions, requests, verified=verified)
    for_each_table(file, "", reader.add_table, reader.report)
    readings = reader.readings()
    report = LoadReport(str(file)) if readings else reader.report
    stations = StationList.join(reader.station_lists, report) if reader.station_lists else None
    return Delivery(stations, readings)
