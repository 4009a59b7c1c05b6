"""What users stored with a release opens, whole, with today's code, and the worker goes on from it.

Each archive holds two databases that a release filled from simulated data, and that release's own
replies. A failure here means a missing migration or reader: never make an archive again to mend it.
"""

import json
import os
import shutil
import tarfile
import zlib
from collections import Counter
from contextlib import ExitStack
from itertools import count

import numpy as np
import pytest

from tests.releases.project import ARCHIVES, BACKENDS, Project, restored

SHARE_OF_SD = 0.25
"""How far a new map may lie from the one that the release made of the same data.

Later releases may be more accurate, so only what is stored has to stay the same to rounding.
"""
WIDER = {"daily": 0.5, "flemming-a": 1.0, "kriging": 1.2}
"""The bars of the domains whose next map rests on a model that has changed on purpose.

The next day's fit of `daily` has the geography. The other two fit each step afresh, and their `sd`
was too small in 0.1.0.
"""
PRIVATE = {"parameters", "notes"}
"""Fields of a reply whose content may change."""
WORDED = {"warning", "incomplete_because", "fallback", "meaning", "rule", "label"}
"""Fields that may be reworded, but stay empty or not."""

METHODS = {"kalman", "regime", "fixed", "kriging", "vera", "bayes"} | {
    f"flemming-{model}" for model in "abc"
}
# Of domains, most of which are named after their method.
WITHOUT_FIT = {"fixed", "kriging"}
WITH_STATE = {"kalman", "daily", "sensors", "bayes"}

STORED = {
    "revisions": "analyses WHERE revision > 1 AND domain = 'kalman'",
    "second tiles to the east": "tiles WHERE tile_column > 0",
    "second tiles to the north": "tiles WHERE tile_row > 0",
    "residuals": "residuals",
    "forecasts": "forecasts JOIN forecast_tiles ON forecast = id",
    "daily statistics": "days JOIN day_tiles ON day_tiles.day = id",
    "surveys": "surveys",
    "zones": "zones",
    "bookmarks": "bookmarks",
    "backgrounds": "backgrounds WHERE species = 'NO2'",
    "winds": "backgrounds WHERE species = 'U10'",
    "humidity": "observations WHERE species LIKE '%humidity'",
    "verified readings": "observations WHERE verified",
    "low-cost sensors": "stations WHERE type = 'low-cost'",
    "former positions": "positions",
    "exclusions": "tracks WHERE CAST(exclusions AS text) LIKE '%S03%'",
    "marks": "pending",
    "reanalyses": "reanalyses",
    "chunks of a reanalysis": "stretches",
    "steps left to a reanalysis": "owed",
}
REVISIONS = "SELECT domain, time, revision FROM analyses ORDER BY 1, 2, 3"
FITS = "SELECT domain, day, kind, fit FROM fits ORDER BY 1, 2, 3"


@pytest.fixture(
    scope="module",
    params=sorted(ARCHIVES.glob("*.tar.xz")),
    ids=lambda file: file.name.removesuffix(".tar.xz"),
)
def content(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(request.param) as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.fixture(params=BACKENDS)
def backend(request):
    return request.param


@pytest.fixture
def recorded(content, backend):
    return json.loads((content / f"{backend}.json").read_text())


@pytest.fixture
def restore(request, content, backend, tmp_path, airassim, monkeypatch):
    """Makes a copy of the release's project, which is not migrated yet."""
    cluster = request.getfixturevalue("cluster") if backend == "postgresql" else None
    numbers = count()
    with ExitStack() as cleanup:

        def copy():
            folder = shutil.copytree(content / "project", tmp_path / str(next(numbers)))
            # Kriging stores no fit, and would at once regress the simulated air on the real land.
            config, table = folder / "airassim.toml", "[domains.kriging]\n"
            config.write_text(config.read_text().replace(table, f'{table}geography = "none"\n'))
            database = cleanup.enter_context(restored(content, backend, cluster))

            def on_the_copy(*arguments):
                monkeypatch.setenv("AIRASSIM_DATABASE", database)
                return airassim(*arguments)

            return Project(folder, database, on_the_copy)

        yield copy


@pytest.fixture
def upgrade(restore):
    """Makes a migrated copy, of which any tables named are then emptied."""

    def copy(*without):
        (project := restore()).run("migrate")
        for table in without:
            project.sql(f"DELETE FROM {table}")
        return project

    return copy


def stored_part(path, reply):
    """Without what is estimated anew for each request, and so may improve."""
    if path.endswith("/validation"):
        return {"methods": [{"overall": method["overall"]} for method in reply["methods"]]}
    if path.endswith("/mean/zones"):
        means = ("mean", "population_mean")
        zones = [zone | {m: {"value": zone[m]["value"]} for m in means} for zone in reply["zones"]]
        return reply | {"zones": zones}
    return reply


def differences(then, now, where=""):
    """What a reply has lost or changed. New fields do not count."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            if key not in now:
                yield f"{where} {key}: is gone"
            elif key in WORDED:
                yield from differences(bool(value), bool(now[key]), f"{where} {key}")
            elif key not in PRIVATE:
                yield from differences(value, now[key], f"{where} {key}")
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{where}[{index}]")
    elif now != (pytest.approx(then, rel=1e-5, abs=1e-6) if isinstance(then, float) else then):
        yield f"{where}: was {then!r:.80}, is {now!r:.80}"


def distances(maps, others):
    """For each domain, the largest difference in `value` or `sd`, as a share of the first `sd`."""

    def distance(one, other):
        assert one["time"] == other["time"]
        layers = [np.array([each["value"], each["sd"]], float) for each in (one, other)]
        return float(np.max(np.abs(layers[0] - layers[1]) / layers[0][1]))

    return {domain: distance(maps[domain], others[domain]) for domain in maps}


def assert_like_the_release(maps, recorded):
    found = distances(recorded, maps)
    bars = dict.fromkeys(found, SHARE_OF_SD) | WIDER
    assert {domain: share for domain, share in found.items() if not share <= bars[domain]} == {}
    assert all(maps[domain]["revision"] == recorded[domain]["revision"] for domain in recorded)


def differing(maps, others):
    """The domains whose maps differ. Runs from the same input give the same digits."""
    return {domain for domain, share in distances(maps, others).items() if share > 1e-5}


def fields_of_fits(project):
    """Each domain's, as paths through the JSON."""

    def paths(value, path):
        yield path
        if isinstance(value, dict):
            for key, inner in value.items():
                yield from paths(inner, f"{path}.{key}")
        elif isinstance(value, list):
            for inner in value:
                yield from paths(inner, path)

    fits = [(row[0], json.loads(zlib.decompress(row[-1][4:]))) for row in project.sql(FITS)]
    return {path for domain, fit in fits for path in paths(fit, domain)}


def test_the_first_release_has_its_archive():
    assert (ARCHIVES / "0.1.0.tar.xz").is_file()


def test_every_kind_of_thing_is_stored_and_outlasts_the_migration(restore):
    def counts():
        queries = {kind: f"SELECT count(*) FROM {rows}" for kind, rows in STORED.items()}
        return {kind: project.sql(query)[0][0] for kind, query in queries.items()}

    project = restore()
    before = counts()
    assert [kind for kind, number in before.items() if not number] == []
    project.run("migrate")
    assert counts() == before
    assert {method for (method,) in project.sql("SELECT method FROM analyses")} >= METHODS
    assert {row[0] for row in project.sql(FITS)} == set(project.domains) - WITHOUT_FIT
    assert {domain for (domain,) in project.sql("SELECT domain FROM states")} >= WITH_STATE


def test_the_api_gives_the_values_that_the_release_gave(upgrade, recorded):
    expected = {path: stored_part(path, reply) for path, reply in recorded["replies"].items()}
    assert list(differences(expected, upgrade().replies(expected)))[:20] == []


def test_with_nothing_new_the_worker_revises_nothing_and_fits_nothing(upgrade):
    project = upgrade()
    kept = [REVISIONS, FITS, "SELECT domain, time FROM forecasts ORDER BY 1, 2"]
    kept += [f"SELECT domain FROM {table} ORDER BY 1" for table in ("states", "days", "surveys")]
    before = [project.sql(query) for query in kept]
    project.work()
    assert [project.sql(query) for query in kept] == before


def test_a_pull_goes_on_from_the_bookmark(upgrade):
    """Some of the file's readings were corrected since, and reading it anew would undo that."""

    def pulled(project):
        query = "SELECT station, species, time, value FROM observations"
        before = Counter(project.sql(query))
        project.run("pull")
        return (Counter(project.sql(query)) - before).total()

    project = upgrade()
    assert pulled(project) == 0

    logger = project.folder / "inbox/logger.csv"
    _, row = (project.folder / "appended.csv").read_bytes().splitlines(True)
    logger.write_bytes(logger.read_bytes() + row)
    os.utime(logger, (0, 0))
    assert pulled(project) == 1

    assert pulled(upgrade("bookmarks")) > 0


def test_the_next_step_is_analysed_from_the_stored_fit_and_filter_state(upgrade, recorded):
    project = upgrade()
    revisions, fits = project.sql(REVISIONS), project.sql(FITS)
    maps = project.maps_after("next.csv")

    assert_like_the_release(maps, recorded["next.csv"])
    added = set(project.sql(REVISIONS)) - set(revisions)
    assert sorted(row[0] for row in added) == sorted(project.domains)
    # Only with daily steps is the next one on a new day, which gets a fit of its own.
    assert [row[0] for row in project.sql(FITS) if row not in fits] == ["daily"]

    assert differing(maps, upgrade("states").maps_after("next.csv")) >= WITH_STATE


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_stored_fit_is_used_with_all_its_fields(upgrade):
    """The history has changed since each fit was stored, so a new one gives another map."""
    project, refitted = upgrade(), upgrade("fits")
    maps = project.maps_after("next.csv")
    with_fit = set(project.domains) - WITHOUT_FIT - {"daily"}
    assert differing(maps, refitted.maps_after("next.csv")) >= with_fit
    # A renamed field that has a default would be read without an error, and its value lost.
    assert fields_of_fits(project) - fields_of_fits(refitted) == set()


def test_a_late_reading_rewinds_to_a_stored_filter_state(upgrade, recorded):
    project = upgrade()
    revisions, fits = project.sql(REVISIONS), project.sql(FITS)
    maps = project.maps_after("late.csv")

    assert_like_the_release(maps, recorded["late.csv"])
    added = set(project.sql(REVISIONS)) - set(revisions)
    assert sorted(row[0] for row in added) == sorted(project.domains)
    assert project.sql(FITS) == fits
    assert differing(maps, upgrade("states").maps_after("late.csv")) >= WITH_STATE


def test_an_unfinished_reanalysis_is_shown_and_can_be_finished(upgrade, recorded):
    project = upgrade()
    assert "reanalys" in project.run("status")
    project.run("reanalyse", *recorded["reanalysis"])
    assert "reanalys" not in project.run("status")
    assert project.sql("SELECT domain FROM reanalyses UNION SELECT domain FROM owed") == []
