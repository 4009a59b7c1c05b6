"""The command line, a folder, POST and Python share their readers and their options."""

import json

import pandas as pd
import pytest
from fastapi.testclient import TestClient

import airassim as library
from airassim.api.app import create_app
from airassim.core.errors import InputError
from airassim.core.steps import parse_time
from airassim.ingest.deliveries import ingest_files
from airassim.readers.conventions import Conventions
from tests.tables import zipped

STATIONS = "Kennung;Länge;Breite\n007;10,5;50,5\n008;0;0\n".encode("cp1252")
WIDE = "Ozon\nDatum;Stunde;007;009\n01.07.2023;23;50,5;1\n01.07.2023;24;60;-\n".encode("utf-16")
OPTIONS = {"timezone": "Europe/Berlin", "stamp": "end", "unit": "µg/m³", "species": "O3"}
FLAGS = [part for name, value in OPTIONS.items() for part in (f"--{name}", value)]
STORED = {
    ("007", "O3", parse_time("2023-07-01T20:00Z")): 50.5,
    ("007", "O3", parse_time("2023-07-01T21:00Z")): 60,
}
WHY = {"without a value": 1, "of stations that are not in the database": 1}
on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


@pytest.fixture
def files(saved):
    return saved(STATIONS, "stations.csv"), saved(WIDE, "ozone.csv")


def test_ingest(project, airassim, files):
    given = "ingest", "--stations", files[0], "--observations", files[1], "--config", project.config
    status, printed = airassim(*given, *FLAGS[4:])
    assert (status, project.rows("SELECT * FROM stations")) == (2, [])
    assert all(word in printed for word in ("ozone.csv, line 4", "--stamp end", "--timezone"))
    status, printed = airassim(*given, *FLAGS)
    assert (status, project.readings()) == (0, STORED)
    assert "2 stations read: 1 stored as new or changed, 0 stored already, 1 skipped" in printed
    assert "4 observations read: 2 stored as new or changed, 0 stored already, 2 skipped" in printed
    assert all(reason in printed for reason in ("at the position 0,0", *WHY, "'009'"))


@on_sqlite
def test_post(project, monkeypatch):
    monkeypatch.setenv("AIRASSIM_TOKEN", "secret-token")
    headers = {"Authorization": "Bearer secret-token"}
    client = TestClient(create_app(project.service), headers=headers)
    assert client.post("/v1/stations", content=STATIONS).json()["stored"] == 1
    refusal = client.post("/v1/observations", content=WIDE)
    assert (refusal.status_code, "query parameter species" in refusal.text) == (422, True)
    reply = client.post("/v1/observations", content=WIDE, params=OPTIONS).json()
    assert [reply[key] for key in ("read", "stored", "skipped", "reasons")] == [4, 2, 2, WHY]
    assert project.readings() == STORED


@on_sqlite
def test_folder(project):
    (inbox := project.folder / "inbox").mkdir()
    (inbox / "both.zip").write_bytes(zipped(readings=WIDE, stations=STATIONS))
    source = '[sources.feed]\nkind = "folder"\npath = "inbox"\nsettle = "0s"\n'
    project.configure(source)
    assert "source's key species" in project.pull(parse_time("2023-07-02")).error
    project.configure(source + "".join(f'{key} = "{value}"\n' for key, value in OPTIONS.items()))
    assert project.pull(parse_time("2023-07-02")).error is None
    assert project.readings() == STORED


def test_analyse_and_python(airassim, files, tmp_path):
    given = "--stations", files[0], "--observations", files[1], "--at", files[0]
    status, printed = airassim("analyse", *given, *FLAGS, "--out", tmp_path / "out.csv")
    assert (status, "4 rows, 2 skipped" in printed) == (0, True)
    table = pd.read_csv(tmp_path / "out.csv")
    assert table.time.tolist() == ["2023-07-01T20:00:00Z", "2023-07-01T21:00:00Z"]
    with pytest.warns(UserWarning, match="skipped|Windows-1252"):
        result = library.analyse(*files, at=files[0], **OPTIONS)
    assert result["value"].to_numpy().ravel() == pytest.approx(table.value)
    with pytest.raises(InputError, match="argument unit"):
        library.analyse(*files, at=files[0], species="O3")


def test_inspect_shows_what_would_be_stored(airassim, files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, printed = airassim("inspect", *files, *FLAGS)
    assert (status, set(tmp_path.iterdir())) == (0, set(files))
    for part in (
        "UTF-16, separated by semicolons",
        "lon from 'Länge'",
        "in Europe/Berlin",
        "4 read, 3 usable, 1 skipped",
        "007  2023-07-01T20:00:00Z  O3  50.5 µg/m³",
    ):
        assert part in printed
    assert airassim("inspect", files[1])[0] == 2


def test_a_networks_readings_find_stations_that_were_loaded_before(project, saved):
    row = ["21", "DEBB021", "Potsdam", *[None] * 4, "10.5", "50.5", None, "1", "1", *[None] * 8]
    listed = {"request": {}, "indices": ["station longitude"], "data": {"21": row}}
    hour = {"2023-07-01 21:00:00": [2, 2, 0.3, "2023-07-01 22:00:00", None]}
    measures = saved(json.dumps({"request": {}, "data": {"21": hour}}), "measures.json")
    with pytest.raises(InputError, match="'uba-21'; these are UBA's numbers"):
        ingest_files(project.service, None, [measures])
    ingest_files(project.service, saved(json.dumps(listed)))
    ingest_files(project.service, None, [measures])
    assert project.readings() == {("DEBB021", "CO", parse_time("2023-07-01T20:00Z")): 300}


def test_two_sampling_points_in_different_batches_give_one_reading(project, saved, monkeypatch):
    monkeypatch.setattr("airassim.readers.tables.spool.ROWS_AT_ONCE", 1)
    metadata = saved(
        "Air Quality Station EoI Code,Air Quality Station Name,Sampling Point Id,Air Pollutant,"
        "Longitude,Latitude,Altitude,Air Quality Station Type,Air Quality Station Area,"
        "Operational Activity End\n"
        + "".join(f"CZ0AAAA,A,{point},NO2,10.5,50.5,1,traffic,urban,\n" for point in "ab")
    )
    rows = {"Samplingpoint": ["CZ/a", "CZ/b"] * 2, "Pollutant": 8, "Unit": "ug/m3"}
    rows |= {"Start": pd.to_datetime(["2023-07-01 12:00"] * 2 + ["2023-07-01 13:00"] * 2)}
    rows |= {"Value": [1.0, 2, 3, 4], "Validity": [1, -1, -1, 1], "Verification": 3}
    series = saved(pd.DataFrame(rows | {"AggType": "hour"}).to_parquet(), "series")
    receipt = ingest_files(project.service, metadata, [series])
    assert sorted(project.readings().values()) == [1, 4]
    assert vars(receipt.observations) == {"read": 4, "stored": 2, "reasons": {"marked invalid": 2}}


@on_sqlite
def test_a_lone_end_takes_the_period_that_its_series_has(project, files, saved):
    rows = "site,time,O3 (ug/m3)\n007,2023-07-01T{}Z,1\n"
    ingest_files(project.service, files[0])
    first = Conventions(stamp="end", period="10min")
    ingest_files(project.service, None, [saved(rows.format("12:50"))], conventions=first)
    later = Conventions(stamp="end")
    ingest_files(project.service, None, [saved(rows.format("13:00"))], conventions=later)
    assert sorted(f"{time:%H:%M}" for *_, time in project.readings()) == ["12:40", "12:50"]
