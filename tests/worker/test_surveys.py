import numpy as np
import pandas as pd
import pytest

from airassim.assessment.survey.findings import SHORTENED
from airassim.assessment.survey.survey_run import SurveyRun
from airassim.core.steps import DAY, HOUR, format_time
from airassim.core.track import Track
from airassim.store import surveys
from airassim.worker.loop import Worker
from tests.support import START, Network, hour, station_table

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


def feed(project, days, table=None, shift=0.0):
    """Daily means of eight stations on the days of a range."""
    random, table = np.random.default_rng(0), station_table(8) if table is None else table
    values = (
        shift + 30 + random.normal(0, 4, (400, 1)) + random.normal(0, 1, (400, 8)) + np.arange(8)
    )
    stamps = pd.Index([format_time(START + day * DAY) for day in days], name="time")
    rows = (
        pd.DataFrame(values[days], stamps, table.station_id).stack().rename("value").reset_index()
    )
    network = Network.simulate(8, 1)
    network.table = table
    network.observations = lambda _: rows.assign(species="NO2", unit="ug/m3", period="1d")
    project.ingest(network, parts=("stations", "observations"))


def configure(project, first_day, more=""):
    start = format_time(START + first_day * DAY)
    project.configure(f'step = "1d"\nmethod = "kriging"\nstart = {start}\n{more}', resolution=0.5)


def stored(project):
    with project.service.database.reading() as connection:
        return surveys.find(connection, Track("land", "NO2")).findings


def surveyed(worker):
    return any([done.kind == "survey" for done in worker.catch_up()])  # noqa: C419


def test_a_survey_follows_the_history_and_is_final_after_a_year(project):
    configure(project, 363)
    statuses = []
    for days in (range(337, 364), [336], range(336), [364]):
        feed(project, days)
        assert surveyed(Worker(project.service))
        statuses.append((stored(project).days, stored(project).status))
    assert statuses == [
        (27, "insufficient"),
        (28, "provisional"),
        (364, "provisional"),
        (365, "final"),
    ]
    assert not surveyed(Worker(project.service))
    assert stored(project).stations[0].observation_error == pytest.approx(1, rel=0.3)


@on_sqlite
def test_corrections_labels_exclusions_and_settings_each_renew_it(project):
    configure(project, 29)
    feed(project, range(30))
    now = START + 40 * DAY
    worker = Worker(project.service, now=lambda: now)
    assert surveyed(worker)
    first = stored(project).stations[0]

    feed(project, range(15), shift=2)
    assert not surveyed(worker)
    now += HOUR
    assert surveyed(worker)
    assert stored(project).stations[0].mean == pytest.approx(first.mean + 1, abs=0.01)

    feed(project, [29], station_table(8).assign(type="traffic"))
    project.work()
    assert stored(project).stations[0].area_kind == "nominal"

    feed(project, [29])
    exclusion = '[[exclude]]\nstation = "S001"\nto = 2024-03-09'
    configure(project, 29, f"representativeness.least_tolerance.NO2 = 20\n{exclusion}")
    project.work()
    wide, excluded = stored(project).stations[:2]
    assert (wide.tolerance, excluded.days) == (20, 22)


@on_sqlite
def test_a_station_that_has_moved_starts_afresh(project):
    configure(project, 39)
    feed(project, range(35))
    table = station_table(8)
    table.loc[0, "lon"] += 0.1
    feed(project, range(35, 40), table)
    project.work()
    assert [(row.lon, row.days) for row in stored(project).stations[:2]] == [
        (table.lon[0], 5),
        (table.lon[1], 40),
    ]


@on_sqlite
def test_it_gives_way_to_a_new_step_and_then_goes_on(project, monkeypatch):
    begun = []
    monkeypatch.setattr(
        SurveyRun, "__init__", lambda *given, init=SurveyRun.__init__: begun.append(init(*given))
    )
    network, kinds = Network.simulate(6, 2), []
    project.ingest(network, slice(1))
    for done in Worker(project.service).catch_up():
        kinds += [done.kind] * (done.kind != "day")
        if kinds == ["analysis", "survey"]:
            project.ingest(network)
    assert kinds == ["analysis", "survey", "analysis", "survey"]
    assert (len(begun), len(stored(project).stations)) == (1, 6)


@on_sqlite
def test_a_failing_survey_holds_up_nothing_and_is_tried_again(project, monkeypatch):
    project.ingest(Network.simulate(6, 1))
    now = hour(9)
    worker = Worker(project.service, now=lambda: now)
    with monkeypatch.context() as patch:
        patch.setattr(SurveyRun, "run", lambda _: 1 / 0)
        assert [done.error for done in worker.catch_up()][
            -1
        ] == "ZeroDivisionError: division by zero"
    assert not surveyed(worker)
    now += HOUR
    assert surveyed(worker)


@on_sqlite
def test_too_many_readings_shorten_the_period(project, monkeypatch):
    monkeypatch.setattr("airassim.products.survey.MAX_SURVEYED_READINGS", 8 * 40)
    configure(project, 59)
    feed(project, range(60))
    assert surveyed(Worker(project.service))
    assert (stored(project).days, stored(project).remarks[0]) == (40, SHORTENED)
