"""Whatever an upstream does wrong, no data are lost: later pulls fetch what is missing."""

from collections import Counter
from datetime import timedelta

import pandas as pd
import pytest

from airassim.ingest.deliveries import ingest_files
from tests.stand_in import FAULTS, Answer
from tests.upstreams import DAY, HOUR, World, connect, hours, model, utc

NOW = utc("2024-07-10T12:20")
FIRST = utc("2024-07-07")
KINDS = ["uba", "eea", "openaq", "sensor-community", "cams", "open-meteo", "url"]
NOTHING = {
    "uba": {"data": []},
    "eea": b"ParquetFileUrl\n",
    "openaq": {"meta": {}, "results": []},
    "sensor-community": [],
    "url": b"station_id,time,species,value,unit\n",
}

pytestmark = pytest.mark.parametrize("backend", ["sqlite"])


def set_up(project, upstream, kind):
    world = World(NOW, count=2)
    connect(
        project, upstream, world, kind, species=["PM10" if kind == "sensor-community" else "NO2"]
    )
    if kind == "url":
        pd.DataFrame(world.stations).to_csv(path := project.folder / "stations.csv")
        ingest_files(project.service, path)
    return world


def assert_complete(project, world, kind):
    if kind in ("cams", "open-meteo"):
        fields = project.fields()
        for time in hours(FIRST, world.now):
            grid, values = fields[time].grid, fields[time].load()
            assert values == pytest.approx(model(grid.x, grid.y[:, None], time), abs=1e-3)
    elif kind == "sensor-community":
        stored = project.readings()
        for (name, _, time), value in world.readings(FIRST).items():
            if time < world.now.replace(hour=0, minute=0):
                assert stored[f"sc-{int(name[4:])}", "PM10", time + timedelta(minutes=45)] == value
    else:
        assert project.readings() == world.readings(FIRST)


def carries_data(request):
    parts = ("measures", ".parquet", "/hours", ".csv", "file.zip", "v1/air-quality", ".json")
    return any(part in request.path for part in parts)


# Every third pair still has each source with several faults, and each fault at several sources.
PAIRS = [
    pytest.param(kind, fault, marks=[pytest.mark.thorough] if (row + column) % 3 else [])
    for row, kind in enumerate(KINDS)
    for column, fault in enumerate(FAULTS)
]


@pytest.mark.parametrize(("kind", "fault"), PAIRS)
def test_a_failed_pull_is_reported_and_made_up_days_later(project, upstream, kind, fault):
    world = set_up(project, upstream, kind)
    sources, sound = project.service.sources, project.service.sources["feed"]
    if fault == "time-out":
        sources["feed"] = sound.model_copy(update={"timeout": timedelta(seconds=0.05)})
    upstream.spoil = lambda request, answer: (
        FAULTS[fault](answer) if carries_data(request) else answer
    )
    state = project.pull(world.now)
    assert (state.failures, state.succeeded) == (1, None)

    upstream.mend()
    sources["feed"] = sound
    world.now += 5 * DAY
    state = project.pull(world.now)
    assert (state.error, state.succeeded) == (None, world.now)
    assert_complete(project, world, kind)


@pytest.mark.parametrize("kind", KINDS)
def test_one_pull_gets_through_when_every_request_fails_thrice(project, upstream, kind):
    world, seen = set_up(project, upstream, kind), Counter()
    faults = [FAULTS[name] for name in ("500", "429", "broken connection")]

    def spoil(request, answer):
        seen[key := str((request.path, request.query, request.json))] += 1
        return faults[seen[key] % 4 - 1](answer) if seen[key] % 4 else answer

    upstream.spoil = spoil
    assert project.pull(world.now).error is None
    assert_complete(project, world, kind)


@pytest.mark.parametrize("outage", ["500", "nothing"])
@pytest.mark.parametrize("kind", NOTHING)
def test_days_of_outage_or_of_empty_answers_are_made_up(project, upstream, kind, outage):
    world = set_up(project, upstream, kind)
    project.pull(world.now)
    for days in (2, 3):
        answer = Answer(NOTHING[kind], 200 if outage == "nothing" else 500)
        upstream.spoil = lambda request, sound, answer=answer: (
            sound if "stations" in request.path or "AQViewer" in request.path else answer
        )
        world.now += days * DAY
        project.pull(world.now)
    upstream.mend()
    world.now += HOUR
    assert project.pull(world.now).error is None
    assert_complete(project, world, kind)


@pytest.mark.parametrize("kind", KINDS)
def test_a_second_pull_changes_nothing(project, upstream, kind):
    world = set_up(project, upstream, kind)
    project.pull(world.now)
    marks = project.rows("SELECT * FROM pending")
    assert project.pull(world.now).error is None
    assert project.rows("SELECT * FROM pending") == marks != []


@pytest.mark.parametrize("kind", ["uba", "eea", "openaq"])
def test_revised_and_invalidated_values_are_found(project, upstream, kind):
    world = set_up(project, upstream, kind)
    project.pull(world.now)
    world.changes = {(0, utc("2024-07-09T20:00")): 99.5, (1, utc("2024-07-10T03:00")): None}
    world.now += HOUR
    assert project.pull(world.now).newest == utc("2024-07-10T13:00")
    assert_complete(project, world, kind)
