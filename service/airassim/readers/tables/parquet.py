"""Reading a table from Parquet, whose footer states its size before any of it is unpacked."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from airassim.core.errors import InputError, prefix_errors
from airassim.core.size_limits import MAX_READINGS, check_limit, check_unpacking
from airassim.readers.tables.table import Block, Table, rows_at_once


def parquet_table(name: str, source: Path | bytes) -> Table:
    """Open a Parquet file, given by path or as bytes. Nested columns are left out."""
    import pyarrow as pa
    from pyarrow import parquet

    @contextmanager
    def opened(**options: Any) -> Iterator[Any]:
        try:
            is_held = isinstance(source, bytes)
            with pa.BufferReader(source) if is_held else pa.OSFile(str(source)) as content:
                yield parquet.ParquetFile(content, buffer_size=2**20, pre_buffer=False, **options)
        except InputError:
            raise
        except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
            raise InputError(f"{name}: not a readable Parquet file: {error}") from None

    with opened() as file, prefix_errors(name):
        about = file.metadata
        groups = map(about.row_group, range(about.num_row_groups))
        unpacked = sum(group.total_byte_size for group in groups)
        check_limit(MAX_READINGS, about.num_rows, "rows")
        size = len(source) if isinstance(source, bytes) else source.stat().st_size
        # A run of equal values takes no room even when unpacked, so each row counts as a byte.
        check_unpacking(size, max(unpacked, about.num_rows))
        flat = [field for field in file.schema_arrow if not pa.types.is_nested(field.type)]
    headings = [field.name for field in flat]
    texts = [field.name for field in flat if field.type in (pa.string(), pa.large_string())]

    def column(cells: Any) -> Any:
        if pa.types.is_decimal(cells.type) or pa.types.is_float32(cells.type):
            # A cast through text gives the nearest float; a direct one is off in the last digits.
            cells = cells.cast(pa.string()).cast(pa.float64())
        return pd.Series(cells.to_pandas()).array

    def blocks() -> Iterator[Block]:
        done = 0
        with opened(read_dictionary=texts) as file:
            for batch in file.iter_batches(rows_at_once(len(flat)), None, headings, False):
                yield list(map(column, batch.columns)), done + 1 + np.arange(len(batch))
                done += len(batch)

    return Table(name, "Parquet", headings, blocks)
