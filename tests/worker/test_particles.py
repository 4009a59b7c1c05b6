"""In the service, PM2.5 follows the published PM10, and waits for it only briefly."""

import json
from datetime import timedelta

import numpy as np
import pytest

from airassim.analysis.kalman import Kalman
from airassim.core.steps import HOUR
from airassim.core.track import Track
from airassim.store import analyses, forecasts
from airassim.worker.loop import Worker
from airassim.worker.reanalysis.chunk_run import ChunkRun
from airassim.worker.reanalysis.run import Reanalysis
from airassim.worker.step_runner import StepRunner
from tests.particles import Particles
from tests.reanalysis import Inline
from tests.support import hour

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])
READINGS = ["stations", "observations"]
SETTINGS = 'geography = "none"\nsettings = {modes = 4}\n'


@pytest.fixture(autouse=True)
def _no_surveys(monkeypatch):
    monkeypatch.setattr("airassim.worker.surveyor.Surveyor.is_due", lambda _: False)


def prepare(project, measured=3, more=""):
    """Store three hours of both models, and so many hours of readings."""
    project.configure(SETTINGS + more, species=["PM2.5", "PM10"], resolution=0.25)
    air = Particles.simulate()
    for network in (air.fine, air.coarse):
        project.ingest(network, slice(measured), READINGS)
        project.ingest(network, parts=["background"])
    return air


def published(project, species, store=analyses):
    with project.service.database.reading() as connection:
        found = store.listing(connection, "land", [species], (None, None), slice(0, 99))
        return np.array([store.MAPS.read(connection, each)[1].value for each in found])


def is_capped(project, store=analyses):
    """Check that PM2.5 reaches PM10 somewhere, and exceeds it nowhere."""
    return (published(project, "PM2.5", store) - published(project, "PM10", store)).max() == 0


def made(results):
    analysed = (done for done in results if done.kind == "analysis")
    return [(d.track.species, (d.time - hour(0)) // HOUR, d.revision) for d in analysed]


def test_pm10_goes_first_each_step_has_one_revision_and_the_maps_are_those_of_analyse(project):
    air = prepare(project)
    assert made(project.work()) == [(name, h, 1) for name in ("PM10", "PM2.5") for h in range(3)]
    assert is_capped(project)
    expected = air.analyse(method="kalman", modes=4).value.values.reshape(3, -1)
    assert published(project, "PM2.5") == pytest.approx(expected, rel=1e-5)
    assert project.rows("SELECT * FROM pending") == []


@pytest.mark.on_each
def test_a_revision_of_pm10_revises_pm25_once_in_that_step_and_each_later_one(project):
    air = prepare(project)
    project.work()
    air.coarse.readings[1] *= 0.8
    project.ingest(air.coarse)
    assert sorted(made(project.work())) == [(n, h, 2) for n in ("PM10", "PM2.5") for h in (1, 2)]
    assert is_capped(project)


@on_sqlite
def test_excluding_all_pm10_withdraws_the_ceiling(project):
    project.configure(SETTINGS, species=["PM2.5"], resolution=0.25)
    air = Particles.simulate(hours=1)
    for network in (air.fine, air.coarse):
        project.ingest(network, parts=READINGS)
    project.work()
    alone = published(project, "PM2.5")
    project.configure(SETTINGS, species=["PM2.5", "PM10"], resolution=0.25)
    project.work()
    assert (alone > published(project, "PM10")).any()
    assert is_capped(project)
    ids = air.coarse.table.station_id
    excluded = "".join(f'[[exclude]]\nstation = "{name}"\nspecies = "PM10"\n' for name in ids)
    project.configure(SETTINGS + excluded, species=["PM2.5", "PM10"], resolution=0.25)
    assert made(project.work()) == [("PM10", 0, None), ("PM2.5", 0, 3)]
    assert np.array_equal(published(project, "PM2.5"), alone)


@pytest.mark.on_each
def test_pm10_that_is_published_during_the_first_analysis_of_pm25_is_not_missed(
    project, monkeypatch
):
    project.configure(SETTINGS, species=["PM2.5", "PM10"], resolution=0.25)
    air, analyse = Particles.simulate(hours=1), StepRunner.analyse

    def overtaken(self, time, grid):
        result = analyse(self, time, grid)
        monkeypatch.setattr(StepRunner, "analyse", analyse)
        project.ingest(air.coarse)
        assert made(project.work()) == [("PM10", 0, 1)]
        return result

    project.ingest(air.fine)
    monkeypatch.setattr(StepRunner, "analyse", overtaken)
    assert made(project.work()) == [("PM2.5", 0, 1), ("PM2.5", 0, 2)]
    assert is_capped(project)


class Running:
    """A worker that keeps running, on a clock that the test moves."""

    def __init__(self, project, time):
        self.time = time
        self._worker = Worker(project.service, now=lambda: self.time)

    def after(self, seconds):
        self.time += timedelta(seconds=seconds)
        return made(self._worker.catch_up(patient=True))


@on_sqlite
@pytest.mark.parametrize("parts", [["observations"], ["observations", "background"]])
def test_pm25_waits_a_minute_for_a_late_pm10(project, parts):
    project.configure(SETTINGS, species=["PM2.5", "PM10"], resolution=0.25)
    air, worker = Particles.simulate(), Running(project, hour(2))
    project.ingest(air.coarse, slice(1), ["stations", *parts])
    project.ingest(air.coarse, parts=parts[1:] or ["stations"])
    project.ingest(air.fine, slice(2), parts)
    assert worker.after(0) == [("PM10", 0, 1), ("PM2.5", 0, 1)]
    project.ingest(air.coarse, slice(2), parts)
    assert worker.after(30) == [("PM10", 1, 1), ("PM2.5", 1, 1)]
    project.ingest(air.fine, parts=parts)
    assert [worker.after(s) for s in (3600, 59, 1)] == [[], [], [("PM2.5", 2, 1)]]
    project.ingest(air.coarse, parts=parts)
    assert worker.after(600) == [("PM10", 2, 1), ("PM2.5", 2, 2)]
    assert is_capped(project)


@on_sqlite
def test_pm10_in_other_hands_holds_up_pm25_for_a_minute_and_a_single_run_not_at_all(project):
    air, worker = prepare(project, 1), Running(project, hour(1))
    with project.service.claim(Track("land", "PM10")):
        assert [worker.after(0), worker.after(60)] == [[], [("PM2.5", 0, 1)]]
        project.ingest(air.fine, slice(2), READINGS)
        assert made(project.work(now=lambda: hour(2))) == [("PM2.5", 1, 1)]


@on_sqlite
def test_a_failing_pm10_holds_up_nothing(project, monkeypatch):
    def condition(self, fit, now, sound=Kalman.condition):
        if now.species.name == "PM10":
            raise FloatingPointError("planted")
        return sound(self, fit, now)

    prepare(project, 1)
    monkeypatch.setattr(Kalman, "condition", condition)
    assert Running(project, hour(1)).after(0) == [("PM10", 0, None), ("PM2.5", 0, 1)]


@on_sqlite
def test_the_forecasts_of_pm25_follow_those_of_pm10(project):
    air = prepare(project, 1)
    project.work(now=lambda: hour(1))
    before = published(project, "PM2.5", forecasts)
    assert len(before) == 2
    assert is_capped(project, forecasts)
    air.coarse.model[1:] *= 0.2
    project.ingest(air.coarse, parts=["background"])
    assert project.work(now=lambda: hour(1)) == []
    assert is_capped(project, forecasts)
    assert published(project, "PM2.5", forecasts).mean() < before.mean()
    assert list(Worker(project.service, now=lambda: hour(1)).catch_up()) == []


def reanalyse(project, species, end=3):
    reanalysis = Reanalysis(project.service, "land", species, hour(0), hour(end))
    with reanalysis.started():
        list(reanalysis.run(Inline()))
        list(reanalysis.conclude())
    assert reanalysis.failures == []


@on_sqlite
@pytest.mark.parametrize("species", [["PM10"], ["PM2.5", "PM10"]])
def test_a_reanalysis_ends_with_pm25_capped_and_revised_once(project, species):
    air = prepare(project)
    project.work()
    air.coarse.readings[:2] *= 0.8
    project.ingest(air.coarse)
    reanalyse(project, species, end=2)
    assert is_capped(project)
    assert project.rows("SELECT DISTINCT revision FROM analyses WHERE superseded IS NULL") == [(2,)]
    assert project.rows("SELECT * FROM pending") == []


@on_sqlite
def test_a_reanalysis_of_pm25_notices_a_pm10_that_is_revised_meanwhile(project, monkeypatch):
    air, analyse = prepare(project), ChunkRun._analyse
    project.work()

    def overtaken(self, wanted):
        result = analyse(self, wanted)
        monkeypatch.setattr(ChunkRun, "_analyse", analyse)
        air.coarse.readings *= 0.8
        project.ingest(air.coarse)
        project.work()
        return result

    monkeypatch.setattr(ChunkRun, "_analyse", overtaken)
    reanalyse(project, ["PM2.5"])
    assert is_capped(project)


@on_sqlite
def test_the_means_over_zones_are_capped_too(project):
    ring = [[10, 50], [11, 50], [11, 51], [10, 51], [10, 50]]
    zone = {"type": "Feature", "properties": {"id": "A"}}
    zone["geometry"] = {"type": "Polygon", "coordinates": [ring]}
    (file := project.folder / "zones.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": [zone]})
    )
    settings = "method = 'bayes'\nsettings = {draws = 20, chains = 1}\ngeography = 'none'"
    project.configure(f"{settings}\nzones = '{file.name}'", ["PM2.5", "PM10"], resolution=0.5)
    air = Particles.simulate(hours=1, ratio=2)
    for network in (air.fine, air.coarse):
        project.ingest(network)
    project.work()
    with project.service.database.reading() as connection:
        found = (analyses.newest(connection, Track("land", name)) for name in ("PM2.5", "PM10"))
        (fine,), (coarse,) = (analyses.provenance(connection, each)["zones"] for each in found)
    assert fine["lower"] < fine["value"] == coarse["value"] < fine["upper"]
    on_files = air.analyse(method="bayes", draws=20, chains=1, zones=file)
    assert np.ravel(on_files["value"]) == pytest.approx([coarse["value"]], rel=1e-3)
