"""Make the archive of a release: `python -m tests.releases.make VERSION COMMIT`.

The commit's own code is taken from git and run on the simulated project, on both databases.
So do this at the release, while the installed dependencies are still those that it runs with.
It needs PostgreSQL with PostGIS. An archive is never made again: it stands for users' data.

| In the archive | Content |
|---|---|
| `project/` | The configuration, its rasters, the source's folder, and deliveries yet to come |
| `sqlite.db`, `postgresql.sql` | The databases as the release left them |
| `sqlite.json`, `postgresql.json` | The release's replies, and its maps after each delivery |
"""

import argparse
import io
import json
import os
import shutil
import subprocess
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

from tests import postgres
from tests.releases import simulation
from tests.releases.project import ARCHIVES, BACKENDS, Project, empty_database, restored
from tests.support import AIRASSIM

DELIVERIES = ("next.csv", "late.csv")


def paths():
    """The requests whose replies are recorded."""
    yield from ("/v1/domains", "/v1/stations", "/v1/stations/S08")
    for station, species in [("S01", "NO2"), ("S02", "SO2"), ("C05", "PM10")]:
        yield f"/v1/stations/{station}/observations?species={species}"
    for name, domain in simulation.DOMAINS.items():
        base, (species,) = f"/v1/domains/{name}", domain["species"]
        yield f"{base}/analyses"
        yield from (f"{base}/analyses/{species}/latest{form}" for form in ("", ".nc"))
        if domain.get("method", "").startswith(("kriging", "flemming")):
            yield f"{base}/analyses/{species}/latest/curves"
        if "population" in domain:
            day = f"{base}/statistics/{species}/2024-03-10"
            yield from (f"{base}/{part}" for part in ("zones", "representativeness", "new-sites"))
            yield from (f"{base}/regimes/{species}{form}" for form in ("", ".nc"))
            yield from (f"{base}/{part}/{species}.nc" for part in ("analyses", "forecasts"))
            yield from (f"{base}/forecasts", f"{base}/forecasts/{species}/latest")
            yield from (f"{base}/{part}series?lon=11.1&lat=50.6" for part in ("", "forecasts/"))
            yield from (f"{day}/mean{form}" for form in ("", ".nc", "/stations", "/zones"))
    hour = "/v1/domains/kalman/analyses/NO2/2024-03-11T00:00Z"
    yield from (f"{hour}{form}?revision={n}" for form in ("", ".tif") for n in (1, 2))
    yield f"{hour}/tiles/value/6/33/21.png?breaks=11,13,15,17,19,21"
    yield f"{hour}/probability.nc?threshold=25"
    yield "/v1/domains/kalman/statistics/NO2/2024-03-10/max.nc"
    yield "/v1/domains/kalman/residuals?station=S03"
    yield "/v1/domains/kalman/validation"
    yield "/v1/stations/S02/representativeness?domain=daily"
    # A cell in the second tile, which the database cuts out, and a day that is being reanalysed.
    yield "/v1/domains/fixed/series?lon=11.68&lat=50.58"
    yield "/v1/domains/kriging/series?lon=11.08&lat=51.68"
    yield "/v1/domains/fixed/statistics/NO2/2024-03-10/mean"


class Release:
    """The source of a commit, in a folder of its own."""

    def __init__(self, commit, folder):
        git = ["git", "-C", Path(__file__).parents[2], "archive", commit, "service", "migrations"]
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(git))) as source:
            source.extractall(folder, filter="data")
        self._source = folder / "service"

    def environment(self, database):
        return os.environ | {"PYTHONPATH": str(self._source), "AIRASSIM_DATABASE": database}

    def project(self, folder, database):
        def airassim(*arguments):
            done = subprocess.run(
                [*AIRASSIM, *map(str, arguments)],
                cwd=folder,
                env=self.environment(database),
                capture_output=True,
                text=True,
            )
            return done.returncode, done.stdout + done.stderr

        return Project(folder, database, airassim)


def fill(project):
    project.run("migrate")
    for delivery in simulation.FIRST_DELIVERIES:
        project.run("ingest", *delivery)
    project.run("pull")
    project.work()
    for delivery in simulation.LATE_DELIVERIES:
        project.run("ingest", *delivery)
    project.work()
    interrupt_reanalysis(project)


def interrupt_reanalysis(project):
    """Leave one chunk of two undone, by a trigger that refuses the earlier one's transaction."""
    event = f"BEFORE DELETE ON owed FOR EACH ROW WHEN (old.time < {simulation.TODAY.timestamp()})"
    if project.database.startswith("sqlite"):
        project.sql(f"CREATE TRIGGER refuse {event} BEGIN SELECT RAISE(ABORT, 'refused'); END")
        undo = "DROP TRIGGER refuse"
    else:
        body = "RETURNS trigger LANGUAGE plpgsql AS $$BEGIN RAISE 'refused'; END$$"
        project.sql(f"CREATE FUNCTION refuse() {body}")
        project.sql(f"CREATE TRIGGER refuse {event} EXECUTE FUNCTION refuse()")
        undo = "DROP FUNCTION refuse CASCADE"
    # On one core the chunks run in turn, the latest first.
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    _, printed = project.airassim("reanalyse", *simulation.REANALYSIS)
    os.sched_setaffinity(0, cores)
    project.sql(undo)
    assert project.sql("SELECT 1 FROM stretches"), printed
    assert project.sql("SELECT 1 FROM owed"), printed


def record(release, backend, cluster, content):
    """Add one database to the archive's content, with what the release makes of it."""
    folder = content / "project"
    with empty_database(backend, cluster) as database:
        project = release.project(folder, database)
        fill(project)
        if backend == "sqlite":
            project.sql(f"VACUUM INTO '{content / 'sqlite.db'}'")
        else:
            dump(database, content / "postgresql.sql")
        recorded = {"replies": project.replies(paths(), env=release.environment(database))}
    for delivery in DELIVERIES:
        with restored(content, backend, cluster) as database:
            recorded[delivery] = release.project(folder, database).maps_after(delivery)
    recorded["reanalysis"] = simulation.REANALYSIS
    (content / f"{backend}.json").write_text(json.dumps(recorded))


def dump(database, file):
    """As statements that need no psql, and so without its backslash commands."""
    options = ["--no-owner", "--no-privileges", "--rows-per-insert=1000", database]
    text = subprocess.check_output([postgres.programs() / "pg_dump", *options], text=True)
    file.write_text("".join(line for line in text.splitlines(True) if not line.startswith("\\")))


def pack(content, file):
    def anonymous(member):
        return member.replace(uid=0, gid=0, uname="", gname="", deep=False)

    with tarfile.open(packed := content.with_suffix(".xz"), "w:xz") as archive:
        for part in sorted(content.iterdir()):
            archive.add(part, part.name, filter=anonymous)
    shutil.copyfile(packed, file)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("version")
    parser.add_argument("commit")
    given = parser.parse_args()
    if (file := ARCHIVES / f"{given.version}.tar.xz").exists():
        parser.error(f"{file} exists, and a release's archive is never made again")

    with TemporaryDirectory() as scratch, postgres.Cluster() as cluster:
        release, content = Release(given.commit, Path(scratch, "source")), Path(scratch, "content")
        simulation.write_project(content / "project")
        for backend in BACKENDS:
            record(release, backend, cluster, content)
        shutil.rmtree(content / "project/input")
        (content / "commit.txt").write_text(f"{given.commit}\n")
        pack(content, file)
    print(f"{file}: {file.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
