"""`airassim demo`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Option

from airassim.cli.console import columns, say, with_progress
from airassim.cli.running import LOOPBACK, Port, stop_on_signals, together


def demo(
    folder: Annotated[
        Path, Option("--dir", metavar="DIR", help="Where the simulated files and the database go.")
    ] = Path("airassim-demo"),
    port: Port = 8000,
    no_serve: Annotated[bool, Option("--no-serve", help="End after the analyses.")] = False,
) -> None:
    """Simulate a Germany, analyse its last two days, forecast, and serve the result."""
    from airassim.api import app
    from airassim.cli.logs import start_logging
    from airassim.demo import setup, skill, work
    from airassim.runtime import clock

    start_logging(logging.WARNING)
    listener = None if no_serve else app.listen(LOOPBACK, port)
    say(f"Simulating Germany in {folder}. No station or value here is real.")
    service, world = setup.install(folder, clock.now())
    analyses = work.analyse_all(service, folder / "airassim.toml")
    for _ in with_progress(analyses, setup.ANALYSED_HOURS * len(setup.MAPPED), "Analysing"):
        pass

    header = (
        "species",
        "model RMSE",
        "analysis RMSE",
        "within 1.645 sd: near",
        "far",
        "faulty readings caught",
    )
    rows = [
        (
            s.species,
            f"{s.model_rmse:.1f}",
            f"{s.rmse:.1f}",
            f"{s.near:.0%}",
            f"{s.far:.0%}",
            f"{s.caught} of {s.faulty}",
        )
        for s in skill.score(service, world)
    ]
    say(f"\nAgainst the simulated truth in all cells, over {setup.ANALYSED_HOURS} h, in µg/m³:\n")
    say(columns([header, *rows]))
    say(
        f"\nNear is within {skill.NEAR_KM:.0f} km of a station. "
        "Honest errors hold the truth in 90 % of the cells."
    )
    if listener:
        stop, base = stop_on_signals(), app.address(listener)
        say(
            f"\nServing the simulated data until Ctrl-C:\n  the map  {base}\n  the API  {base}/docs"
        )
        together(stop, lambda: app.serve(service, listener, stop))
