"""The worker under real conditions: late, missing, corrected, excluded, moved and expired data."""

from datetime import timedelta
from threading import Thread

import numpy as np
import pandas as pd
import pytest

from airassim.analysis.kalman import Kalman
from airassim.core.errors import InputError, NotFoundError
from airassim.ingest.deliveries import ingest_files
from airassim.worker.loop import Worker
from tests.support import Network, hour, maps_made

READINGS = ["stations", "observations"]


def work(project, hours):
    done = project.work(now=lambda: hour(hours))
    return [((d.time - hour(0)) // timedelta(hours=1), d.revision) for d in done]


def send(project, *rows, **arguments):
    """Rows of station, hour, value and whether it is verified."""
    table = pd.DataFrame(rows, columns=["station_id", "time", "value", "verified"])
    table = table.assign(time=table.time.map(hour), species="NO2", unit="ug/m3")
    table.to_csv(path := project.folder / "sent.csv", index=False)
    return ingest_files(project.service, None, [path], **arguments).observations.stored


def test_a_step_waits_for_most_of_the_usual_stations_or_for_the_deadline(project):
    network = Network.simulate(8, 5)
    project.ingest(network, slice(3))
    project.ingest(network, parts=["background"])
    send(project, *((f"S00{n}", 3, 20 + n, False) for n in range(5)))
    assert work(project, 4.1) == [(0, 1), (1, 1), (2, 1)]
    send(project, ("S005", 3, 25, False))
    assert work(project, 4.1) == [(3, 1)]
    send(project, ("S006", 3, 26, False))
    assert work(project, 6.9) == [(3, 2)]
    assert work(project, 7) == [(4, 1)]
    assert [project.analysis(h).about.basis for h in (3, 4)] == [
        "stations and background",
        "background only",
    ]


def test_a_background_alone_is_corrected_by_the_bias_learnt_before(project):
    network = Network.simulate(12, 58)
    project.configure("start = 2024-03-03\ngeography = 'none'")
    project.ingest(network, slice(48))
    project.ingest(network, parts=["background"])
    project.work()
    found, maps, _ = zip(*map(project.analysis, range(48, 58)), strict=True)
    assert {about.basis for about in found} == {"background only"}
    withheld = network.readings[48:, ~network.sites.near_source].mean()
    value, model = np.mean([(layers.value, layers.background) for layers in maps], axis=(0, 2))
    assert abs(value - withheld) < abs(model - withheld) / 4


def test_a_background_that_comes_late_revises_the_step(project):
    network = Network.simulate(8, 1)
    for parts in (READINGS, ["background"]):
        project.ingest(network, parts=parts)
        project.work()
    assert [project.analysis(0, r).about.basis for r in (1, 2)] == [
        "stations only",
        "stations and background",
    ]


def test_verified_wins_in_either_order_and_can_withdraw_a_reading(project):
    project.ingest(Network.simulate(3, 1), parts=["stations"])
    assert send(project, ("S000", 0, 1, False), ("S001", 0, 2, True), ("S002", 0, 3, False)) == 3
    assert send(project, ("S000", 0, 10, ""), ("S002", 0, None, ""), verified=True) == 2
    assert send(project, ("S000", 0, 7, False), ("S001", 0, 7, False), ("S002", 0, 7, False)) == 0
    assert send(project, ("S001", 0, 20, True), ("S001", 0, 8, False)) == 1
    assert project.readings() == {("S000", "NO2", hour(0)): 10, ("S001", "NO2", hour(0)): 20}


def test_an_analysis_whose_readings_are_all_withdrawn_no_longer_stands(project):
    project.ingest(Network.simulate(1, 1), parts=READINGS)
    project.work()
    send(project, ("S000", 0, None, True))
    project.work()
    with pytest.raises(NotFoundError):
        project.analysis(0)
    assert project.analysis(0, revision=1).about.superseded
    send(project, ("S000", 0, 30, True))
    assert work(project, 9) == [(0, 2)]


def test_an_exclusion_revises_its_hours_as_if_the_readings_had_never_come(project, new_project):
    network = Network.simulate(8, 4)
    project.ingest(network)
    project.work()
    project.configure(
        '[[exclude]]\nstation = "S002"\nfrom = 2024-03-01T01:30:00Z\nto = 2024-03-01T03:00:00Z'
    )
    assert work(project, 9) == [(1, 2), (2, 2), (3, 2)]
    assert [project.analysis(h).flags["S002"] for h in range(4)] == [
        "used",
        "excluded",
        "excluded",
        "used",
    ]

    network.readings[1:3, 2] = np.nan
    (without := new_project()).ingest(network)
    without.work()
    assert project.analysis(2).map.value == pytest.approx(without.analysis(2).map.value, rel=1e-6)
    project.configure()
    assert work(project, 9) == [(1, 3), (2, 3), (3, 3)]
    assert np.array_equal(project.analysis(2).map.value, project.analysis(2, revision=1).map.value)


def test_a_worker_with_an_outdated_configuration_steps_back(project):
    project.ingest(Network.simulate(8, 1))
    outdated = Worker(project.service)
    project.configure('[[exclude]]\nstation = "S002"')
    current = Worker(project.service)
    assert (len(list(maps_made(outdated))), len(list(maps_made(current)))) == (0, 1)
    outdated.service.database.close()


def test_a_station_that_moves_leaves_its_readings_behind(project):
    def peak(number):
        cell = project.analysis(number).map.value.argmax()
        return 9 + (cell % 40 + 0.5) / 10, 49 + (cell // 40 + 0.5) / 10

    settings = "kernel = 'gaussian', length_km = 20, background_sd = 50, observation_sd = 1"
    project.configure(f"method = 'fixed'\nsettings = {{{settings}}}")
    network, west, east = Network.simulate(1, 3), (9.55, 50.05), (12.05, 51.05)
    network.readings[:] = 200
    for place, hours in ((west, slice(2)), (east, slice(None))):
        network.table[["lon", "lat"]] = [place]
        receipt = project.ingest(network, hours)
    assert "have moved" in receipt.notes[0]
    project.work()
    assert [peak(h) for h in range(3)] == [west, west, east]

    network.table["moved"] = "2024-03-01T01:00Z"
    for expected in ([(1, 2), (2, None)], []):
        project.ingest(network)
        assert work(project, 9) == expected
    assert [peak(h) for h in range(3)] == [west, east, east]


def test_data_that_arrive_during_an_analysis_are_not_missed(project, monkeypatch):
    def condition(self, fit, now, sound=Kalman.condition):
        late = Thread(target=send, args=[project, ("S000", 0, 31.5, False)])
        late.start()
        late.join()
        return sound(self, fit, now)

    project.ingest(Network.simulate(8, 1))
    monkeypatch.setattr(Kalman, "condition", condition)
    assert work(project, 9) == [(0, 1), (0, 2)]
    assert (2, 31.5) in project.rows(
        "SELECT revision, observed FROM residuals JOIN analyses ON id = analysis"
    )


def test_a_new_hour_overtakes_the_revision_of_old_ones(project):
    network = Network.simulate(6, 5)
    project.ingest(network, slice(4))
    project.work()
    network.readings += 1
    project.ingest(network, slice(4))
    order = []
    for done in maps_made(Worker(project.service)):
        order.append(done.time)
        project.ingest(network)
    assert order == [hour(h) for h in (0, 4, 1, 2, 3, 4)]


def test_retention_deletes_only_what_it_names_and_no_map_is_remade_from_scraps(project):
    def counts():
        tables = ("observations", "backgrounds", "analyses")
        return [project.rows(f"SELECT count(*) FROM {table}")[0][0] for table in tables]

    network = Network.simulate(6, 2)
    for _ in range(2):
        network.readings[1] += 1
        project.ingest(network)
        work(project, 9)
    assert (work(project, 24 * 999), counts()) == ([], [12, 2, 3])
    project.configure('[retention]\nobservations = "60d"\nrevisions = "10d"\nanalyses = "90d"')
    for day, expected in ((9, [12, 2, 3]), (12, [12, 2, 2]), (62, [0, 2, 2])):
        assert (work(project, 24 * day), counts()) == ([], expected)
    send(project, ("S000", 1, 99, False))
    assert (work(project, 24 * 63), project.analysis(1).about.stations_used) == ([(1, None)], 6)
    work(project, 24 * 92)
    assert (counts(), project.rows("SELECT * FROM tiles")) == ([0, 2, 0], [])
    with pytest.raises(InputError, match=r"retention\.observations: domain land needs at least"):
        project.configure('[retention]\nobservations = "3d"')


def test_evenly_spaced_corrections_are_never_taken_for_longer_means(project):
    project.ingest(Network.simulate(1, 96), parts=READINGS)
    send(project, *(("S000", h, None, True) for h in (2, 4, 6, 8)))
    assert len(project.readings()) == 92
    with pytest.raises(InputError, match=r"sent\.csv: .*'S000' are 1d apart.*column 'period'"):
        send(project, *(("S000", h, 30, True) for h in (1, 25, 49, 73)))
    assert send(project, *(("S000", 24 * day, 30, True) for day in (5, 6, 7, 8))) == 4


def test_a_reading_from_the_far_future_is_skipped(project):
    project.ingest(Network.simulate(1, 1), parts=["stations"])
    assert send(project, ("S000", 0, 1, False), ("S000", 10**6, 1, False)) == 1
