"""Recognising from a file's content whether it holds stations, readings, fields or winds."""

from collections.abc import Iterable
from contextlib import ExitStack

from airassim.config import Domain
from airassim.core.covariates import Wanted
from airassim.readers.archive import unpacked
from airassim.readers.conventions import Conventions
from airassim.readers.delivery import Delivery
from airassim.readers.files import TELLING_BYTES, File
from airassim.readers.grids.backgrounds import read_backgrounds
from airassim.readers.grids.opening import is_gridded
from airassim.readers.tables.account import Account
from airassim.readers.tables.opening import for_each_table
from airassim.readers.tables.reader import Reader
from airassim.readers.tables.stations import StationList


def holds_grids(file: File) -> bool:
    """Return whether the file is gridded, or is an archive with a gridded member."""
    with ExitStack() as opened:
        return any(map(is_gridded, unpacked(file, opened, TELLING_BYTES)))


def read_any(
    file: File,
    domains: dict[str, Domain],
    opened: ExitStack,
    conventions: Conventions,
    requests: Iterable[Wanted] = (),
    *,
    verified: bool = False,
) -> Delivery:
    """Read a file of any kind. The fields of a gridded one can be loaded until `opened` closes."""
    if holds_grids(file):
        return read_backgrounds([file], domains, opened, conventions=conventions)
    return read_tables(file, conventions, requests, verified=verified)


def read_tables(
    file: File, conventions: Conventions, requests: Iterable[Wanted] = (), *, verified: bool = False
) -> Delivery:
    """Read a file's stations and readings. An archive or a workbook may hold both."""
    reader = Reader(str(file), conventions, requests, verified=verified)
    for_each_table(file, "", reader.take_any, reader.account)
    readings = reader.readings()
    report = Account(str(file)) if readings else reader.account
    stations = StationList.joined(reader.lists, report) if reader.lists else None
    return Delivery(stations, readings)
