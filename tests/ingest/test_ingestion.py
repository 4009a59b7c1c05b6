import numpy as np
import pytest
from sqlalchemy import func, select

from airassim.store import tables
from tests.support import Network, options


def counts(project):
    with project.service.database.reading() as connection:
        names = ("stations", "observations", "backgrounds", "pending")
        return [
            connection.scalar(select(func.count()).select_from(getattr(tables, n))) for n in names
        ]


def periods(project):
    with project.service.database.reading() as connection:
        return set(connection.scalars(select(tables.observations.c.period)))


def test_loading_the_same_data_twice_changes_nothing(project):
    network = Network.simulate(10, 4)
    first = project.ingest(network)
    assert (first.stations.stored, first.observations.stored, first.backgrounds.stored) == (
        10,
        40,
        4,
    )
    assert counts(project) == [10, 40, 4, 4]
    project.work()
    again = project.ingest(network)
    assert (again.stations.stored, again.observations.stored, again.backgrounds.stored) == (0, 0, 0)
    assert counts(project) == [10, 40, 4, 0]


@pytest.mark.parametrize(
    ("shift", "message"),
    [
        ({"lon": 40}, "model.nc: has no NO2 within the bounds"),
        ({"time": np.timedelta64(30, "m")}, "lie at 00:30; give --model-stamp"),
    ],
)
def test_a_fault_in_the_last_file_stores_nothing(project, airassim, shift, message):
    network = Network.simulate(10, 4)
    files, model = network.write(project.folder), network.background()
    model.assign_coords({name: model[name] + by for name, by in shift.items()}).to_netcdf(
        files["background"]
    )
    status, printed = airassim(
        "ingest", *options(files), "--domain", "land", "--config", project.config
    )
    assert (status, printed.count("\n")) == (2, 1)
    assert message in printed
    assert counts(project) == [0, 0, 0, 0]


def test_readings_of_unknown_stations_are_counted_and_named(project):
    network = Network.simulate(10, 2)
    project.ingest(network.without(3), parts=["stations"])
    receipt = project.ingest(network, parts=["observations"])
    why = {"of stations that are not in the database": 2}
    assert vars(receipt.observations) == {"read": 20, "stored": 18, "reasons": why}
    assert "'S003'" in receipt.notes[0]


def test_two_midnights_of_an_hourly_series_stay_hours(project):
    network = Network.simulate(3, 49)
    project.ingest(network, slice(1, 6))
    project.ingest(network, slice(24, None, 24), parts=["observations"])
    assert periods(project) == {3600}


@pytest.mark.parametrize(("step", "period"), [("1h", 3600), ("1d", 86_400)])
def test_a_single_time_takes_the_domains_step(project, step, period):
    project.configure(f'step = "{step}"')
    project.ingest(Network.simulate(3, 1))
    assert periods(project) == {period}
    assert [done.revision for done in project.work()] == [1]


def test_daily_means_are_stored_but_never_analysed_as_hours(project):
    receipt = project.ingest(
        Network.simulate(3, 97), slice(None, None, 24), ["stations", "observations"]
    )
    assert "cannot use the readings over 1d" in receipt.notes[0]
    assert counts(project) == [3, 15, 0, 0]
