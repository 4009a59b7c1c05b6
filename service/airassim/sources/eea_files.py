"""Parsers of what the EEA's service sends: the metadata, the list of addresses, and Parquet."""

from collections.abc import Callable

import pandas as pd

from airassim.readers.files import File
from airassim.readers.load_report import LoadReport
from airassim.readers.networks import eea
from airassim.readers.networks.network_format import StationEntry
from airassim.readers.table_files import for_each_table
from airassim.readers.tables.parquet import parquet_table


def parse_metadata(file: File) -> list[StationEntry]:
    """Return one entry for each sampling point, with those still in use last."""
    parts: list[pd.DataFrame] = []
    for_each_table(file, "", lambda table: parts.append(eea.sampling_points(table)), LoadReport(""))
    table = pd.concat(parts)
    return [dict(zip(table.columns, row, strict=True)) for row in table.to_numpy().tolist()]


def parse_addresses(content: bytes) -> list[str]:
    header, *lines = content.decode("utf-8-sig").splitlines()
    addresses = [line.strip() for line in lines if line.strip()]
    if header.strip() != "ParquetFileUrl" or not all(".parquet" in line for line in addresses):
        raise ValueError("it is not a whole list of Parquet files")
    return list(dict.fromkeys(addresses))


def parse_series(content: bytes, clock: Callable[[str], str]) -> pd.DataFrame:
    """Parse a Parquet file of readings. `clock` gives the time zone of a country's stamps."""
    parts = [
        eea.parse_series_piece(piece, clock)
        for piece in parquet_table("the file", content).pieces()
    ]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
