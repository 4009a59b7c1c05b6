import gc
from datetime import timedelta

import numpy as np
import pytest

import airassim
from airassim.analysis.background import GridBackground
from airassim.analysis.kalman import Kalman
from airassim.analysis.kalman.conditioning import KalmanAnalysis
from airassim.core.errors import InputError
from airassim.core.steps import format_time
from airassim.worker.loop import Worker
from airassim.worker.step_runner import StepRunner
from tests.support import BOUNDS, Network, Project, hour, maps_made


@pytest.mark.parametrize("first", [0, 8 * 24 - 2], ids=["from nothing", "with history"])
def test_the_service_gives_what_analyse_gives(project, first):
    network = Network.simulate(15, first + 5, gaps=0.05)
    project.configure(f"start = {format_time(hour(first))}")
    project.ingest(network, slice(first + 3))
    assert [done.time for done in project.work()] == [hour(first + h) for h in range(3)]
    project.ingest(network, slice(first + 3, None))
    project.work()
    expected = airassim.analyse(
        network.table,
        network.observations(),
        network.background(),
        species="NO2",
        method="kalman",
        bounds=BOUNDS,
        resolution=0.1,
        start=hour(first),
    )
    for h in range(5):
        for name, layer in project.analysis(first + h).map.layers().items():
            assert layer == pytest.approx(expected[name][h].values.ravel(), rel=1e-6)


def test_a_corrected_value_revises_its_own_hour_and_the_first_revision_stays(project):
    project.configure('method = "regime"')
    network = Network.simulate(15, 3)
    project.ingest(network)
    project.work()
    before = project.analysis(1).map
    network.readings[1, 0] += 3
    project.ingest(network)
    assert [(done.time, done.revision) for done in project.work()] == [(hour(1), 2)]
    assert not np.array_equal(project.analysis(1).map.value, before.value)
    assert np.array_equal(project.analysis(1, revision=1).map.value, before.value)


def test_a_step_waits_until_it_has_ended(project):
    project.ingest(Network.simulate(15, 3))
    assert [done.time for done in project.work(now=lambda: hour(2) + timedelta(minutes=59))] == [
        hour(0),
        hour(1),
    ]


def test_a_domain_that_is_added_later_analyses_what_is_stored(project):
    project.configure(species=["O3"])
    project.ingest(Network.simulate(15, 2), parts=["stations", "observations"])
    assert project.work() == []
    project.configure(species=["O3", "NO2"])
    assert len(project.work()) == 2
    assert project.analysis(0).about.basis == "stations only"
    project.configure('step = "1d"')
    with pytest.raises(InputError, match="has analyses with the step 1h"):
        project.work()


def test_a_claimed_track_is_left_to_its_holder(project):
    project.ingest(Network.simulate(15, 2))
    with project.service.database.claim("land.NO2") as claimed:
        assert claimed
        assert project.work() == []
    assert len(project.work()) == 2


def test_a_failing_hour_holds_up_no_other_and_is_tried_again(project, monkeypatch):
    def condition(self, fit, now, sound=Kalman.condition):
        if now.time == hour(1):
            raise FloatingPointError("planted")
        return sound(self, fit, now)

    project.ingest(Network.simulate(15, 3))
    with monkeypatch.context() as patch:
        patch.setattr(Kalman, "condition", condition)
        errors = [done.error for done in project.work(now=lambda: hour(9))]
        assert errors == [None, "FloatingPointError: planted", None]
        assert project.work(now=lambda: hour(9)) == []
    again = [(done.time, done.revision) for done in project.work(now=lambda: hour(10))]
    assert again == [(hour(1), 1), (hour(2), 2)]


def test_a_step_runner_leaves_nothing_large_for_the_garbage_collector(tmp_path):
    with Project(tmp_path) as project:
        network = Network.simulate(8, 4)
        project.ingest(network, slice(2))
        project.ingest(network, parts=["background"])
        gc.collect()
        gc.disable()
        try:
            kinds = {done.kind for done in maps_made(Worker(project.service, now=lambda: hour(2)))}
            large = StepRunner, GridBackground, KalmanAnalysis
            left = [type(each) for each in gc.get_objects() if type(each) in large]
        finally:
            gc.enable()
    assert kinds == {"analysis", "forecast"}
    assert left == []


def test_after_a_change_of_settings_the_days_fit_is_made_anew(project):
    first = 8 * 24
    network = Network.simulate(15, first + 2)
    method = f'start = {format_time(hour(first))}\nmethod = "flemming-b"'
    project.configure(method)
    project.ingest(network, slice(first + 1))
    project.work()
    project.configure(f'{method}\nsettings = {{ transform = "log" }}')
    project.ingest(network, slice(first + 1, None))
    project.work()
    expected = airassim.analyse(
        network.table,
        network.observations(),
        network.background(),
        species="NO2",
        method="flemming-b",
        transform="log",
        bounds=BOUNDS,
        resolution=0.1,
        start=hour(first + 1),
    )
    assert project.analysis(first + 1).map.value == pytest.approx(expected.value.values.ravel())
