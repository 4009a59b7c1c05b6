"""When the worker makes, replaces and drops forecasts."""

from functools import partial

import numpy as np
import pytest

import airassim
from airassim.analysis.analyser import Analyser
from airassim.core.errors import InputError
from airassim.core.steps import HOUR, format_time
from airassim.ingest.deliveries import ingest_files
from airassim.store import forecasts
from airassim.worker.loop import Worker
from tests.support import BOUNDS, Network, hour, maps_made
from tests.winds import wind_model
from tests.worker.test_conditions import send

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


def feed(project, network, measured):
    """The whole model, and the readings of so many hours."""
    project.ingest(network, slice(measured), parts=["stations", "observations"])
    project.ingest(network, parts=["background"])


def made(project, now):
    done = maps_made(Worker(project.service, now=lambda: hour(now)))
    return [(d.time - hour(0)) // HOUR for d in done if d.kind == "forecast"]


def stored(project):
    with project.service.database.reading() as connection:
        found = forecasts.listing(connection, "land", ["NO2"])
        return {
            ((f.time - hour(0)) // HOUR, f.lead_hours): forecasts.MAPS.read(connection, f)[1]
            for f in found
        }


def test_forecasts_follow_the_latest_analysis_as_far_as_the_background_reaches(project):
    network = Network.simulate(8, 5)
    feed(project, network, 2)
    assert (made(project, 2), made(project, 2)) == ([2, 3, 4], [])
    assert list(stored(project)) == [(2, 1), (3, 2), (4, 3)]
    feed(project, network, 3)
    assert made(project, 3) == [3, 4]
    assert list(stored(project)) == [(3, 1), (4, 2)]
    assert project.rows("SELECT count(DISTINCT forecast) FROM forecast_tiles") == [(2,)]
    assert project.rows("SELECT count(*) FROM analyses") == [(3,)]


@on_sqlite
def test_a_late_reading_a_new_model_run_and_new_winds_each_replace_them(project):
    network = Network.simulate(8, 3)
    feed(project, network, 2)
    made(project, 2)

    def new_run():
        network.model[2] += 4
        project.ingest(network, parts=["background"])

    def winds():
        wind_model({2: 8}).to_netcdf(path := project.folder / "winds.nc")
        ingest_files(project.service, wind_files=[path])

    for change in (lambda: send(project, ("S000", 0, 40, False)), new_run, winds):
        before = stored(project)[2, 1].value
        change()
        assert made(project, 2) == [2]
        assert not np.allclose(stored(project)[2, 1].value, before)


@on_sqlite
def test_they_are_what_analyse_gives_with_a_lead(project):
    network = Network.simulate(8, 29)
    project.configure(f"start = {format_time(hour(25))}")
    feed(project, network, 26)
    made(project, 26)
    given = network.table, network.observations(), network.background()
    where = {"bounds": BOUNDS, "resolution": 0.1, "start": hour(28), "end": hour(29)}
    expected = airassim.analyse(*given, species="NO2", lead=3, **where)
    for name, layer in stored(project)[28, 3].layers().items():
        assert layer == pytest.approx(expected[name].values.ravel(), rel=1e-5)


@on_sqlite
def test_the_configuration_limits_them(project):
    project.configure(resolution=1, more="method = 'regime'")
    feed(project, Network.simulate(3, 52), 1)
    assert made(project, 1) == list(range(1, 49))
    fixed = "method = 'fixed'\nsettings = {length_km = 9, background_sd = 5, observation_sd = 1}"
    for more, left in (("forecast = '2h'", 2), ("forecast = '0h'", 0), (fixed, 0)):
        project.configure(more)
        made(project, 1)
        assert len(stored(project)) == left
    with pytest.raises(InputError, match=r"domains\.land\.forecast: can be 48h at most"):
        project.configure("forecast = '3d'")


@on_sqlite
def test_a_daily_domain_forecasts_the_whole_days_that_the_model_has(project):
    project.configure('step = "1d"')
    feed(project, Network.simulate(5, 2 * 24 + 6), 24)
    assert (made(project, 25), list(stored(project))) == ([24], [(24, 24)])


@on_sqlite
def test_a_new_analysis_goes_before_the_remaining_forecasts(project):
    network, order = Network.simulate(6, 4), []
    feed(project, network, 1)
    for done in maps_made(Worker(project.service, now=lambda: hour(2))):
        order.append(((done.time - hour(0)) // HOUR, done.kind == "forecast"))
        if done.kind == "forecast":
            feed(project, network, 2)
    assert order == [(0, False), (1, True), (1, False), (2, True), (3, True)]


@on_sqlite
def test_a_failing_forecast_holds_up_nothing_and_is_tried_again(project, monkeypatch):
    def forecast(self, issued, time, sound=Analyser.forecast):
        if time == hour(1):
            raise FloatingPointError("planted")
        return sound(self, issued, time)

    feed(project, Network.simulate(6, 3), 1)
    now = hour(1)
    worker = Worker(project.service, now=lambda: now)
    with monkeypatch.context() as patch:
        patch.setattr(Analyser, "forecast", forecast)
        assert [done.error for done in maps_made(worker)] == [
            None,
            "FloatingPointError: planted",
            None,
        ]
    now += HOUR / 2
    assert [(done.time, done.error) for done in maps_made(worker)] == [(hour(1), None)]


@on_sqlite
@pytest.mark.parametrize("taken", [False, True])
def test_forecasts_give_way_to_another_species_unless_another_worker_has_it(project, taken):
    project.configure(species=["NO2", "O3"])
    feed(project, Network.simulate(6, 4), 1)
    arrives = partial(project.ingest, Network.simulate(6, 1, species="O3"))
    worker = Worker(project.service, now=lambda: hour(1))
    forecaster = next(iter(worker._forecasters.values()))
    turns, is_due = [], forecaster.is_due
    # The ozone comes just after the worker has looked for new steps.
    forecaster.is_due = lambda: (turns.append(arrives()), is_due())[1]
    with project.service.database.claim("land.O3" if taken else "nothing"):
        if taken:
            arrives()
        order = [done.track.species for done in maps_made(worker)]
    assert order == ["NO2", "NO2", *["O3"] * (not taken), "NO2", "NO2"]
    assert len(turns) == (4 if taken else 5)
