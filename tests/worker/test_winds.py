import json
from zipfile import ZipFile

import pytest
from fastapi.testclient import TestClient

from airassim.api.app import create_app
from airassim.core.errors import InputError
from airassim.core.steps import to_epoch
from airassim.ingest.deliveries import ingest_files
from tests.stand_in import Answer
from tests.support import Network, hour
from tests.winds import answer, wind_model

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


def written(path, content):
    if isinstance(content, dict):
        path.write_text(json.dumps(content))
    else:
        content.to_netcdf(path)
    return path


def east(project):
    return [round(float(piece.load().mean()), 4) for piece in project.fields("U10").values()]


def marks(project):
    rows = project.rows("SELECT time, version FROM pending")
    return {(time - to_epoch(hour(0))) // 3600: version for time, version in rows}


@pytest.mark.parametrize("step", ["1h", "1d"])
@on_sqlite
def test_ingest_takes_two_components_that_are_hours_apart(project, airassim, step):
    project.configure(f'step = "{step}"')
    u, v = (written(project.folder / n, wind) for n, wind in wind_model({0: 0, 3: 6}).items())
    status, printed = airassim("ingest", "--winds", u, "--winds", v, "--config", project.config)
    assert (status, printed[:28]) == (0, "8 wind fields read: 8 stored")
    assert east(project) == [0, 2, 4, 6]


@on_sqlite
def test_a_point_far_from_the_domain_is_refused_and_nothing_is_stored(project):
    model = written(project.folder / "model.nc", Network.simulate(1, 1).background())
    far = written(project.folder / "far.json", answer(latitude=40))
    with pytest.raises(InputError, match=r"far\.json: has no U10 within the bounds"):
        ingest_files(project.service, None, [], [model], wind_files=[far])
    assert not project.fields()


@on_sqlite
def test_winds_come_along_with_a_background_and_give_way_to_a_file_of_winds(project):
    model = Network.simulate(1, 2).background().merge(wind_model({0: 1, 1: 2}))
    files = [written(project.folder / "model.nc", model)]
    winds = [written(project.folder / "wind.json", answer())]
    for stored in ((2, 4), (0, 0)):
        receipt = ingest_files(project.service, None, [], files, wind_files=winds)
        assert (receipt.backgrounds.stored, receipt.winds.stored) == stored
    assert (east(project), receipt.notes) == ([10, 2], [])


@pytest.mark.parametrize(
    ("winds", "cause"),
    [
        (wind_model({0: 1}, "Beaufort"), "unknown unit"),
        (wind_model({0: 1})[["u10"]], "no V10"),
        (
            wind_model({0: 1}).assign(
                v10=lambda m: m.v10.assign_coords(lon=m.lon + 40).rename(lon="longitude")
            ),
            "has no V10 within the bounds",
        ),
    ],
)
def test_unusable_winds_do_not_hold_up_their_background(project, winds, cause):
    path = written(project.folder / "model.nc", Network.simulate(1, 1).background().merge(winds))
    (note,) = ingest_files(project.service, None, [], [path]).notes
    assert cause in note
    assert note.endswith("the winds were skipped")
    assert (len(project.fields()), east(project)) == (1, [])


@on_sqlite
def test_a_background_that_yields_only_winds_says_so(project):
    model = Network.simulate(1, 1, species="O3").background().merge(wind_model({0: 1}))
    path = written(project.folder / "model.nc", model)
    (note,) = ingest_files(project.service, None, [], [path]).notes
    assert "no variable for NO2" in note


@on_sqlite
def test_a_folder_recognises_winds(project):
    project.configure('[sources.feed]\nkind = "folder"\npath = "inbox"\nsettle = "0s"')
    (inbox := project.folder / "inbox").mkdir()
    written(inbox / "point", answer())
    written(inbox / "grid", wind_model({1: 3}))
    with ZipFile(inbox / "cds", "w") as archive:
        other = wind_model({2: 4})
        for name, part in {"accum": other.rename(u10="tp", v10="ssr"), "instant": other}.items():
            archive.write(written(project.folder / name, part), name)
    assert project.pull(hour(30)).error is None
    assert east(project) == [10, 3, 4]


@on_sqlite
def test_an_address_serves_winds(project, upstream):
    upstream.play = lambda request: Answer(json.dumps(answer()).encode())
    project.configure(f'[sources.feed]\nkind = "url"\nurl = "{upstream.url}/wind.json"')
    assert project.pull(hour(30)).error is None
    assert east(project) == [10]


@on_sqlite
def test_winds_can_be_posted(project, monkeypatch):
    monkeypatch.setenv("AIRASSIM_TOKEN", "a-token-for-tests")
    headers = {"Authorization": "Bearer a-token-for-tests"}
    with TestClient(create_app(project.service), headers=headers) as client:
        for content in (answer(), wind_model({1: 3})):
            body = written(project.folder / "body", content).read_bytes()
            assert client.post("/v1/domains/land/backgrounds", content=body).json()["stored"] == 2
    assert east(project) == [10, 3]


def test_changed_winds_mark_the_steps_with_data_if_the_method_uses_them(project):
    def ingest(winds):
        path = written(project.folder / "wind.nc", wind_model(winds))
        ingest_files(project.service, wind_files=[path])
        return marks(project)

    network = Network.simulate(6, 3)
    project.configure('method = "regime"')
    project.ingest(network, slice(2))
    project.work()
    project.ingest(network, slice(2, 3), parts=["observations"])
    assert ingest({0: 1, 1: 1, 2: 1, 3: 1}) == {2: 1}
    project.configure()
    assert ingest({0: 1, 1: 1, 2: 1, 3: 1}) == {2: 1}
    assert ingest({0: 1, 1: 2, 2: 2, 3: 2}) == {1: 1, 2: 2}
