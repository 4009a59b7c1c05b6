"""What a reanalysis publishes, and how it gets on with a worker and with data that arrive."""

from dataclasses import replace
from datetime import UTC
from threading import Thread

import numpy as np
import pytest

from airassim.analysis.kalman import Kalman
from airassim.assessment.statistics.definition import Statistic
from airassim.assessment.statistics.period import Period
from airassim.core.errors import InputError, UnavailableError
from airassim.core.species import SPECIES
from airassim.core.steps import Step, format_time
from airassim.products.statistic_map import StatisticMap
from airassim.products.statistics import StoredDays
from airassim.runtime import clock
from airassim.runtime.claims import TrackClaims
from airassim.runtime.heartbeat import Heartbeat
from airassim.store import pending, tables
from airassim.worker.loop import Worker
from airassim.worker.reanalysis.chunk_run import ChunkRun
from airassim.worker.reanalysis.chunks import cut_into_chunks
from airassim.worker.reanalysis.run import Reanalysis
from airassim.worker.summariser import Summariser
from tests.conftest import THOROUGH
from tests.reanalysis import TRACK, marked, prepare, reanalyse, simulated, standing
from tests.support import Project, eventually, hour
from tests.worker.test_conditions import send

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])
FIRST, MONDAY, END = 68, 72, 76
FITS = "SELECT day, kind, fit FROM fits ORDER BY 1, 2"


@pytest.fixture(autouse=True)
def _short_work(monkeypatch):
    monkeypatch.setattr("airassim.worker.reanalysis.chunk_run._STEPS_AT_ONCE", 2)
    monkeypatch.setattr(Kalman, "spin_up", lambda *_: 3 * Step.HOURLY.length)
    monkeypatch.setattr("airassim.worker.surveyor.Surveyor.is_due", lambda _: False)


def small(project, network=None, **arguments):
    return prepare(project, network or simulated(END), FIRST, **arguments)


def again(project, first=FIRST, end=END):
    return reanalyse(project, first, end)


_expected = {}


@pytest.fixture
def expected(_short_work, tmp_path_factory):
    if not _expected:
        with Project(tmp_path_factory.mktemp("expected")) as project:
            assert again(small(project)) == {"new": 8}
            _expected.update(standing(project))
    return _expected


def before_publishing(monkeypatch, at, action, times=1):
    """Does `action` when the steps from the hour `at` are analysed, and not yet published."""
    analyse, left = ChunkRun._analyse, [action] * times

    def analyse_and_act(self, wanted):
        made = analyse(self, wanted)
        if left and hour(at) in wanted:
            left.pop()()
        return made

    monkeypatch.setattr(ChunkRun, "_analyse", analyse_and_act)


def interrupt():
    raise KeyboardInterrupt


def test_chunks_begin_on_mondays_whatever_the_period():
    parts = [s[1:4] for s in cut_into_chunks(TRACK, Step.HOURLY, hour(5), hour(250))]
    assert parts == [
        tuple(map(hour, part)) for part in [(-96, 5, 72), (72, 72, 240), (240, 240, 250)]
    ]
    assert [s.start for s in cut_into_chunks(TRACK, Step.DAILY, hour(0), hour(720))] == [
        hour(-96),
        hour(576),
    ]


def test_the_result_does_not_depend_on_the_order_of_arrival(project, expected):
    late = simulated(END)
    late.readings[:60, :3] = np.nan
    small(project, late).work()
    project.ingest(simulated(END))
    project.work()
    old_fits, provisional = project.rows(FITS), standing(project)
    assert not set(provisional.values()) & set(expected.values())

    assert again(project) == {"revised": 8}
    assert standing(project) == expected
    assert project.analysis(70, revision=1).about.digest == provisional[70]
    assert len(project.rows(FITS)) == 2
    assert not set(project.rows(FITS)) & set(old_fits)
    assert project.rows("SELECT id FROM analyses WHERE summarised IS NULL") == []
    assert project.work() == []
    assert again(project) == {"unchanged": 8}


@on_sqlite
def test_a_chunk_is_what_a_worker_makes_from_a_cold_start(project, expected):
    small(project).work()
    unbroken = standing(project)
    assert [h for h in unbroken if unbroken[h] == expected[h]] == list(range(FIRST, MONDAY))


@on_sqlite
def test_daily_steps_by_a_method_without_a_filter_state_are_the_workers(project):
    project.configure('step = "1d"\nmethod = "regime"', resolution=0.5)
    project.ingest(simulated(48))
    assert again(project, 0, 48) == {"new": 2}
    with project.service.database.writing() as connection:
        pending.mark(connection, TRACK, [hour(0), hour(24)])
    assert [done.revision for done in project.work()] == [None, None]


@on_sqlite
def test_part_of_a_chunk_comes_out_as_in_the_whole(project, expected):
    assert again(small(project), 70, 73) == {"new": 3}
    assert standing(project) == {h: expected[h] for h in (70, 71, 72)}
    assert marked(project) == [68, 69, 73, 74, 75]


def failing_once(monkeypatch, at, error):
    """Make the first analysis of the hour `at` raise `error`."""
    condition, errors = Kalman.condition, [error]

    def condition_or_fail(self, fit, now):
        if errors and now.time == hour(at):
            raise errors.pop()
        return condition(self, fit, now)

    monkeypatch.setattr(Kalman, "condition", condition_or_fail)


@on_sqlite
@pytest.mark.parametrize("kind", [np.linalg.LinAlgError, InputError])
def test_the_spin_up_logs_and_skips_a_step_that_fails_on_its_data(
    project, monkeypatch, caplog, kind
):
    failing_once(monkeypatch, 68, kind("awkward"))
    assert again(small(project), 70, MONDAY) == {"new": 2}
    assert f"skips {format_time(hour(68))}: {kind.__name__}: awkward" in caplog.text


@on_sqlite
def test_an_unexpected_error_in_the_spin_up_fails_a_step_and_the_chunk_is_redone(
    project, expected, monkeypatch, caplog
):
    failing_once(monkeypatch, 68, TypeError("a bug"))
    assert again(small(project), 70, MONDAY) == {"failed": 1, "new": 1}
    assert "TypeError: a bug" in caplog.text
    assert "failed" not in again(project, 70, MONDAY)
    assert standing(project) == {h: expected[h] for h in (70, 71)}


@on_sqlite
def test_a_day_whose_statistics_fail_is_logged_and_summed_up_later(project, monkeypatch, caplog):
    make, errors = Summariser.make, [TypeError("a bug")]

    def make_or_fail(self, day):
        if errors:
            raise errors.pop()
        return make(self, day)

    monkeypatch.setattr(Summariser, "make", make_or_fail)
    assert again(small(project), MONDAY, 74) == {"new": 2}
    assert "TypeError: a bug" in caplog.text
    assert project.rows("SELECT id FROM analyses WHERE summarised IS NULL") == []


@on_sqlite
def test_later_steps_and_forecasts_follow_without_a_worker(project, expected):
    network = simulated(END + 2)
    network.readings[END:] = np.nan
    small(project, network).work(now=lambda: hour(END))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clock, "now", lambda: hour(END))
        again(project, MONDAY, 74)
    assert {h: d for h, d in standing(project).items() if h >= MONDAY} == {
        h: expected[h] for h in range(MONDAY, END)
    }
    assert project.rows("SELECT issued_revision FROM forecasts") == [(2,), (2,)]
    assert marked(project) == [END, END + 1]


@pytest.mark.parametrize("worker_is_quicker", [True, *THOROUGH * [False]])
def test_data_that_arrive_meanwhile_are_never_overwritten(project, monkeypatch, worker_is_quicker):
    def correct():
        send(project, ("S000", 70, 91.5, False))
        if worker_is_quicker:
            assert hour(70) in [done.time for done in project.work()]

    before_publishing(monkeypatch, 70, correct)
    again(small(project), FIRST, MONDAY)
    observed = """SELECT observed FROM residuals JOIN analyses ON id = analysis
                  WHERE superseded IS NULL AND observed = 91.5"""
    assert project.rows(observed) == [(91.5,)]
    assert again(project, FIRST, MONDAY) == {"unchanged": 4}


@on_sqlite
@pytest.mark.parametrize(("changed", "revised"), [(60, 4), *THOROUGH * [(73, 3)]])
def test_a_finished_chunk_takes_in_what_came_for_it_or_its_history(
    project, monkeypatch, changed, revised
):
    before_publishing(monkeypatch, 70, lambda: send(project, ("S000", changed, 91.5, False)))
    assert again(small(project), 70) == {"new": 6 - revised, "revised": revised}
    assert marked(project) == [68, 69]


@on_sqlite
def test_data_that_never_rest_keep_their_marks(project, monkeypatch):
    values = iter(range(80, 90))
    before_publishing(monkeypatch, 70, lambda: send(project, ("S000", 70, next(values), False)), 9)
    assert again(small(project), FIRST, MONDAY) == {"new": 2, "failed": 2}
    assert marked(project)[:2] == [70, 71]


@pytest.mark.parametrize("backend", ["postgresql"])
def test_a_mark_that_is_being_renewed_is_neither_waited_for_nor_cleared(project):
    database = small(project).service.database
    with database.writing() as ingestion:
        pending.mark(ingestion, TRACK, [hour(69)])
        with database.writing() as connection:
            connection.exec_driver_sql("SET LOCAL lock_timeout = '20s'")
            pending.clear_all(
                connection, TRACK, pending.marks(connection, TRACK, hour(0), hour(74))
            )
    assert marked(project) == [69, 74, 75]


@on_sqlite
@pytest.mark.parametrize("change", [None, "data", *THOROUGH * ["settings", "software"]])
def test_it_goes_on_unless_something_has_changed(project, expected, monkeypatch, change):
    network = simulated(END)
    network.readings[10, 0] += 9 * (change == "data")
    small(project, network, more="[[exclude]]\nstation = 'S001'" * (change == "settings"))
    before_publishing(monkeypatch, 74, interrupt)
    with pytest.raises(KeyboardInterrupt):
        again(project, MONDAY)
    assert sorted(standing(project)) == [72, 73]

    small(project)
    if change == "software":
        monkeypatch.setattr("airassim.worker.reanalysis.chunk_run.__version__", "99")
    repeated = []
    before_publishing(monkeypatch, 72, lambda: repeated.append(72))
    assert sum(again(project, MONDAY).values()) == 4
    assert bool(repeated) == bool(change)
    assert standing(project) == {h: expected[h] for h in range(MONDAY, END)}
    assert project.rows("SELECT * FROM reanalyses") == project.rows("SELECT * FROM stretches") == []


def stored_days(project, at):
    day = hour(at).date()
    return StoredDays.choose(project.service, TRACK, Period(day, day, UTC, Step.HOURLY))


@on_sqlite
def test_what_a_run_that_was_given_up_left_undone_stays_unfinished(project, monkeypatch, airassim):
    def unfinished():
        lines = airassim("status", "--config", project.config)[1].splitlines()
        return [line.split()[-3::2] for line in lines if "airassim reanalyse" in line]

    before_publishing(monkeypatch, 74, interrupt)
    with pytest.raises(KeyboardInterrupt):
        again(small(project))
    again(project, 69, 70)
    spans = [[format_time(hour(h)) for h in span] for span in [(68, 69), (70, 72), (74, END)]]
    assert unfinished() == spans
    assert "a reanalysis has not finished" in stored_days(project, 69).stale_reason(hour(END))

    project.configure(f"start = {spans[2][0]}\nsettings = {{modes = 4}}", resolution=0.5)
    assert unfinished() == spans[2:]
    assert "reanalysis" not in stored_days(project, 69).stale_reason(hour(END))
    again(project, 74)
    assert unfinished() == []


def planned(project, first, end):
    return Reanalysis(project.service, "land", ["NO2"], hour(first), hour(end))


@on_sqlite
def test_steps_left_on_an_earlier_grid_are_named(project):
    again(small(project), 73)
    project.configure('rewind = "1h"\nsettings = {modes = 4}', resolution=1.0)
    again(project, 73, 74)
    span = f"the first at {format_time(hour(74))} and the last at {format_time(hour(75))}"
    (note,) = planned(project, 73, 74).closing_notes()
    assert f"on another grid than the configured one (2), {span}" in note
    days = stored_days(project, 75)
    mean = Statistic.parse("mean", SPECIES["NO2"], Step.HOURLY)
    reason = StatisticMap(replace(days, stale={}), mean, hour(200)).incomplete_reason()
    assert reason.endswith(f"missing (1); reanalyse those on an earlier grid of the domain, {span}")


@on_sqlite
def test_it_notes_earlier_marks_and_an_early_end_and_export_notes_it(project, airassim, tmp_path):
    def export(end):
        options = "--to", format_time(hour(end)), "--out", tmp_path / f"{end}.nc"
        status, printed = airassim("export", *options, "--config", project.config)
        assert status == 0, printed
        return printed

    again(small(project), FIRST, FIRST + 1)
    with (reanalysis := planned(project, MONDAY, 500)).started():
        ending, marks = reanalysis.notes
    assert ending.endswith(f"ends with its data, at {format_time(hour(END))}")
    assert f"marked steps before the period (3), from {format_time(hour(69))}" in marks
    assert "note: a reanalysis has not finished" in export(MONDAY + 1)
    assert "reanalysis" not in export(MONDAY)


@on_sqlite
def test_a_step_without_input_is_withdrawn_and_one_with_expired_history_stands(project):
    network = simulated(END)
    prepare(project, network, MONDAY)
    with project.service.database.writing() as connection:
        connection.execute(tables.backgrounds.delete())
    project.work()
    send(project, *((name, 74, None, True) for name in network.table.station_id))
    assert again(project) == {"unchanged": 2, "withdrawn": 1, "revised": 1}

    before = standing(project), project.rows(FITS)
    with project.service.database.writing() as connection:
        connection.execute(
            tables.observations.delete().where(tables.observations.c.time < hour(24))
        )
        connection.execute(tables.tracks.update().values(closed_before=hour(24)))
    assert again(project) == {"left alone": 4}
    assert (standing(project), project.rows(FITS)) == before


@on_sqlite
def test_a_step_that_has_not_ended_or_lacks_its_stations_is_not_published(project, monkeypatch):
    network = simulated(END)
    network.readings[74, 1:] = np.nan
    monkeypatch.setattr(clock, "now", lambda: hour(75.5))
    assert again(small(project, network), MONDAY, 500) == {"new": 2, "left alone": 1}
    assert marked(project)[-2:] == [74, 75]


@on_sqlite
def test_a_worker_keeps_to_the_latest_steps_while_a_reanalysis_runs(project):
    small(project, more='rewind = "1h"')
    again(project, 75)
    send(project, ("S000", 75, 91.5, False))
    with Reanalysis(project.service, "land", ["NO2"], hour(69), hour(END)).started():
        assert [done.time for done in project.work()] == [hour(68), hour(74), hour(75)]
        with pytest.raises(UnavailableError, match="land NO2 is being reanalysed already"):
            again(project)
    assert len(project.work()) == 5


@pytest.mark.on_each
def test_a_worker_gets_the_claim_before_any_number_of_reanalysis_tasks(project):
    claims, order = TrackClaims(project.service, TRACK), []

    def take(claiming, name):
        with claiming() as claim:
            order.append(claim and name)

    tasks = [Thread(target=take, args=(claims.for_reanalysis_task, "task")) for _ in range(4)]
    with claims.for_reanalysis_task():
        for thread in (*tasks, worker := Thread(target=take, args=(claims.for_worker, "worker"))):
            thread.start()
        eventually(claims.worker_is_waiting)
    for thread in (*tasks, worker):
        thread.join()
    assert order == ["worker"] + 4 * ["task"]


@on_sqlite
def test_a_worker_with_a_backlog_lets_a_reanalysis_task_in(project):
    again(small(project), 75)
    claims, seen = TrackClaims(project.service, TRACK), []

    def visit():
        with claims.for_reanalysis_task():
            seen.extend(marked(project))

    work = (done for done in Worker(project.service).catch_up() if done.kind == "analysis")
    next(work)
    (task := Thread(target=visit)).start()
    eventually(claims.reanalysis_task_wants_claim)
    list(work)
    task.join()
    assert seen[:6] == list(range(69, 75))


@on_sqlite
def test_it_never_takes_a_track_from_a_live_worker_with_other_settings(project, monkeypatch):
    Worker(small(project).service)
    Heartbeat(project.service.database, "worker").beat(clock.now())
    small(project, more="[[exclude]]\nstation = 'S001'")
    with pytest.raises(InputError, match="start it with this configuration first"):
        again(project)

    before_publishing(monkeypatch, 74, lambda: Worker(small(project).service))
    Worker(project.service)
    with pytest.raises(UnavailableError, match="other bounds or exclusions meanwhile"):
        again(project)
    assert sorted(standing(project)) == [72, 73]
