"""Moving rows between the database and pandas tables."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Executable, Table

from airassim.store.database import Connection, is_postgresql

_ROWS_AT_ONCE, _ROWS_IN_A_STATEMENT = 100_000, 100


def frame(connection: Connection, query: Executable) -> pd.DataFrame:
    result = connection.execute(query)
    return pd.DataFrame.from_records(list(map(tuple, result)), columns=list(result.keys()))


def numbers(connection: Connection, query: Executable, kinds: dict[str, type]) -> pd.DataFrame:
    """Read many rows of plain numbers straight from the driver, five times as fast as `frame`."""
    with connection.execute(query) as result:
        cursor: Any = result.cursor
        return pd.DataFrame(np.fromiter(cursor, list(kinds.items())))


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Convert a table to rows of plain Python values, with None for what is missing."""
    names = table.columns.tolist()
    columns = (
        [None if value != value else value for value in table[name].tolist()] for name in names
    )
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def load(connection: Connection, table: Table, batches: Iterable[pd.DataFrame]) -> None:
    """Fill a scratch table in bulk. NaN becomes NULL."""
    for rows in batches:
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            part = rows.iloc[start : start + _ROWS_AT_ONCE][list(table.c.keys())]
            (_copy if is_postgresql(connection) else _insert)(connection, table, part)
    if is_postgresql(connection):
        connection.exec_driver_sql(f"ANALYZE {table.name}")


def _insert(connection: Connection, table: Table, rows: pd.DataFrame) -> None:
    # The driver binds a whole number several times faster than a truth value.
    rows = rows.astype({name: int for name in rows if rows[name].dtype == bool})
    cells, width = rows.to_numpy(object).ravel().tolist(), rows.shape[1]
    size = width * _ROWS_IN_A_STATEMENT
    groups = [tuple(cells[start : start + size]) for start in range(0, len(cells), size)]
    for part in filter(None, (groups[:-1], groups[-1:])):
        places = ", ".join([f"({', '.join('?' * width)})"] * (len(part[0]) // width))
        connection.exec_driver_sql(f"INSERT INTO {table.name} VALUES {places}", part)


def _copy(connection: Connection, table: Table, rows: pd.DataFrame) -> None:
    import pyarrow as pa
    from pyarrow import csv

    text = pa.BufferOutputStream()
    columns = pa.Table.from_pandas(rows, preserve_index=False, nthreads=1)
    csv.write_csv(columns, text, csv.WriteOptions(include_header=False))
    driver: Any = connection.connection.driver_connection
    with driver.cursor().copy(f"COPY {table.name} FROM STDIN (FORMAT csv)") as copy:
        copy.write(text.getvalue().to_pybytes())
