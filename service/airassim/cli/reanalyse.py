"""`airassim reanalyse`, which analyses a stored period again."""

import logging
from collections import defaultdict
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

from typer import Option

from airassim.cli.console import (
    format_table,
    pluralise,
    say,
    say_notes,
    show_progress,
    with_progress,
)
from airassim.cli.service import DEFAULT_CONFIG, ConfigFile, open_service, sole_name
from airassim.core.errors import InputError, UnavailableError, prefix_errors
from airassim.core.steps import format_time, parse_time

if TYPE_CHECKING:
    from airassim.worker.reanalysis.run import Reanalysis

_CAUSES_SHOWN = 10


def reanalyse(
    *,
    domain: Annotated[
        str | None, Option(metavar="D", help="The domain, if there are several.")
    ] = None,
    species: Annotated[
        list[str] | None, Option(metavar="S", help="Reanalyse only this species. Can be repeated.")
    ] = None,
    start: Annotated[str, Option("--from", metavar="T", help="The first step to reanalyse.")],
    end: Annotated[
        str, Option("--to", metavar="T", help="The end of the period, which is not included.")
    ],
    dask: Annotated[
        str | None,
        Option(
            metavar="ADDRESS",
            help="Run on this Dask scheduler's cluster instead of on local cores.",
        ),
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Analyse a period again with newly fitted parameters.

    After an interruption, run the same command to resume.
    """
    from airassim.cli.logs import start_logging
    from airassim.worker.reanalysis import cluster
    from airassim.worker.reanalysis.run import Reanalysis

    with prefix_errors("--from"):
        first = parse_time(start)
    with prefix_errors("--to"):
        last = parse_time(end)
    if first >= last:
        raise InputError("--to must be later than --from, since it is not included")
    if dask is not None:
        with prefix_errors("--dask"):
            cluster.check_address(dask)
    service = open_service(config)
    start_logging(logging.WARNING)
    with prefix_errors("--domain"):
        settings = service.config.domain(domain := domain or sole_name(service.config.domains))
    with prefix_errors("--species"):
        names = [settings.find_species(name).name for name in species or settings.species]

    reanalysis = Reanalysis(service, domain, list(dict.fromkeys(names)), first, last)
    _execute(reanalysis, dask)
    _print_summary(reanalysis)


def _execute(reanalysis: "Reanalysis", address: str | None) -> None:
    """Run the chunks on local processes, or on the Dask cluster at `address`, then follow up."""
    from airassim.numerics.tiles import available_cores
    from airassim.worker.reanalysis.cluster import dask_executor
    from airassim.worker.reanalysis.executor import local_executor

    if address:
        executor_context = dask_executor(address, lambda note: say_notes([note]))
    else:
        executor_context = local_executor(len(reanalysis.chunks), available_cores())
    with ExitStack() as stack:
        executor = stack.enter_context(executor_context)
        with reanalysis.started():
            say_notes(reanalysis.notes)
            if done := reanalysis.count_done():
                say(f"Going on after {done:,} of {pluralise(reanalysis.steps, 'step')}.")
            try:
                with stack:
                    show_progress(reanalysis.run(executor), reanalysis.steps, "Reanalysing")
                for _ in with_progress(reanalysis.conclude(), None, "Following up"):
                    pass
            except (KeyboardInterrupt, SystemExit, UnavailableError):
                say("Stopped. What is published stands, and the same command goes on from there.")
                raise


def _print_summary(reanalysis: "Reanalysis") -> None:
    """Print the counts of steps by outcome and the causes of failures. Raise if any failed."""
    from airassim.store.reanalyses import StepFate

    counts = reanalysis.fate_counts()
    rare = [
        fate for fate in (StepFate.EMPTY, StepFate.LEFT) if any(t[fate] for t in counts.values())
    ]
    shown = [
        StepFate.NEW,
        StepFate.REVISED,
        StepFate.UNCHANGED,
        StepFate.WITHDRAWN,
        StepFate.FAILED,
        *rare,
    ]
    rows = [
        (*track, *(f"{by_fate[fate]:,}" for fate in shown)) for track, by_fate in counts.items()
    ]
    say(format_table([("domain", "species", *shown), *rows]))
    if StepFate.LEFT in rare:
        say_notes(
            ["a step is left alone if it waits for its stations, or if its history has expired"]
        )
    say_notes(reanalysis.closing_notes())
    times = defaultdict(list)
    for failure in reanalysis.failures:
        times[failure.track, failure.kind.replace("analysis", "step"), failure.error].append(
            failure.time
        )
    for (track, kind, cause), failed in list(times.items())[:_CAUSES_SHOWN]:
        since = format_time(min(failed))
        say(f"{track}: {pluralise(len(failed), kind)} failed, from {since}: {cause}")
    if times:
        raise UnavailableError("what failed stands as it was; the same command tries it again")
