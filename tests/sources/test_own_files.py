import os
from itertools import count

import pytest

from airassim.ingest.pulling import Puller
from tests.stand_in import KEY, Answer
from tests.support import Network, hour
from tests.upstreams import DAY, cams_file, utc

NOW = hour(30)
HEADER = "station_id,time,species,value,unit\n"


@pytest.fixture
def inbox(project):
    project.configure('[sources.feed]\nkind = "folder"\npath = "inbox"')
    (project.folder / "inbox").mkdir()
    return project.folder / "inbox"


@pytest.fixture
def drop(inbox):
    """Each file is a little younger than the one before, and all have long settled."""
    times = count(10**9)

    def write(name, content):
        (inbox / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        os.utime(inbox / name, (time := next(times), time))

    return write


def reading(value, station="S000"):
    return f"{HEADER}{station},2024-03-01T00:00Z,NO2,{value},ug/m3\n"


def test_files_are_recognised_by_content_and_a_broken_one_holds_up_no_other(project, drop):
    network = Network.simulate(5, 3)
    files = network.write(project.folder)
    drop("a", files["observations"].read_bytes())
    drop("b.csv", reading("twelve"))
    drop("c", files["background"].read_bytes())
    drop(
        "d",
        bytes(
            network.background().assign_coords(lon=lambda d: d.lon + 40).to_netcdf(engine="scipy")
        ),
    )
    drop("e", files["stations"].read_bytes())
    drop("f.csv.part", reading(1))
    error = project.pull(NOW).error
    assert error.endswith("b.csv, line 2, column value: 'twelve' is not a number (and 1 more)")
    assert (len(project.readings()), len(project.fields())) == (15, 3)

    drop("b.csv", reading(12))
    assert "d: has no NO2 within the bounds" in project.pull(NOW).error
    assert project.readings()["S000", "NO2", hour(0)] == 12


def test_a_correction_survives_whatever_happens_to_the_file_that_it_corrects(project, drop):
    drop("old.csv", reading(1))
    assert "such as 'S000', wait until a list" in project.pull(NOW).error
    drop("stations.csv", Network.simulate(1, 1).table.to_csv())
    drop("correction.csv", reading(2))
    assert project.pull(NOW).error is None
    drop("old.csv", reading(1))
    project.pull(NOW)
    assert list(project.readings().values()) == [2]


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_file_that_is_still_growing_waits(project, inbox, monkeypatch):
    project.ingest(Network.simulate(1, 1), parts=["stations"])
    (inbox / "a.csv").write_text(reading(1))
    with monkeypatch.context() as patch:
        patch.setattr(
            "airassim.sources.folder.sleep_unless_stopped",
            lambda *_: (inbox / "a.csv").write_text(reading(12)),
        )
        project.pull(NOW)
    assert project.readings() == {}
    project.pull(NOW)
    assert list(project.readings().values()) == [12]


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_missing_folder_is_retried_sooner_than_its_pace_and_ever_more_slowly(project):
    project.configure('[sources.feed]\nkind = "folder"\npath = "gone"\nevery = "2min"')
    puller = Puller(project.service, "feed", now=lambda: NOW)
    states = [puller.pull().state for _ in range(4)]
    assert "gone: not a folder" in states[0].error
    assert [(puller.next_time(state) - NOW).seconds for state in states] == [30, 60, 120, 120]


def test_of_overlapping_forecasts_the_newest_wins_in_any_order(project, upstream, monkeypatch):
    def forecast(request):
        run = utc(request.query["day"])
        if run not in published:
            return Answer(status=404)
        return cams_file(run, {"area": [53, 8, 48, 14], "leadtime_hour": range(48)})

    monkeypatch.setenv("MODEL_KEY", KEY)
    upstream.play, published = forecast, []
    project.configure(
        f'[sources.feed]\nkind = "url"\nurl = "{upstream.url}/run?day={{date}}"\n'
        'key_env = "MODEL_KEY"'
    )
    assert project.pull(NOW).error == f"{upstream.url}/run: no file was found for any date"
    for run in (hour(24), hour(0)):
        published.append(run)
        assert project.pull(NOW + 3 * DAY).error is None
    fields = project.fields()
    assert [fields[hour(h)].run for h in (23, 24, 71)] == [hour(0), hour(24), hour(24)]
    assert upstream.requests[0].headers["authorization"] == f"Bearer {KEY}"


def test_a_correction_survives_when_the_logger_appends_or_the_file_is_put_away(
    project, drop, inbox
):
    project.ingest(Network.simulate(1, 1), parts=["stations"])
    for name, content in [
        ("today.csv", reading(90)),
        ("correction.csv", reading(26)),
        ("today.csv", reading(90) + "S000,2024-03-01T01:00Z,NO2,30,ug/m3\n"),
    ]:
        drop(name, content)
        project.pull(NOW)
    (archive := project.folder / "archive").mkdir()
    (inbox / "linked").symlink_to(archive)
    (archive / "loop").symlink_to(inbox)
    (inbox / "today.csv").rename(archive / "today.csv")
    assert project.pull(NOW).error is None
    assert project.readings() == {("S000", "NO2", hour(0)): 26, ("S000", "NO2", hour(1)): 30}
    assert sorted(project.rows("SELECT key FROM bookmarks")) == [
        ("correction.csv",),
        ("linked/today.csv",),
    ]


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_server_that_echoes_the_login_does_not_get_it_into_a_message(project, upstream):
    upstream.play = lambda r: Answer(f"{r.query} {r.headers['authorization']}".encode(), 403)
    url = upstream.url.replace("//", "//bob:hunter22@")
    project.configure(f'[sources.feed]\nkind = "url"\nurl = "{url}/a?token=t0ps3cret"')
    assert project.pull(NOW).error == f"{upstream.url}/a: HTTP 403: {{'token': '***'}} Basic ***"
