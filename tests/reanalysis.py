"""A small simulated network that straddles two chunks, and ways to reanalyse it."""

from contextlib import contextmanager

from airassim.core.steps import format_time, to_epoch
from airassim.core.track import Track
from airassim.runtime.claims import TrackClaims
from airassim.worker.reanalysis import task
from airassim.worker.reanalysis.run import Reanalysis
from tests.support import Network, eventually, hour
from tests.weather import lasting

TRACK = Track("land", "NO2")
FIRST, MONDAY, END = 46, 72, 98
"""The period in hours. Each of the two chunks takes two transactions."""


def simulated(hours=END):
    whole = lasting(6, END)
    return Network(whole.table, whole.readings[:hours], whole.model[:hours])


def prepare(project, network=None, first=FIRST, more="", **arguments):
    settings = f"start = {format_time(hour(first))}\nsettings = {{modes = 4}}\n{more}"
    project.configure(settings, resolution=0.5, **arguments)
    project.ingest(network or simulated())
    return project


def command(project, first=FIRST, end=END):
    period = "--from", format_time(hour(first)), "--to", format_time(hour(end))
    return "reanalyse", *period, "--config", project.config


def by_hour(rows):
    return {(time - to_epoch(hour(0))) // 3600: value for time, value in rows}


def standing(project, column="digest"):
    """Return a column of the current revisions, by hour.

    The digest covers every byte of the map, and each station's reading and flag.
    """
    return by_hour(project.rows(f"SELECT time, {column} FROM analyses WHERE superseded IS NULL"))


def marked(project):
    return sorted(by_hour(project.rows("SELECT time, version FROM pending")))


class Inline:
    """An executor that runs each chunk at once, in this process."""

    def size(self):
        return 1

    def submit(self, job, chunk):
        report = task.reanalyse(job, chunk, True)
        return lambda: report


def reanalyse(project, first=FIRST, end=END):
    """Reanalyse the hours, and return how many steps had each fate."""
    reanalysis = Reanalysis(project.service, "land", ["NO2"], hour(first), hour(end))
    with reanalysis.started():
        list(reanalysis.run(Inline()))
        list(reanalysis.conclude())
    return {fate.value: count for fate, count in reanalysis.fate_counts()[TRACK].items()}


@contextmanager
def held_midway(project):
    """Share the claim with a running reanalysis until it has published, and then hold it."""
    claims = TrackClaims(project.service, TRACK)
    while True:
        with claims.for_worker() as claim:
            if claim:
                eventually(claims.reanalysis_task_wants_claim)
                if project.rows("SELECT * FROM stretches"):
                    yield
                    return
