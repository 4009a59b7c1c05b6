"""Fetching many short rows as one text, in a single exchange with the driver.

SQLite's driver gives up the GIL for each row, and in a busy server must queue to get it back.
"""

from collections.abc import Iterable
from functools import reduce
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Integer,
    LargeBinary,
    Select,
    Text,
    any_,
    bindparam,
    cast,
    func,
    select,
    type_coerce,
)
from sqlalchemy.dialects.postgresql import ARRAY

Query = Select[*tuple[Any, ...]]


def as_text(query: Query, postgresql: bool) -> Select[str]:
    """Wrap a query so that it returns all values as one text, separated by spaces.

    The rows come in no certain order, with bytes in hex. No value may be null or hold a space.
    """

    def word(column: ColumnElement[Any]) -> ColumnElement[str]:
        if not isinstance(column.type, LargeBinary):
            return cast(column, Text)
        return type_coerce(func.encode(column, "hex") if postgresql else func.hex(column), Text)

    row = reduce(lambda a, b: a + " " + b, map(word, query.subquery().c))
    return select(func.coalesce(func.aggregate_strings(row, " "), ""))


def columns(text: str, count: int) -> list[list[str]]:
    """Split the text from `as_text` into its `count` columns."""
    words = text.split(" ") if text else []
    return [words[first::count] for first in range(count)]


def in_numbers(column: ColumnElement[int], name: str, postgresql: bool) -> ColumnElement[bool]:
    """Build an IN condition with the single parameter `name`, however many numbers there are."""
    if postgresql:
        return column == any_(cast("{" + bindparam(name, type_=Text) + "}", ARRAY(Integer)))
    numbers = func.json_each("[" + bindparam(name, type_=Text) + "]").table_valued("value")
    return column.in_(select(numbers.c.value))


def join_numbers(numbers: Iterable[int]) -> str:
    """Format the numbers as the parameter of `in_numbers`."""
    return ",".join(map(str, numbers))
