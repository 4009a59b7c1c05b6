"""A table from CSV, JSON or pandas, whose errors name the file, the line and the column."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from airassim.core.arrays import Booleans, Floats
from airassim.core.errors import InputError, located
from airassim.formats.files import File, first_bytes, reading
from airassim.formats.tables.json_table import read_json_rows

TableSource = File | pd.DataFrame

_MISSING = {"", "nan", "na", "n/a", "null", "none", "-"}
_MISSING_NUMBERS = (-999, -9999)


@dataclass(frozen=True)
class Table:
    name: str
    frame: pd.DataFrame
    """Indexed by the number of the line or row."""
    row_word: str

    @classmethod
    def open(cls, source: TableSource | Self, role: str, required: Sequence[str]) -> Self:
        """`role` names a pandas table in messages, as the path does a file."""
        if isinstance(source, pd.DataFrame):
            named_index = any(name in required for name in source.index.names)
            table = cls(role, source.reset_index(drop=not named_index), "row")
        elif isinstance(source, Table):
            table = source
        elif first_bytes(source, 256).lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"[", b"{")):
            with reading(source), located(source):
                table = cls(str(source), read_json_rows(Path(source)), "item")
        else:
            table = cls(str(source), _read_csv(source), "line")
        columns = [str(column).strip().lower() for column in table.frame.columns]
        table.frame.columns = pd.Index(columns)
        if absent := [column for column in required if column not in columns]:
            raise InputError(
                f"{table.name}: the header has no column {', '.join(map(repr, absent))}; "
                f"it has {', '.join(repr(column[:60]) for column in columns[:12])}"
            )
        if repeated := sorted(
            {column for column in columns if column and columns.count(column) > 1}
        ):
            raise InputError(f"{table.name}: the header has the column {repeated[0]!r} twice")
        return table

    def __len__(self) -> int:
        return len(self.frame)

    def where(self, rows: Booleans) -> Self:
        return type(self)(self.name, self.frame[rows], self.row_word)

    def place(self, rows: Booleans) -> str:
        """The first of `rows`."""
        return f"{self.row_word} {self.frame.index[int(rows.argmax())]}"

    def fail(self, rows: Booleans, column: str, cause: str) -> NoReturn:
        raise InputError(f"{self.name}, {self.place(rows)}, column {column}: {cause}")

    def remark(self, rows: Booleans, what: str) -> list[str]:
        """A note on some rows, if there are any."""
        count = int(rows.sum())
        return [f"{self.name}: {count:,} {what} (first in {self.place(rows)})"] if count else []

    def parsed(
        self, column: str, parse: Callable[[str], Any], dtype: DTypeLike = object
    ) -> NDArray[Any]:
        """`parse` of each cell's trimmed text. It runs once for each distinct text."""
        if column not in self.frame:
            return np.full(len(self), parse(""), dtype)
        codes, distinct = pd.factorize(self.frame[column], use_na_sentinel=False)
        results = np.empty(len(distinct), dtype)
        for code, cell in enumerate(distinct):
            try:
                results[code] = parse("" if pd.isna(cell) else str(cell).strip())
            except InputError as error:
                self.fail(codes == code, column, str(error))
        return results[codes]

    def numbers(self, column: str) -> Floats:
        """NaN stands for an empty cell or a mark for a missing value."""
        return self.parsed(column, parse_number, float)


def parse_number(text: str) -> float:
    if text.lower() in _MISSING:
        return np.nan
    try:
        number = float(text.replace("_", " "))
    except ValueError:
        number = np.inf
    if not abs(number) < 1e30:
        hint = " (the decimal mark is a point)" if "," in text else ""
        raise InputError(f"{text[:40]!r} is not a number{hint}")
    return np.nan if number in _MISSING_NUMBERS else number


def _read_csv(path: File) -> pd.DataFrame:
    compressed = first_bytes(path).startswith(b"\x1f\x8b")
    try:
        with reading(path):
            # Taking the header as a row makes a line with too many fields an error, not a shift.
            frame = pd.read_csv(
                Path(path),
                header=None,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                encoding="utf-8-sig",
                compression="gzip" if compressed else None,
            )
    except UnicodeError:
        raise InputError(f"{path}: not a CSV file in UTF-8; save it as 'CSV UTF-8'") from None
    except pd.errors.EmptyDataError:
        raise InputError(f"{path}, line 1: empty, where the header should be") from None
    except pd.errors.ParserError as error:
        cause = str(error).strip().removeprefix("Error tokenizing data. C error: ")
        raise InputError(f"{path}: not a well-formed CSV file: {cause}") from None
    frame.columns, frame.index = pd.Index(frame.iloc[0]), frame.index + 1
    frame = frame.iloc[1:]
    suspects = frame[frame.iloc[:, 0].to_numpy() == ""]
    return frame.drop(suspects.index[(suspects == "").all(axis=1)])
