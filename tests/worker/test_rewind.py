"""The filter's stored state: restarts, late data, and its expiry."""

import numpy as np
import pytest

from airassim.core.errors import UnavailableError
from airassim.core.steps import format_time, to_epoch
from airassim.store import blobs
from tests.support import hour
from tests.weather import lasting
from tests.worker.test_conditions import send, work

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])
FROM_DAY_TWO = f"start = {format_time(hour(24))}\nsettings = {{modes = 10}}\n"


def simulated(hours):
    network = lasting(8, hours)
    network.species = "NO2"
    return network


def maps(project, hours):
    return np.array([list(project.analysis(h).map.layers().values()) for h in hours])


def stored_hours(project):
    return [
        (t - to_epoch(hour(0))) // 3600
        for (t,) in project.rows("SELECT time FROM states ORDER BY 1")
    ]


@on_sqlite
@pytest.mark.parametrize("name", ["rrsqrt", "enkf"])
def test_a_restart_continues_exactly(new_project, name):
    network, steady, restarted = simulated(28), new_project(), new_project()
    settings = FROM_DAY_TWO.replace("}", f", filter = '{name}'}}")
    steady.configure(settings)
    steady.ingest(network)
    steady.work()
    restarted.configure(settings)
    restarted.ingest(network, slice(26))
    restarted.work()
    restarted.ingest(network)
    with restarted.process("worker", "--once") as worker:
        assert worker.wait() == 0
    assert np.array_equal(maps(restarted, range(24, 28)), maps(steady, range(24, 28)))
    states = "SELECT state FROM states ORDER BY time"
    assert restarted.rows(states) == steady.rows(states)


def test_late_data_rewind_to_what_timely_data_give(project, new_project):
    network, timely = simulated(29), new_project()
    timely.configure(FROM_DAY_TWO)
    timely.ingest(network)
    timely.work()
    late = simulated(29)
    late.readings[25, :3] = np.nan
    project.configure(FROM_DAY_TWO)
    project.ingest(late, slice(28))
    project.work()
    assert not np.allclose(maps(project, [27]), maps(timely, [27]))

    project.ingest(network)
    # The new hour comes first, and has the late data in it at once.
    assert work(project, 40) == [(28, 1), (25, 2), (26, 2), (27, 2), (28, None)]
    assert np.array_equal(maps(project, range(24, 29)), maps(timely, range(24, 29)))


def test_an_older_correction_revises_its_own_step_from_a_new_spin_up(project):
    network = simulated(31)
    project.configure(FROM_DAY_TWO + 'rewind = "2h"')
    project.ingest(network)
    project.work()
    assert stored_hours(project) == [27, 28, 29, 30]

    before = project.analysis(26).map
    send(project, ("S000", 26, network.readings[26, 0] + 0.01, False))
    assert work(project, 40) == [(26, 2)]
    assert (np.abs(project.analysis(26).map.value - before.value) < 0.02 * before.sd).all()
    send(project, ("S000", 28, 60, False))
    assert work(project, 40) == [(28, 2), (29, 2), (30, 2)]
    assert stored_hours(project) == [27, 28, 29, 30]


@on_sqlite
def test_a_withdrawn_step_leaves_no_trace_in_the_later_ones(project, new_project):
    network, never = simulated(27), new_project()
    for one in (project, never):
        one.configure(FROM_DAY_TWO)
        one.ingest(network, parts=["stations", "observations"])
        one.work()
        network.readings[25] = np.nan
    send(project, *((name, 25, None, True) for name in network.table.station_id))
    assert work(project, 40) == [(25, None), (26, 2)]
    assert np.array_equal(maps(project, [26]), maps(never, [26]), equal_nan=True)


@on_sqlite
def test_other_settings_begin_anew_and_leave_the_past_alone(project):
    network = simulated(27)
    project.configure(FROM_DAY_TWO)
    project.ingest(network, slice(26))
    project.work()
    project.configure(FROM_DAY_TWO.replace("modes = 10", "filter = 'enkf', members = 30"))
    project.ingest(network)
    assert work(project, 40) == [(26, 1)]


def test_a_state_is_stored_exactly_with_its_version_and_never_as_a_pickle():
    arrays = {"a": np.array(0.1), "ids": np.array(["Köln", ""]), "none": np.zeros((0, 3), "f4")}
    blob = blobs.pack_arrays(arrays)
    assert blob.startswith(b"AQS\x01")
    for name, array in blobs.unpack_arrays(blob).items():
        np.testing.assert_array_equal(array, arrays.pop(name), strict=True)
    assert not arrays
    with pytest.raises(ValueError, match="allow_pickle"):
        blobs.pack_arrays({"a": np.array([{}])})
    with pytest.raises(UnavailableError, match="a newer airassim"):
        blobs.unpack_arrays(b"AQS\x02" + blob[4:])
