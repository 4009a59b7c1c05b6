"""`airassim inspect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from airassim.cli.console import warn
from airassim.cli.conventions import with_conventions
from airassim.core.secrets import presentable

if TYPE_CHECKING:
    from airassim.readers.conventions import Conventions


@with_conventions
def inspect(
    conventions: "Conventions",
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Stations, observations, a model's output, winds or zones."
        ),
    ],
) -> None:
    """Show what would be understood of a file. Nothing is stored."""
    from airassim.readers.inspection import inspect_file

    for file in files:
        found = inspect_file(file, conventions)
        typer.echo("\n".join(map(presentable, found.lines)))
        warn(found.notes)
