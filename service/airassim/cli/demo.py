"""`airassim demo`, which runs the service on simulated data."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Option

from airassim.cli.console import format_table, say, with_progress
from airassim.cli.running import LOOPBACK, Port, run_together, stop_on_signals


def demo(
    folder: Annotated[
        Path,
        Option("--dir", metavar="DIR", help="The folder for the simulated files and the database."),
    ] = Path("airassim-demo"),
    port: Port = 8000,
    no_serve: Annotated[
        bool, Option("--no-serve", help="Exit after the analyses, without serving them.")
    ] = False,
) -> None:
    """Simulate air quality in Germany, analyse two days, forecast, and serve the maps."""
    from airassim.api import app
    from airassim.cli.logs import start_logging
    from airassim.demo import setup, skill, work
    from airassim.runtime import clock

    # Notes on the built-in outline are meant for an operator, and would clutter the first sight.
    start_logging(logging.ERROR)
    listener = None if no_serve else app.listen(LOOPBACK, port)
    say(f"Simulating Germany's air in {folder}. The land is real, but no station or value is.")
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
            f"{s.coverage_near:.0%}",
            f"{s.coverage_far:.0%}",
            f"{s.caught} of {s.faulty}",
        )
        for s in skill.score(service, world)
    ]
    say(f"\nAgainst the simulated truth in Germany, over {setup.ANALYSED_HOURS} h, in µg/m³:\n")
    say(format_table([header, *rows]))
    say(
        f"\nNear is within {skill.NEAR_KM:.0f} km of a station. "
        "Honest errors hold the truth in 90 % of the cells."
    )
    if listener:
        stop, base = stop_on_signals(), app.listener_url(listener)
        say(
            f"\nServing the simulated data until Ctrl-C:\n  the map  {base}\n  the API  {base}/docs"
        )
        run_together(stop, lambda: app.serve(service, listener, stop))
