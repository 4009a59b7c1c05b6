"""Between query results and pandas tables."""

from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Executable

from airassim.store.database import Connection


def frame(connection: Connection, query: Executable) -> pd.DataFrame:
    result = connection.execute(query)
    return pd.DataFrame.from_records(list(map(tuple, result)), columns=list(result.keys()))


def numbers(connection: Connection, query: Executable, kinds: dict[str, type]) -> pd.DataFrame:
    """Many rows of plain numbers, straight from the driver: five times as fast as `frame`."""
    with connection.execute(query) as result:
        assert result.cursor is not None
        return pd.DataFrame(np.fromiter(iter(result.cursor.fetchone, None), list(kinds.items())))


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows of plain Python values, with None for what is missing."""
    columns = (
        [None if value != value else value for value in table[name].tolist()] for name in table
    )
    return [dict(zip(table.columns, row, strict=True)) for row in zip(*columns, strict=True)]
