"""`airassim reanalyse`."""

import logging
from collections import defaultdict
from contextlib import ExitStack
from typing import TYPE_CHECKING, Annotated

from typer import Option

from airassim.cli.console import columns, counted, say, show_progress, warn, with_progress
from airassim.cli.service import DEFAULT_CONFIG, ConfigFile, only, open_service
from airassim.core.errors import InputError, UnavailableError, located
from airassim.core.steps import format_time, parse_time

if TYPE_CHECKING:
    from airassim.worker.reanalysis.run import Reanalysis

_CAUSES_SHOWN = 10


def reanalyse(
    *,
    domain: Annotated[str | None, Option(metavar="D", help="If there are several.")] = None,
    species: Annotated[
        list[str] | None, Option(metavar="S", help="Only this species. Can be repeated.")
    ] = None,
    start: Annotated[str, Option("--from", metavar="T", help="The first step.")],
    end: Annotated[str, Option("--to", metavar="T", help="The end, not included.")],
    dask: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="A Dask scheduler, in place of this machine's cores."),
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Analyse a period anew, with fresh fits. After an interruption, the same command goes on."""
    from airassim.cli.logs import start_logging
    from airassim.worker.reanalysis import cluster
    from airassim.worker.reanalysis.run import Reanalysis

    with located("--from"):
        first = parse_time(start)
    with located("--to"):
        last = parse_time(end)
    if first >= last:
        raise InputError("--to must be later than --from, since it is not included")
    if dask is not None:
        with located("--dask"):
            cluster.check(dask)
    service = open_service(config)
    start_logging(logging.WARNING)
    with located("--domain"):
        settings = service.config.domain(domain := domain or only(service.config.domains))
    with located("--species"):
        names = [settings.find_species(name).name for name in species or settings.species]

    reanalysis = Reanalysis(service, domain, list(dict.fromkeys(names)), first, last)
    _carry_out(reanalysis, dask)
    _sum_up(reanalysis)


def _carry_out(reanalysis: "Reanalysis", address: str | None) -> None:
    from airassim.numerics.tiles import cores
    from airassim.worker.reanalysis.cluster import dask_crew
    from airassim.worker.reanalysis.executor import local_crew

    if address:
        hiring = dask_crew(address, lambda note: warn([note]))
    else:
        hiring = local_crew(len(reanalysis.stretches), cores())
    with ExitStack() as hired:
        crew = hired.enter_context(hiring)
        with reanalysis.begun():
            warn(reanalysis.notes)
            if done := reanalysis.done():
                say(f"Going on after {done:,} of {counted(reanalysis.steps, 'step')}.")
            try:
                with hired:
                    show_progress(reanalysis.run(crew), reanalysis.steps, "Reanalysing")
                for _ in with_progress(reanalysis.conclude(), None, "Following up"):
                    pass
            except (KeyboardInterrupt, SystemExit, UnavailableError):
                say("Stopped. What is published stands, and the same command goes on from there.")
                raise


def _sum_up(reanalysis: "Reanalysis") -> None:
    from airassim.store.reanalyses import Fate

    tallies = reanalysis.tallies()
    rare = [fate for fate in (Fate.EMPTY, Fate.LEFT) if any(t[fate] for t in tallies.values())]
    shown = [Fate.NEW, Fate.REVISED, Fate.UNCHANGED, Fate.WITHDRAWN, Fate.FAILED, *rare]
    rows = [(*track, *(f"{tally[fate]:,}" for fate in shown)) for track, tally in tallies.items()]
    say(columns([("domain", "species", *shown), *rows]))
    if Fate.LEFT in rare:
        warn(["a step is left alone if it waits for its stations, or if its history has expired"])
    warn(reanalysis.closing_notes())
    times = defaultdict(list)
    for done in reanalysis.failures:
        times[done.track, done.kind.replace("analysis", "step"), done.error].append(done.time)
    for (track, kind, cause), failed in list(times.items())[:_CAUSES_SHOWN]:
        since = format_time(min(failed))
        say(f"{track}: {counted(len(failed), kind)} failed, from {since}: {cause}")
    if times:
        raise UnavailableError("what failed stands as it was; the same command tries it again")
