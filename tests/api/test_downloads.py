"""Files, their tags and their ranges."""

import re
import subprocess
import sys
from contextlib import contextmanager
from io import BytesIO
from urllib.parse import urljoin

import httpx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from fastapi.testclient import TestClient

from airassim.api import app, ranges
from airassim.core.grid import Grid
from airassim.store.maps import TileTable
from tests import stored
from tests.stored import FINE, layers
from tests.support import BOUNDS, Project, serving

LAND = "/v1/domains/land"
LATEST = f"{LAND}/analyses/NO2/latest"
FILES = [
    *(f"{LATEST}.{ending}" for ending in ("tif", "nc", "csv", "png")),
    f"{LAND}/forecasts/NO2/latest.tif",
    f"{LAND}/analyses/NO2.nc",
    f"{LAND}/forecasts/NO2.nc",
]
SAMPLE = """
import rasterio, sys
print(*next(rasterio.open(sys.argv[1]).sample([(12.9025, 49.0125)])).tolist())
"""


def fill(project):
    project.configure(top='api.cors_origins = ["https://example.org"]', resolution=0.05)
    for number in range(3):
        stored.analysis(project, number)
    for number in (3, 4):
        stored.forecast(project, number, issued=2)
    return TestClient(app.create_app(project.service))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with Project(tmp_path_factory.mktemp("downloads")) as project, fill(project) as client:
        yield client


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture
def before_reading(monkeypatch):
    """A list of things to do, each just before one map is read."""
    actions, read = [], TileTable.read

    def interrupted(*arguments):
        if actions:
            actions.pop(0)()
        return read(*arguments)

    monkeypatch.setattr(TileTable, "read", interrupted)
    return actions


@contextmanager
def served(application):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(app, "create_app", lambda _: application)
        with serving(None) as address:
            yield address


@pytest.mark.parametrize("backend", ["sqlite", "postgresql"])
def test_a_period_and_a_box_come_as_one_file(project, saved):
    query = "from=2024-03-01T01:00Z&to=2024-03-02&bbox=10.5,50.5,12.3,50.7"
    reply = fill(project).get(f"{LAND}/analyses/no2.nc?{query}")
    assert int(reply.headers["content-length"]) == len(reply.content)
    assert "land-NO2-20240301T0100Z-20240301T0200Z" in reply.headers["content-disposition"]
    file = xr.load_dataset(saved(reply.content, "period.nc"))
    assert np.array_equal(file.value, [layers(number)[0, 30:34, 30:66] for number in (1, 2)])


@pytest.mark.parametrize(
    ("query", "status", "cause"),
    [
        ("from=2025-01-01", 404, "has no analysis in that period"),
        ("bbox=13,49,14,50", 404, "is outside the domain's bounds 9,49,13,52"),
        ("bbox=1,2,3", 422, "bbox: '1,2,3' is not four numbers"),
    ],
)
def test_a_period_with_nothing_in_it_is_no_file(client, query, status, cause):
    reply = client.get(f"{LAND}/analyses/NO2.nc?{query}")
    assert (reply.status_code, reply.headers["cache-control"]) == (status, "no-store")
    assert cause in reply.json()["detail"]


@pytest.mark.parametrize(
    ("product", "number", "about"),
    [
        ("analyses", 2, {"revision": 1}),
        ("forecasts", 4, {"issued": "2024-03-01T02:00:00Z", "lead_hours": 2}),
    ],
)
def test_a_table_has_a_row_for_each_cell(client, product, number, about):
    summary = client.get(f"{LAND}/{product}").json()[product][-1]
    assert summary["time"] == f"2024-03-01T0{number}:00:00Z"
    table = pd.read_csv(BytesIO(client.get(f"{LAND}/{product}/NO2/latest.csv").content))
    same = {"time": summary["time"], "species": "NO2", "unit": "ug/m3"} | about
    assert table[list(same)].drop_duplicates().to_dict("records") == [same]
    assert np.allclose(table[["lon", "lat"]].T, [FINE.cells.lon, FINE.cells.lat])
    assert np.allclose(table.loc[:, "value":"background"].T, layers(number).reshape(5, -1))


@pytest.mark.parametrize("address", FILES)
def test_a_tag_stands_for_the_same_bytes_and_spares_the_reading(
    client, before_reading, monkeypatch, address
):
    first = client.get(address)
    monkeypatch.setattr(ranges._CACHE, "_files", {})
    assert client.get(address).content == first.content
    before_reading.append(pytest.fail)
    reply = client.get(address, headers={"If-None-Match": f'"x", W/{first.headers["etag"]}'})
    assert (reply.status_code, reply.content) == (304, b"")
    assert (reply.headers["etag"], reply.headers["cache-control"]) == (
        first.headers["etag"],
        "no-cache",
    )


def test_tags_follow_the_revision(project):
    client, step = fill(project), f"{LAND}/analyses/NO2/2024-03-01T02:00Z.tif"
    changing = [f"{LATEST}.tif", step, f"{LAND}/analyses/NO2.nc", f"{LAND}/analyses", FILES[4]]
    staying = [f"{step}?revision=1", f"{LAND}/analyses/NO2.nc?to=2024-03-01T02:00Z"]
    before = {address: client.get(address).headers for address in changing + staying}
    stored.analysis(project, 2, seed=9)
    stored.forecast(project, 4, issued=2, seed=9)
    after = [client.get(a, headers={"If-None-Match": old["etag"]}) for a, old in before.items()]
    assert [reply.status_code for reply in after] == [200] * 5 + [304] * 2
    assert [a for a, old in before.items() if old["cache-control"] != "no-cache"] == staying[:1]
    assert client.get(f"{LATEST}.tif?revision=1").headers["cache-control"] == "no-cache"


def test_json_is_tagged_by_its_body_and_the_state_of_the_service_not_at_all(client):
    tag = client.get("/v1/domains").headers["etag"]
    reply = client.get("/v1/domains", headers={"If-None-Match": tag})
    assert (reply.status_code, reply.content, reply.headers["etag"]) == (304, b"", tag)
    for headers in (client.get(path).headers for path in ("/health", "/ready", "/metrics")):
        assert (headers["cache-control"], headers.get("etag")) == ("no-store", None)


@pytest.mark.parametrize(
    ("asked", "part"),
    [
        ("bytes=0-0", slice(1)),
        ("bytes=100-", slice(100, None)),
        ("bytes=-7", slice(-7, None)),
        ("bytes=5-99999999", slice(5, None)),
        ("bytes=-99999999", slice(None)),
    ],
)
def test_a_range_is_cut_from_a_file_that_is_made_once(client, before_reading, asked, part):
    whole = client.get(FILES[0])
    before_reading.append(pytest.fail)
    reply = client.get(FILES[0], headers={"Range": asked, "If-Range": whole.headers["etag"]})
    assert (reply.status_code, reply.content) == (206, whole.content[part])
    places = range(size := len(whole.content))[part]
    assert reply.headers["content-range"] == f"bytes {places[0]}-{places[-1]}/{size}"


@pytest.mark.parametrize(
    "headers",
    [{"Range": "bytes=0-9", "If-Range": '"old"'}, {"Range": "bytes=0-1,5-6"}, {"Range": "x"}],
)
def test_a_stale_or_odd_range_gets_the_whole_file(client, headers):
    reply = client.get(FILES[0], headers=headers)
    assert (reply.status_code, reply.content) == (200, client.get(FILES[0]).content)


@pytest.mark.parametrize("asked", ["bytes=99999999-", "bytes=-0", "bytes=9-5"])
def test_a_range_without_bytes_is_a_problem(client, asked):
    reply, size = client.get(FILES[0], headers={"Range": asked}), len(client.get(FILES[0]).content)
    assert (reply.json()["status"], reply.headers["content-range"]) == (416, f"bytes */{size}")


def test_the_files_that_are_kept_stay_within_their_bounds():
    recent, made = ranges._FileCache(most_bytes=10, most_files=2), []
    for tag in ("a", "b", "a", "c", "a", "b", "large" * 3, "large" * 3, "b"):
        recent.get(tag, lambda tag=tag: made.append(tag) or tag.encode())
    assert made == ["a", "b", "c", "b", "large" * 3, "b"]


@pytest.mark.parametrize("address", [FILES[0], FILES[5], "/v1/domains", "/v1/nothing"])
def test_head_has_the_headers_of_get_and_reads_no_period(client, before_reading, address):
    whole = client.get(address)
    before_reading.append(pytest.fail)
    head = client.head(address, headers={"Range": "bytes=0-1"})
    assert (head.status_code, head.headers) == (whole.status_code, whole.headers)


def test_another_origin_may_ask_for_ranges_and_tags(client):
    origin = {"Origin": "https://example.org"}
    wish = {"Access-Control-Request-Method": "HEAD"}
    wish["Access-Control-Request-Headers"] = "range, if-range, if-none-match"
    assert client.options(FILES[0], headers=origin | wish).status_code == 200
    exposed = client.get(FILES[0], headers=origin).headers["access-control-expose-headers"]
    assert {"ETag", "Content-Range", "Accept-Ranges"} <= set(exposed.split(", "))


def test_a_forecast_that_is_replaced_meanwhile_is_never_mixed_in(project, before_reading):
    with served(fill(project).app) as address:
        before_reading.append(lambda: stored.forecast(project, 4, issued=1, seed=8))
        reply = httpx.get(f"{address}{LAND}/forecasts/NO2/latest.nc")
        assert (reply.status_code, reply.headers.get("etag")) == (404, None)
        assert "ask again" in reply.json()["detail"]
        before_reading.append(lambda: stored.forecast(project, 4, issued=2, seed=9))
        with pytest.raises(httpx.RemoteProtocolError, match="without sending complete"):
            httpx.get(f"{address}{LAND}/forecasts/NO2.nc")


def test_gdal_reads_a_cell_without_fetching_the_file(project):
    grid, fetched = Grid.covering(BOUNDS, 0.005), []
    stored.analysis(project, 0, grid=grid)
    application = app.create_app(project.service)

    @application.middleware("http")
    async def count(request, answer):
        reply = await answer(request)
        fetched.append((reply.status_code, int(reply.headers["content-length"])))
        return reply

    with served(application) as address:
        path = f"/vsicurl/{address}{LAND}/analyses/NO2/2024-03-01T00:00:00Z.tif?revision=1"
        printed = subprocess.check_output([sys.executable, "-c", SAMPLE, path], text=True)
    assert list(map(float, printed.split())) == layers(0, grid)[:, 2, 780].tolist()
    size = max(length for _, length in fetched)
    assert 0 < sum(length for status, length in fetched if status == 206) < size / 4


@pytest.mark.parametrize("file", ["analyses/NO2/latest.tif.msk", "regimes/NO2.tif.aux.xml"])
def test_the_files_that_gdal_looks_for_beside_a_map_are_not_found(client, file):
    assert client.get(f"{LAND}/{file}").status_code == 404


def test_the_docs_ask_no_other_host_and_work_behind_a_prefix(client):
    page = client.get("/docs").text
    links = re.findall(r"""(?:href=|src=|url: )["']([^"']+)""", page)
    links.append(client.get("/openapi.json").json()["servers"][0]["url"])
    behind = [urljoin("https://proxy/air/docs", link) for link in links]
    assert len(behind) == 5
    assert all(link.startswith("https://proxy/air/") for link in behind)
    assert all(client.get(link.removeprefix("https://proxy/air")).is_success for link in behind)
    assert '"validatorUrl": null' in page
    assert client.get("/docs/__init__.py").status_code == 404
