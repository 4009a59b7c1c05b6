"""A table of any origin, read a piece at a time. Errors name the file, the line and the column."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from airassim.core.arrays import Booleans, Integers
from airassim.core.errors import InputError, located
from airassim.core.limits import MOST_COLUMNS, within
from airassim.core.rank import Rank
from airassim.readers.files import File
from airassim.readers.names import listed
from airassim.readers.tables.headings import Header

TableSource = File | pd.DataFrame

CELLS_AT_ONCE = 500_000

Block = tuple[Sequence[Any], Integers]
"""Some rows: an array for each column, and the rows' numbers."""


class UnsuitedError(InputError):
    """No table of the kind wanted. Beside others in an archive or a workbook, it is passed over."""


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    form: str
    """Such as "Parquet"."""
    headings: list[str]
    blocks: Callable[[], Iterator[Block]]
    row_word: str = "row"
    title: str = ""
    """What stands above the header."""
    label: str = ""
    """A worksheet's name."""
    separator: str | None = None
    rank: Rank = Rank.OWN
    remarks: dict[str, None] = field(default_factory=dict)
    """Complete once it has been read to its end."""

    def __post_init__(self) -> None:
        with located(self.name):
            within(MOST_COLUMNS, len(self.headings), "columns")

    @classmethod
    def of(cls, name: str, form: str, frame: pd.DataFrame, **details: Any) -> Self:
        """The frame's index numbers the rows."""
        size = rows_at_once(frame.shape[1])

        def blocks() -> Iterator[Block]:
            for start in range(0, len(frame), size):
                part = frame.iloc[start : start + size]
                yield [column.array for _, column in part.items()], part.index.to_numpy()

        return cls(name, form, list(map(str, frame.columns)), blocks, **details)

    @cached_property
    def header(self) -> Header:
        with located(self.name):
            return Header.of(self.headings)

    def pieces(self) -> Iterator["Piece"]:
        """Each call reads the table anew."""
        return (Piece(self, *block) for block in self.blocks())

    def remark(self, text: str) -> None:
        """Once, however often the table is read."""
        self.remarks[text] = None

    def lacks(self, what: str) -> NoReturn:
        present = listed((repr(heading[:60]) for heading in self.headings), 12)
        raise UnsuitedError(f"{self.name}: the header has no column {what}; it has {present}")


def rows_at_once(width: int) -> int:
    return max(1, CELLS_AT_ONCE // max(width, 5))


@dataclass(frozen=True)
class Piece:
    """Columns are given by position. One that the table lacks is None, and reads as empty."""

    table: Table
    columns: Sequence[Any]
    numbers: Integers

    def __len__(self) -> int:
        return len(self.numbers)

    def where(self, rows: Booleans) -> Self:
        columns = [column[rows] for column in self.columns]
        return replace(self, columns=columns, numbers=self.numbers[rows])

    def place(self, rows: Booleans) -> str:
        """The first of `rows`."""
        return f"{self.table.row_word} {self.numbers[int(rows.argmax())]}"

    def first(self, rows: Booleans, load: str) -> str:
        """The same as an example, in a note on the load of that name."""
        file = "" if load == self.table.name else f"{self.table.name}, "
        return f"first in {file}{self.place(rows)}"

    def fail(self, rows: Booleans, column: int | None, cause: str) -> NoReturn:
        heading = "" if column is None else f", column {self.table.headings[column][:60]}"
        raise InputError(f"{self.table.name}, {self.place(rows)}{heading}: {cause}")

    def texts(self, column: int) -> list[str]:
        """The distinct ones."""
        return list(map(text_of, pd.factorize(self.columns[column])[1]))

    def parsed(
        self,
        column: int | None,
        parse: Callable[[Any], Any],
        dtype: DTypeLike = object,
        prepare: Callable[[Any], Any] | None = None,
    ) -> NDArray[Any]:
        """`parse` of each cell's trimmed text. It runs once for each distinct cell."""
        if column is None:
            return np.repeat(np.array([parse("")], dtype), len(self))
        codes, distinct = pd.factorize(self.columns[column], use_na_sentinel=False)
        results, prepare = np.empty(len(distinct), dtype), prepare or text_of
        for code, cell in enumerate(distinct):
            try:
                results[code] = parse(prepare(cell))
            except InputError as error:
                if str(error).startswith(f"{self.table.name}"):
                    raise
                self.fail(codes == code, column, str(error))
        return results[codes]

    def named(self, names: dict[str, str]) -> pd.DataFrame:
        """The texts under some headings, under new names."""
        columns = {new: self.table.headings.index(old) for old, new in names.items()}
        texts = {name: self.parsed(column, str) for name, column in columns.items()}
        return pd.DataFrame(texts, self.numbers, dtype=object)


def text_of(cell: Any) -> str:
    if isinstance(cell, str):
        text = cell.strip()
        # This is how a CSV file keeps a spreadsheet from dropping leading zeros.
        return text[2:-1] if text.startswith('="') and text.endswith('"') else text
    if cell is None or cell is pd.NA or cell != cell:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
