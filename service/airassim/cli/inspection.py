"""`airassim inspect`, which shows how input files would be read."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from airassim.cli.console import say_notes
from airassim.cli.conventions import with_conventions
from airassim.core.secrets import sanitise_text

if TYPE_CHECKING:
    from airassim.readers.conventions import Conventions


@with_conventions
def inspect(
    conventions: "Conventions",
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Files of stations, observations, model output, winds or zones."
        ),
    ],
) -> None:
    """Show how airassim would read a file. Nothing is stored."""
    from airassim.readers.inspection import inspect_file

    for file in files:
        inspection = inspect_file(file, conventions)
        typer.echo("\n".join(map(sanitise_text, inspection.lines)))
        say_notes(inspection.notes)
