"""Messages and progress, both on stderr."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from airassim.core.secrets import presentable

T = TypeVar("T")

_LOG_EVERY_S = 10.0


def say(message: str) -> None:
    print(presentable(message), file=sys.stderr, flush=True)


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        say(f"note: {note}")


def with_progress(items: Iterable[T], total: int | None, label: str) -> Iterator[T]:
    """A bar on a terminal; elsewhere a line now and then, so that short runs stay quiet."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import track

        yield from track(items, label, total, console=Console(stderr=True), transient=True)
        return
    last = time.monotonic()
    for done, item in enumerate(items, 1):
        if time.monotonic() - last > _LOG_EVERY_S:
            last = time.monotonic()
            say(f"{label}: {done:,}" + (f" of {total:,} steps" if total else ""))
        yield item


def columns(rows: Sequence[Sequence[str]]) -> str:
    """A plain table, whose first row is its header."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(lines)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
