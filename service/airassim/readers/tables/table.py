"""A table from any file format, read a piece at a time. Errors name the file, line and column."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from airassim.core.arrays import Booleans, Integers
from airassim.core.errors import InputError, prefix_errors
from airassim.core.rank import Rank
from airassim.core.size_limits import MAX_COLUMNS, check_limit
from airassim.readers.files import File
from airassim.readers.names import list_names
from airassim.readers.tables.headings import TableHeader

TableSource = File | pd.DataFrame

CELLS_AT_ONCE = 500_000

Block = tuple[Sequence[Any], Integers]
"""Some consecutive rows of a table: an array for each column, and the rows' numbers."""


class WrongTableError(InputError):
    """The input is no table of the kind that is needed.

    Among other tables in an archive or a workbook, such input is passed over.
    """


@dataclass(frozen=True, eq=False)
class Table:
    """A table's headings, and a way to read its rows as often as needed."""

    name: str
    format_name: str
    """The format in words, such as "Parquet"."""
    headings: list[str]
    blocks: Callable[[], Iterator[Block]]
    row_word: str = "row"
    """What messages call a row, such as "line" or "item"."""
    title: str = ""
    """The text above the header."""
    sheet_name: str = ""
    """The worksheet's name, if the table is from a workbook."""
    separator: str | None = None
    rank: Rank = Rank.OWN
    notes: dict[str, None] = field(default_factory=dict)
    """Notes on how the table was read, which are complete once it has been read to its end."""

    def __post_init__(self) -> None:
        with prefix_errors(self.name):
            check_limit(MAX_COLUMNS, len(self.headings), "columns")

    @classmethod
    def from_frame(cls, name: str, form: str, frame: pd.DataFrame, **details: Any) -> Self:
        """Wrap a pandas table, whose index gives the rows' numbers."""
        size = rows_at_once(frame.shape[1])

        def blocks() -> Iterator[Block]:
            for start in range(0, len(frame), size):
                part = frame.iloc[start : start + size]
                yield [column.array for _, column in part.items()], part.index.to_numpy()

        return cls(name, form, list(map(str, frame.columns)), blocks, **details)

    @cached_property
    def header(self) -> TableHeader:
        with prefix_errors(self.name):
            return TableHeader.from_headings(self.headings)

    def pieces(self) -> Iterator["TablePiece"]:
        """Yield the rows a piece at a time. Each call rereads the table."""
        return (TablePiece(self, *block) for block in self.blocks())

    def add_note(self, text: str) -> None:
        """Add a note, which is kept once however often the table is read."""
        self.notes[text] = None

    def fail_missing_column(self, what: str) -> NoReturn:
        """Raise a `WrongTableError` that names the missing column and lists those present."""
        present = list_names((repr(heading[:60]) for heading in self.headings), 12)
        raise WrongTableError(f"{self.name}: the header has no column {what}; it has {present}")


def rows_at_once(width: int) -> int:
    return max(1, CELLS_AT_ONCE // max(width, 5))


@dataclass(frozen=True)
class TablePiece:
    """Some consecutive rows of a table.

    Methods take a column by its position. None stands for a column that the table lacks, and reads
    as empty.
    """

    table: Table
    columns: Sequence[Any]
    row_numbers: Integers

    def __len__(self) -> int:
        return len(self.row_numbers)

    def where(self, rows: Booleans) -> Self:
        columns = [column[rows] for column in self.columns]
        return replace(self, columns=columns, row_numbers=self.row_numbers[rows])

    def place(self, rows: Booleans) -> str:
        """Name the first of the marked rows for a message, as in `line 12`."""
        return f"{self.table.row_word} {self.row_numbers[int(rows.argmax())]}"

    def example(self, rows: Booleans, load: str) -> str:
        """Return a phrase such as "first in line 12" for the first of the marked rows.

        The phrase also names the table, unless its name equals `load`, the name of the whole load.
        """
        file = "" if load == self.table.name else f"{self.table.name}, "
        return f"first in {file}{self.place(rows)}"

    def fail(self, rows: Booleans, column: int | None, cause: str) -> NoReturn:
        """Raise an `InputError` that names the file, the first marked row and the column."""
        heading = "" if column is None else f", column {self.table.headings[column][:60]}"
        raise InputError(f"{self.table.name}, {self.place(rows)}{heading}: {cause}")

    def distinct_texts(self, column: int) -> list[str]:
        return list(map(cell_text, pd.factorize(self.columns[column])[1]))

    def parse_cells(
        self,
        column: int | None,
        parse: Callable[[Any], Any],
        dtype: DTypeLike = object,
        prepare: Callable[[Any], Any] | None = None,
    ) -> NDArray[Any]:
        """Apply `parse` to a column, once for each distinct cell, and say where any error lies.

        `parse` gets the cell's trimmed text, or else what `prepare` makes of the cell.
        """
        if column is None:
            return np.repeat(np.array([parse("")], dtype), len(self))
        codes, distinct = pd.factorize(self.columns[column], use_na_sentinel=False)
        results, prepare = np.empty(len(distinct), dtype), prepare or cell_text
        for code, cell in enumerate(distinct):
            try:
                results[code] = parse(prepare(cell))
            except InputError as error:
                if str(error).startswith(f"{self.table.name}"):
                    raise
                self.fail(codes == code, column, str(error))
        return results[codes]

    def texts_by_heading(self, names: dict[str, str]) -> pd.DataFrame:
        """Return the text of some columns. `names` maps their headings to the result's columns."""
        columns = {new: self.table.headings.index(old) for old, new in names.items()}
        texts = {name: self.parse_cells(column, str) for name, column in columns.items()}
        return pd.DataFrame(texts, self.row_numbers, dtype=object)


def cell_text(cell: Any) -> str:
    """Return a cell as trimmed text, which is empty for a missing value."""
    if isinstance(cell, str):
        text = cell.strip()
        # This is how a CSV file keeps a spreadsheet from dropping leading zeros.
        return text[2:-1] if text.startswith('="') and text.endswith('"') else text
    if cell is None or cell is pd.NA or cell != cell:
        return ""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
