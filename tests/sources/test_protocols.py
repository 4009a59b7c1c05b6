"""What is peculiar to each upstream."""

from datetime import timedelta
from io import BytesIO

import pandas as pd
import pytest

from airassim.core.bounds import Bounds
from airassim.core.errors import InputError
from airassim.core.steps import from_epoch
from airassim.ingest.deliveries import ingest_files
from airassim.ingest.pulling import Puller
from airassim.sources import eea_files, open_meteo
from tests.stand_in import KEY, Answer, StandIn
from tests.upstreams import DAY, HOUR, World, connect, model, utc

NOW, FIRST = utc("2024-07-10T12:20"), utc("2024-07-07")

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


@pytest.fixture
def world():
    return World(NOW)


@on_sqlite
@pytest.mark.parametrize("refusal", [Answer(status=500), Answer(status=422), Answer({"data": {}})])
def test_uba_is_asked_station_by_station_if_it_must_be(project, upstream, world, refusal):
    connect(project, upstream, world, "uba")
    upstream.spoil = lambda r, answer: (
        refusal if "scope" in r.query and "station" not in r.query else answer
    )
    assert project.pull(NOW).error is None
    assert project.readings() == world.readings(FIRST)


@on_sqlite
def test_one_failing_species_holds_up_no_other(project, upstream, world):
    connect(project, upstream, world, "uba", species=["O3", "NO2"])
    upstream.spoil = lambda r, answer: (
        Answer(status=500) if r.query.get("component") == "3" else answer
    )
    assert project.pull(NOW).error.startswith(f"O3: {upstream.url}/measures/json: HTTP 500")
    assert project.readings() == world.readings(FIRST)


@on_sqlite
def test_readings_go_on_while_the_station_list_is_down(project, upstream, world):
    connect(project, upstream, world, "uba")
    project.pull(NOW)
    upstream.spoil = lambda r, answer: Answer(status=504) if "stations" in r.path else answer
    world.now += DAY
    assert project.pull(world.now).error.startswith("the station list")
    assert project.readings() == world.readings(FIRST)


@on_sqlite
def test_a_pause_that_the_upstream_asked_for_outlasts_the_process(project, upstream, world):
    connect(project, upstream, world, "uba")
    upstream.spoil = lambda *_: Answer(status=429, headers={"Retry-After": "3600"})
    assert project.pull(NOW).not_before == NOW + HOUR
    upstream.mend()
    assert project.pull(NOW + HOUR / 2).failures == len(upstream.requests) == 1
    assert project.pull(NOW + HOUR).failures == 0


@on_sqlite
def test_a_longer_history_is_fetched_when_it_is_asked_for(project, upstream, world):
    for kind in ("uba", "eea", "openaq"):
        for days in (1, 5):
            connect(project, upstream, world, kind, f'history = "{days}d"')
            project.pull(NOW)
            assert project.readings() == world.readings(utc("2024-07-10") - days * DAY)
        with project.service.database.writing() as connection:
            for table in ("observations", "bookmarks"):
                connection.exec_driver_sql(f"DELETE FROM {table}")


@pytest.mark.parametrize("order", [("uba", "eea", "openaq"), ("openaq", "eea", "uba")])
@pytest.mark.parametrize("named", [True, False], ids=["by code", "by position"])
def test_a_station_from_three_sources_counts_once(project, upstream, world, order, named):
    with StandIn() as eea, StandIn() as openaq:
        rounded = World(NOW, changes={(0, FIRST): 41, (0, FIRST + HOUR): None})
        upstream.play, eea.play, openaq.play = (
            rounded.uba,
            world.eea,
            lambda r: world.openaq(r, named),
        )
        servers = {"uba": upstream, "eea": eea, "openaq": openaq}
        tables = (f'[sources.{k}]\nkind = "{k}"\nurl = "{s.url}"\n' for k, s in servers.items())
        project.configure(f"start = 2024-07-10T11:00:00Z\n{''.join(tables)}")
        for name in order * 2:
            assert project.pull(NOW, name).error is None
    assert project.readings() == world.readings(FIRST) | {("DEXX000", "NO2", FIRST): 41}
    assert project.rows(
        "SELECT station_id, lon, altitude FROM stations WHERE same_as IS NULL ORDER BY 1"
    ) == [(s.station_id, s.lon, s.altitude) for s in world.stations]
    project.work()
    assert project.rows("SELECT stations_used + stations_rejected FROM analyses") == [(3,)]


@on_sqlite
def test_eea_downloads_only_changed_files_and_finds_late_verification(project, upstream, world):
    connect(project, upstream, world, "eea")
    project.pull(NOW)
    statuses = []
    upstream.spoil = lambda r, answer: statuses.append(answer.status) or answer
    world.changes[0, FIRST], world.verified_before = 77.25, FIRST + HOUR
    project.pull(NOW + 60 * DAY)
    verified = project.rows("SELECT time, value FROM observations WHERE verified ORDER BY station")
    assert verified[0] == (FIRST.timestamp(), 77.25)
    assert len(verified) == 3
    project.pull(NOW + 61 * DAY)
    assert statuses[-3:] == [304] * 3


def test_eea_civil_clocks_keep_the_hour_that_strikes_twice():
    starts = pd.to_datetime([f"2023-10-29 {hour}:00" for hour in (1, 2, 2, 3)])
    constants = {"Samplingpoint": "IT/a", "Pollutant": 8, "Unit": "ug/m3", "AggType": "hour"}
    rows = {"Start": starts, "Value": 1.0, "Validity": [1, 2, 3, -99], "Verification": 3}
    pd.DataFrame(rows | constants).to_parquet(file := BytesIO())
    series = eea_files.parse_series(file.getvalue(), {"IT": "Europe/Rome"}.get)
    assert list(map(from_epoch, series["time"])) == [
        utc("2023-10-28T23:00") + n * HOUR for n in range(4)
    ]
    assert series["value"].notna().tolist() == [True, True, True, False]


@on_sqlite
def test_openaq_pages_until_a_short_page(project, upstream, monkeypatch):
    monkeypatch.setattr("airassim.sources.openaq.PAGE", 4)
    connect(project, upstream, world := World(NOW, count=4), "openaq", 'history = "0"')
    assert project.pull(NOW).error is None
    assert project.readings() == world.readings(utc("2024-07-10"))
    assert [r.query["page"] for r in upstream.asked("locations")] == ["1", "2"]
    assert upstream.requests[0].query["bbox"] == "8.0000,48.0000,14.0000,53.0000"


@on_sqlite
@pytest.mark.parametrize("key", ["", "a-wrong-key-that-is-echoed"])
def test_a_missing_or_wrong_key_is_named_and_never_shown(
    project, upstream, world, monkeypatch, airassim, key
):
    monkeypatch.setenv("OPENAQ_API_KEY", key)
    connect(project, upstream, world, "openaq")
    status, printed = airassim("pull", "--config", project.config)
    printed += airassim("status", "--config", project.config)[1]
    assert (status, len(upstream.requests)) == (1, 1 if key else 0)
    assert ("Invalid key ***" if key else "OPENAQ_API_KEY") in printed
    assert "echoed" not in printed + str(project.rows("SELECT * FROM sources"))


@on_sqlite
def test_sensor_community_gathers_quarters_from_pull_to_pull(project, upstream):
    world = World(utc("2024-07-10T12:00"), count=3)
    connect(project, upstream, world, "sensor-community", 'history = "0"', species=["PM10"])

    def spoil(request, answer):
        for record in answer.body:
            record["location"]["indoor"] = int(record["location"]["id"] == 1)
            if record["location"]["id"] == 2:
                record["sensordatavalues"][0]["value"] = "1999.90"
        return answer

    upstream.spoil = spoil
    for _ in range(16):
        world.now += timedelta(minutes=4)
        assert project.pull(world.now).error is None
    stored = {(name, t.minute): v for (name, _, t), v in project.readings().items() if t.hour == 12}
    assert stored == {("sc-0", minute): minute + 7 for minute in (0, 15, 30, 45)}


@on_sqlite
def test_cams_uses_yesterdays_run_until_todays_is_out(project, upstream):
    world, noon = World(utc("2024-07-10T06:50")), utc("2024-07-10T12:00")
    connect(project, upstream, world, "cams", 'history = "1d"', bounds=(-2, 49, 2, 52))
    for now, run, drift in ((world.now, "2024-07-09", 1), (noon, "2024-07-10", 0)):
        world.now = now
        assert project.pull(now).error is None
        piece = project.fields()[noon]
        assert (piece.run, piece.origin, piece.grid.x[0]) == (
            utc(run),
            "CAMS Europe ensemble",
            -2.75,
        )
        assert piece.load() == pytest.approx(
            model(piece.grid.x, piece.grid.y[:, None], noon) + drift
        )
    assert world.jobs[0].items() >= {"type": ["forecast"], "area": [53, -3, 48, 3]}.items()
    assert {request.headers["private-token"] for request in upstream.requests} == {KEY}


@on_sqlite
def test_cams_takes_up_its_job_again_and_reports_a_failed_one(project, upstream, world):
    connect(project, upstream, world, "cams", 'history = "0"')
    upstream.spoil = lambda r, answer: Answer(status=502) if "jobs" in r.path else answer
    assert "HTTP 502" in project.pull(NOW).error
    upstream.mend()
    assert (project.pull(NOW).error, len(world.jobs), len(project.fields())) == (None, 1, 49)
    assert "ended as failed" in (error := project.pull(NOW + DAY).error)
    assert "no data" in error


@on_sqlite
def test_open_meteo_brings_winds_and_asks_again_for_hours_that_were_null(project, upstream, world):
    def blank(request, answer):
        for point in answer.body if "domains" in request.query else ():
            point["hourly"]["nitrogen_dioxide"][5] = None
        return answer

    connect(project, upstream, world, "open-meteo")
    upstream.spoil = blank
    assert project.pull(NOW).error is None
    assert FIRST + 5 * HOUR not in project.fields()
    upstream.mend()
    project.pull(NOW + HOUR)
    assert FIRST + 5 * HOUR in project.fields()
    assert project.fields("U10")[FIRST].load() == pytest.approx(5)
    assert project.fields("V10")[FIRST].load() == pytest.approx(0, abs=1e-6)
    assert {request.query["domains"] for request in upstream.asked("air-quality")} == {
        "cams_europe"
    }


@pytest.mark.parametrize(
    "bounds", [(5.5, 47, 15.5, 55.5), (13.31, 52.4, 13.33, 52.41), (-25, 30, 45, 72)]
)
@pytest.mark.parametrize("points", [4, 250])
def test_open_meteos_points_span_the_domain_within_their_number(bounds, points):
    grid = open_meteo.coarse_grid(Bounds(*bounds), points)
    assert 4 <= len(grid.cells) <= points
    assert Bounds(grid.x[0], grid.y[0], grid.x[-1], grid.y[-1]).contains_bounds(Bounds(*bounds))


@on_sqlite
@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('kind = "ubaa"', "feed.kind: unknown kind 'ubaa'; did you mean 'uba'"),
        ('kind = "uba"\nlookback = "1d"', "feed: unknown key 'lookback'; did you mean 'look_back'"),
        ('kind = "uba"\nevery = 15', "feed.every: '15' is not a period"),
        ('kind = "uba"\nurl = "ftp://me:hunter22@host"', "feed.url: is not an address such as"),
        ('kind = "uba"\ndomains = ["lnad"]', "feed: unknown domain 'lnad'"),
        ('kind = "url"\nurl = "http://127.0.0.1/%Y.csv"', "feed.url: write the date as"),
        ('kind = "eea"\nclocks = {IT = "Rome"}', "feed.clocks.IT: 'Rome' is not a time zone"),
        ('kind = "folder"', "feed.path: is missing"),
    ],
)
def test_mistakes_in_a_source_are_named(project, table, message):
    with pytest.raises(InputError, match=f"airassim.toml, sources.{message}") as raised:
        project.configure(f"[sources.feed]\n{table}")
    assert "hunter22" not in str(raised.value)


@on_sqlite
def test_verified_data_reach_back_to_the_readings_that_they_replace(project, upstream, world):
    connect(project, upstream, world, "eea")
    project.pull(NOW)
    world.verified_before = NOW
    project.configure(f'[sources.e1a]\nkind = "eea"\nurl = "{upstream.url}"\ndataset = "verified"')
    project.pull(NOW + 400 * DAY, "e1a")
    assert project.rows("SELECT count(*) FROM observations WHERE verified") == [
        (len(world.readings(FIRST)),)
    ]


@on_sqlite
def test_the_operator_can_move_a_station_and_gets_a_note_that_its_source_disagrees(
    project, upstream, world
):
    connect(project, upstream, world, "uba")
    project.pull(NOW)
    (path := project.folder / "own.csv").write_text("station_id,lon,lat\nDEXX000,11,50\n")
    assert "have moved" in ingest_files(project.service, path).notes[0]
    (note,) = Puller(project.service, "feed", now=lambda: NOW).pull().receipt.notes
    assert "'DEXX000', lie elsewhere in this source" in note
    assert project.rows("SELECT lon FROM positions") == [(world.stations[0].lon,)]


@on_sqlite
def test_winds_do_not_hide_that_open_meteo_brings_no_concentrations(project, upstream, world):
    def blank(request, answer):
        for point in answer.body if "domains" in request.query else ():
            point["hourly"]["nitrogen_dioxide"] = [None] * len(point["hourly"]["time"])
        return answer

    connect(project, upstream, world, "open-meteo")
    upstream.spoil = blank
    state = project.pull(NOW)
    assert (state.error, state.newest) == ("Open-Meteo cams_europe: has no value of NO2", None)
