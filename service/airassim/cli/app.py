"""The `airassim` command, and the one place where errors become messages and exit statuses."""

import re
import signal
import sys
from typing import Annotated

import typer
from typer.core import TyperGroup
from typer.main import get_group

from airassim import __version__
from airassim.cli import (
    analyse,
    demo,
    export,
    inspection,
    reanalyse,
    report,
    running,
    service,
    validate,
)
from airassim.cli.console import say
from airassim.cli.options import with_request
from airassim.cli.startup import before_imports
from airassim.core.errors import InputError, UnavailableError


def command_group(chosen: str) -> TyperGroup:
    """Return all the commands. Only the `chosen` one is sure to have all of its options."""
    app = typer.Typer(
        help="Air-quality maps, with their errors, from station measurements and a model's fields.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_options)
    for command in (
        demo.demo,
        with_request(analyse.analyse, chosen=chosen == "analyse"),
        with_request(validate.validate, chosen=chosen == "validate"),
        *(inspection.inspect, service.init, service.migrate, service.ingest),
        *(running.pull, running.scheduler, running.worker, running.serve, running.run),
        *(service.status, reanalyse.reanalyse, export.export, report.report),
    ):
        app.command()(command)
    return get_group(app)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"airassim {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def _one_value_per_option(arguments: list[str], several: list[str]) -> list[str]:
    """Turn `--observations a b`, as a shell's wildcard gives it, into the option repeated."""
    result: list[str] = []
    option = ""
    for argument in arguments:
        if re.match(r"-(?![0-9.])", argument):
            option = argument.partition("=")[0]
        elif option in several and result[-1] != option:
            result.append(option)
        result.append(argument)
    return result


def run(arguments: list[str]) -> int:
    """Run a command line, and give its exit status."""
    chosen = next((argument for argument in arguments if not argument.startswith("-")), "")
    group = command_group(chosen)
    options = group.commands[chosen].params if chosen in group.commands else []
    several = [option.opts[0] for option in options if (option.metavar or "").endswith("...")]
    try:
        group(_one_value_per_option(arguments, several), prog_name="airassim")
    except SystemExit as end:
        return int(end.code or 0)
    except (InputError, UnavailableError, OSError) as error:
        say(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    return 0


def main() -> None:
    # Unwinding, rather than dying on the spot, removes unfinished files and rolls back.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    before_imports(next(iter(sys.argv[1:]), ""))
    sys.exit(run(sys.argv[1:]))
