"""Covariates on their way through the store, to the worker and to a reanalysis."""

import os

import numpy as np
import pytest
from fastapi.testclient import TestClient

from airassim.api.app import create_app
from airassim.batch.job import AnalysisJob
from airassim.batch.request import AnalysisRequest
from airassim.core.errors import InputError
from airassim.core.steps import format_time
from airassim.ingest import deliveries
from airassim.runtime import retention
from tests import covariates
from tests.api.test_uploads import TOKEN
from tests.reanalysis import marked, reanalyse
from tests.support import BOUNDS, hour
from tests.worker.test_reanalysis import before_publishing

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])
ASKING = 'method = "asking"\nsettings = {named = ["Wind"]}\n'
CORRECTING = 'method = "correcting"\n'
STATIONS = "station_id,lon,lat,type\nA,10,50,\nB,11,51,\nW,12,50,\n"


@pytest.fixture(autouse=True)
def _methods(monkeypatch):
    covariates.register(monkeypatch)
    monkeypatch.setattr("airassim.worker.surveyor.Surveyor.is_due", lambda _: False)


def readings(heading, *cells):
    """A and B read 10 in each hour, and A has these cells beside that."""
    rows = (
        f"{station},{format_time(hour(h))},NO2,10,ug/m3,{cell if station == 'A' else ''}\n"
        for h, cell in enumerate(cells)
        for station in "AB"
    )
    return f"station_id,time,species,value,unit,{heading}\n{''.join(rows)}"


def weather(heading, **by_hour):
    rows = (f"W,{format_time(hour(int(h[1:])))},{value}\n" for h, value in by_hour.items())
    return f"station_id,time,{heading}\n{''.join(rows)}"


def ingest(project, text=None, stations=None):
    files = {"s.csv": stations, "o.csv": text}
    for name, content in files.items():
        (project.folder / name).write_text(content or "")
    listed, read = (project.folder / name if given else None for name, given in files.items())
    return deliveries.ingest_files(project.service, listed, [read] if read else [])


def set_up(project, settings, text, **more):
    project.configure(settings, resolution=1, **more)
    return ingest(project, text, STATIONS)


def added(project, *hours):
    """What the method has added to the readings."""
    return [round(float(project.analysis(h).map.value.mean()) - 10, 3) for h in hours]


@pytest.mark.on_each
def test_late_values_revise_their_steps_and_are_shown_nowhere(
    project, backend, monkeypatch, airassim
):
    receipt = set_up(project, ASKING, readings("wind", -1, 2, ""))
    assert (receipt.observations.stored, receipt.covariates.stored, receipt.notes) == (6, 2, [])
    project.work()
    assert added(project, 0, 1, 2) == [-1, 2, 0]

    monkeypatch.setenv("AIRASSIM_TOKEN", TOKEN)
    with TestClient(
        create_app(project.service), headers={"Authorization": f"Bearer {TOKEN}"}
    ) as api:
        late = weather("wind (m/s)", h1=5, h2=7, h3=9)
        assert [api.post("/v1/observations", content=late).json()["stored"] for _ in "12"] == [3, 0]
        assert marked(project) == [1, 2]
        project.work()
        assert added(project, 0, 1, 2) == [-1, 7, 7]
        for route in ("/v1/stations", "/v1/stations/A", "/v1/stations/A/observations", "/metrics"):
            reply = api.get(route)
            assert ("NO2" in reply.text, "+wind" in reply.text) == (True, False), route
    assert "+wind" not in airassim("status", "--config", project.config)[1]
    if backend == "postgresql":
        assert project.rows("SELECT species FROM latest_values") == [("NO2",)] * 2


@on_sqlite
def test_the_service_gives_what_the_files_give(project, saved):
    texts = readings("wind", 1, 2, 3, 4), weather("wind", h0=10, h1=20, h2=30, h3=40)
    set_up(project, ASKING, texts[0])
    ingest(project, texts[1])
    project.work()
    request = AnalysisRequest(
        stations=saved(STATIONS),
        observations=[saved(text, f"{number}.csv") for number, text in enumerate(texts)],
        species="NO2",
        method="asking",
        settings={"named": ["Wind"]},
        bounds=BOUNDS,
        resolution=1,
    )
    from_files = [frame.estimate.value.mean() - 10 for frame in AnalysisJob(request).run()]
    assert np.round(from_files, 3).tolist() == added(project, 0, 1, 2, 3) == [11, 22, 33, 44]


@pytest.mark.on_each
def test_humidity_waits_in_silence_until_a_station_is_low_cost(project):
    assert set_up(project, CORRECTING, readings("RH", 80, 0.5, "error")).notes == []
    project.work()
    assert (ingest(project, weather("RH", h1=60)).notes, marked(project)) == ([], [])
    assert added(project, 0, 1) == [0, 0]

    ingest(project, stations=STATIONS.replace("12,50,", "12,50,low-cost"))
    (note,) = ingest(project, weather("RH", h1=0.6, h2=70)).notes
    assert ("must be in percent" in note, marked(project)) == (True, [2])
    reanalyse(project, 0, 3)
    assert added(project, 0, 1, 2) == [80, 60, 70]


@pytest.mark.on_each
def test_only_a_covariate_that_was_named_can_refuse_a_load(project):
    daily = "station_id,time,species,value,unit,{}\n" + "".join(
        f"A,{format_time(hour(24 * day))},PM10,5,ug/m3,50\n" for day in range(4)
    )
    set_up(project, CORRECTING, readings("RH", 80, 80, 80, 80))
    receipt = ingest(project, daily.format("RH"))
    assert (receipt.observations.stored, receipt.covariates.skipped) == (4, 4)

    set_up(project, ASKING, readings("wind", 1, 1, 1, 1))
    before = project.readings()
    with pytest.raises(InputError, match="the wind rows of station 'A' are 1d apart"):
        ingest(project, daily.format("wind").replace(",5,", ",6,"))
    assert project.readings() == before
    with pytest.raises(InputError, match="not in the database"):
        ingest(project, weather("wind", h0=1).replace("W,", "X,"))


@on_sqlite
def test_a_new_covariate_s_first_value_has_the_period_of_the_readings(project):
    (note,) = set_up(project, f'{ASKING}step = "1d"', readings("Wnd", 1, 1, 1, 1)).notes
    assert "unknown covariate 'Wind'; did you mean 'Wnd'?" in note
    ingest(project, readings("wind", 3))
    ingest(project, weather("wind", h0=3))
    periods = "SELECT period FROM observations WHERE species = '+wind' ORDER BY station"
    assert project.rows(periods) == [(3600,), (86_400,)]


@on_sqlite
def test_an_excluded_station_gives_none_and_old_ones_expire(project):
    set_up(project, ASKING, readings("wind", 1, 1))
    ingest(project, weather("wind", h0=5, h1=5))
    project.work()
    exclusion = f'[[exclude]]\nstation = "W"\nfrom = {format_time(hour(1))}\n'
    project.configure(ASKING + exclusion, resolution=1)
    assert [done.time for done in project.work()] == [hour(1)]
    assert added(project, 0, 1) == [6, 1]
    project.configure(f'{ASKING}[retention]\nobservations = "10d"', resolution=1)
    assert retention.expire_some(project.service, hour(1000))
    assert project.readings() == {}


@on_sqlite
def test_a_reanalysis_notices_a_value_that_arrives_meanwhile(project, monkeypatch):
    set_up(project, ASKING, readings("wind", 1, 2))
    before_publishing(monkeypatch, 1, lambda: ingest(project, weather("wind", h1=5)))
    assert reanalyse(project, 0, 2) == {"new": 2}
    assert (added(project, 0, 1), marked(project)) == ([1, 7], [])


@on_sqlite
def test_a_folder_keeps_them_for_unknown_stations_and_undoes_no_correction(project):
    project.configure(f'{ASKING}[sources.feed]\nkind = "folder"\npath = "inbox"')
    (inbox := project.folder / "inbox").mkdir()

    def drop(name, text, age):
        (inbox / name).write_text(text)
        os.utime(inbox / name, (10**9 + age,) * 2)
        project.pull(hour(30))
        return [value for _, value in sorted(project.readings().items())]

    assert drop("logger", weather("wind", h0=1, h1=2), 0) == []
    assert drop("stations", STATIONS, 1) == [1, 2]
    assert drop("correction", weather("wind", h0=9), 2) == [9, 2]
    assert drop("logger", weather("wind", h0=1, h1=2, h2=3), 3) == [9, 2, 3]
