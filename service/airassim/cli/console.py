"""Messages and progress, both on stderr."""

import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from typing import TypeVar

from airassim.core.secrets import sanitise_text

T = TypeVar("T")

_LOG_EVERY_S, _LONGEST_SILENCE_S = 10.0, 120.0


def say(message: str) -> None:
    """Print a message on stderr, with secrets removed and control characters escaped."""
    print(sanitise_text(message), file=sys.stderr, flush=True)


def say_notes(notes: Iterable[str]) -> None:
    for note in notes:
        say(f"note: {note}")


def with_progress(items: Iterable[T], total: int | None, label: str) -> Iterator[T]:
    """Yield the items while showing progress.

    A terminal gets a bar. Anything else gets an occasional line, so that short runs stay quiet.
    """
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


def show_progress(counts: Iterable[int], total: int, label: str) -> None:
    """Show the progress of long work, given a stream of counts of its finished steps.

    A terminal gets a bar. Anything else gets an occasional line with the estimated time left.
    """
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        parts = *Progress.get_default_columns(), MofNCompleteColumn()
        console = Console(stderr=True)
        with Progress(*parts, console=console, transient=True, speed_estimate_period=3600) as bar:
            task = bar.add_task(label, total=total)
            for done in counts:
                bar.update(task, completed=done)
        return
    began, initial, next_line = time.monotonic(), total, _LOG_EVERY_S
    for done in counts:
        initial, spent = min(initial, done), time.monotonic() - began
        if spent > next_line:
            next_line = spent + min(spent, _LONGEST_SILENCE_S)
            left = timedelta(seconds=round(spent * (total - done) / max(done - initial, 1)))
            remaining = f", about {left} left" if initial < done < total else ""
            say(f"{label}: {done:,} of {total:,} steps{remaining}")


def format_table(rows: Sequence[Sequence[str]]) -> str:
    """Align rows of text in columns. The first row is the header."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    return "\n".join(lines)


def pluralise(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 step" or "1,200 steps"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
