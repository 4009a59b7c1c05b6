"""The `airassim` command, and the one place where errors become messages and exit statuses."""

import re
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
    init,
    inspection,
    reanalyse,
    report,
    running,
    service,
    validate,
)
from airassim.cli.console import say
from airassim.cli.request_options import with_request
from airassim.cli.startup import before_imports
from airassim.cli.termination import exit_on_sigterm
from airassim.core.errors import InputError, UnavailableError


def command_group(invoked: str) -> TyperGroup:
    """Build the group of all commands.

    Only the `invoked` command is sure to have all of its options: see `with_request`.
    """
    app = typer.Typer(
        help="Air-quality maps, with their errors, from station measurements and a model's fields.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_global_options)
    for command in (
        demo.demo,
        with_request(analyse.analyse, is_invoked=invoked == "analyse"),
        with_request(validate.validate, is_invoked=invoked == "validate"),
        *(inspection.inspect, init.init, service.migrate, service.ingest),
        *(running.pull, running.scheduler, running.worker, running.serve, running.run),
        *(service.status, reanalyse.reanalyse, export.export, report.report),
    ):
        app.command()(command)
    return get_group(app)


def _show_version(requested: bool) -> None:
    if requested:
        typer.echo(f"airassim {__version__}")
        raise typer.Exit


def _global_options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def _repeat_options(arguments: list[str], multi_valued: list[str]) -> list[str]:
    """Rewrite `--observations a b`, as a shell's wildcard gives it, with the option repeated."""
    result: list[str] = []
    option = ""
    for argument in arguments:
        if re.match(r"-(?![0-9.])", argument):
            option = argument.partition("=")[0]
        elif option in multi_valued and result[-1] != option:
            result.append(option)
        result.append(argument)
    return result


def run(arguments: list[str]) -> int:
    """Run a command line, and return its exit status."""
    invoked = next((argument for argument in arguments if not argument.startswith("-")), "")
    group = command_group(invoked)
    options = group.commands[invoked].params if invoked in group.commands else []
    multi_valued = [option.opts[0] for option in options if (option.metavar or "").endswith("...")]
    try:
        group(_repeat_options(arguments, multi_valued), prog_name="airassim")
    except SystemExit as end:
        return int(end.code or 0)
    except (InputError, UnavailableError, OSError) as error:
        say(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    return 0


def main() -> None:
    with exit_on_sigterm():
        before_imports(next(iter(sys.argv[1:]), ""))
        sys.exit(run(sys.argv[1:]))
