"""The recipes of docs/guides/clients.md, against a small service that has the demo's names."""

import os
import re
import subprocess
from io import BytesIO, StringIO
from pathlib import Path
from threading import Event, Thread

import httpx
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from PIL import Image

from airassim.api import app
from airassim.demo.setup import DOMAIN
from airassim.ingest.deliveries import ingest_files
from airassim.runtime.service import Service
from airassim.worker.loop import Worker
from tests.support import BOUNDS, Network, hour

PAGE = (Path(__file__).parents[2] / "docs/guides/clients.md").read_text(encoding="utf-8")
ADDRESS, LON, LAT = "http://127.0.0.1:8000", 12.37, 51.34
TILE, PIXEL = {"z": 8, "x": 136, "y": 85}, (203, 81)  # Of that place.
ANALYSED, FORECAST = [hour(0), hour(1), hour(2)], [hour(3), hour(4)]
NETWORK = Network.simulate(8, 5)
NETWORK.table["station_id"] = [f"SIM{number:03}" for number in range(1, 9)]
LAYERS = ["value", "sd", "lower", "upper", "background"]


def section(heading):
    return re.search(rf"^#+ {heading}\n(.*?)(?=^##|\Z)", PAGE, re.DOTALL | re.MULTILINE)[1]


def block(language, text=PAGE):
    (code,) = re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    return code


def paths(heading):
    return re.findall(rf"{ADDRESS}([^\s`]+)", section(heading))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clients")
    (config := folder / "airassim.toml").write_text(
        f'database = "sqlite:///airassim.db"\n{block("toml")}\n[domains.{DOMAIN}]\n'
        f'bounds = {list(BOUNDS)}\nresolution = 0.1\nspecies = ["O3", "NO2", "PM10"]\n'
    )
    service = Service.open(config, migrate=True, use_environment=False)
    files = NETWORK.write(folder)
    NETWORK.observations(slice(3)).to_csv(files["observations"], index=False)
    ingest_files(service, files["stations"], [files["observations"]], [files["background"]])
    list(Worker(service, now=lambda: hour(3)).catch_up())
    stop, listener = Event(), app.listen("127.0.0.1", 0)
    (server := Thread(target=app.serve, args=(service, listener, stop))).start()
    with httpx.Client(base_url=app.listener_url(listener), trust_env=False, timeout=120) as http:
        yield http
    stop.set()
    server.join()
    service.database.close()


@pytest.fixture(autouse=True)
def _own_folder_and_no_proxy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def pasted(client, language, heading):
    return block(language, section(heading)).replace(ADDRESS, str(client.base_url))


def series(client, product=""):
    place = {"species": "NO2", "lon": LON, "lat": LAT}
    steps = client.get(f"/v1/domains/{DOMAIN}{product}/series", params=place).json()["series"]
    return pd.DataFrame(steps, pd.to_datetime([step["time"] for step in steps]))


def read(file):
    return pd.read_csv(file, index_col="time", parse_dates=True)


def assert_same(table, expected, times):
    assert list(table.index) == times
    np.testing.assert_allclose(table[LAYERS], expected.loc[times, LAYERS], rtol=1e-6)


def test_curl(client):
    def run():
        command = ["sh", "-ec", pasted(client, "sh", "curl")]
        environment = os.environ | {"CURL_HOME": str(Path.cwd())}
        return subprocess.check_output(command, text=True, env=environment)

    assert [run(), run()] == ["200\n", "304\n"]
    assert Path("polled.tif").read_bytes() == Path("latest.tif").read_bytes()
    expected = series(client)
    assert_same(read("series.csv"), expected, ANALYSED)
    assert_same(read("forecast.csv"), series(client, "/forecasts"), FORECAST)
    assert list(read("station.csv").observed) == list(NETWORK.readings[:3, 0])
    with rasterio.open("latest.tif") as raster:
        assert list(raster.descriptions) == LAYERS
        assert next(raster.sample([(LON, LAT)])) == pytest.approx(list(expected[LAYERS].iloc[-1]))
    box = xr.load_dataset("leipzig.nc")
    assert box["value"].shape == (3, 6, 8)
    cell = box[LAYERS].sel(lon=LON, lat=LAT, method="nearest")
    assert_same(cell.to_dataframe().tz_localize("UTC"), expected, ANALYSED)


def test_xarray(client):
    exec(pasted(client, "python", "xarray"), names := {})
    values = series(client)["value"]
    assert names["start"] == hour(2 - 23)
    assert names["leipzig"].values == pytest.approx(list(values))
    mean = names["mean_map"].sel(lon=LON, lat=LAT, method="nearest")
    assert float(mean) == pytest.approx(values.mean())


@pytest.mark.parametrize(("heading", "result"), [("pandas", "series"), ("OWSLib", "table")])
def test_tables_in_python(client, heading, result):
    exec(pasted(client, "python", heading), names := {})
    assert_same(names[result], series(client), ANALYSED)


def test_the_addresses_for_qgis(client):
    tiles, about, stations, areas, legend = (
        client.get(path.format(**TILE)).raise_for_status() for path in paths("QGIS")
    )
    assert about.json()["downloads"]["tif"].endswith("T02:00:00Z.tif?revision=1")
    for reply in (stations, areas):
        assert {f["id"] for f in reply.json()["features"]} == set(NETWORK.table.station_id)
    assert not any(feature["geometry"] for feature in areas.json()["features"])
    assert client.get(legend.json()["tiles"][0].format(**TILE)).content == tiles.content


def from_grafana(client, path):
    """With a range as Grafana writes it, which starts and ends within an hour."""
    path = path.replace("${__from:date:iso}", "2024-03-01T00:19:09.254Z")
    path = path.replace("${__to:date:iso}", "2024-03-01T03:19:09.254Z")
    return read(StringIO(client.get(path).raise_for_status().text))


def test_grafanas_series(client):
    analyses, forecasts = paths("A place's series with its bounds")
    assert_same(from_grafana(client, analyses), series(client), ANALYSED[1:])
    assert_same(from_grafana(client, forecasts), series(client, "/forecasts"), FORECAST[:1])
    assert client.get(re.sub(r"\$\{.*?\}", "1709252349254", analyses)).status_code == 422

    station = from_grafana(client, *paths("A station against the analysis"))
    assert list(station.observed) == list(NETWORK.readings[1:3, 0])
    columns = re.findall(r"`(\w+)`", section("A station against the analysis"))
    assert station.reset_index()[columns].notna().all(axis=None)


def test_grafanas_stations(client):
    def follow(value, selector):
        for key in re.findall(r"\w+", selector):
            value = value[int(key) if key.isdigit() else key]
        return value

    heading = "Stations in a table or on a map"
    root, members = re.search(r"(\w+)\.\{(.*)\}", section(heading)).groups()
    selectors = re.findall(r'"(\w+)": ([^,]+)', members)
    rows = pd.DataFrame(
        {name: follow(feature, selector) for name, selector in selectors}
        for feature in client.get(*paths(heading)).json()[root]
    )
    expected = NETWORK.table[["station_id", "lon", "lat"]].assign(NO2=NETWORK.readings[2])
    assert rows[["station", "lon", "lat", "NO2"]].values.tolist() == expected.values.tolist()
    assert set(rows.time) == {"2024-03-01T02:00:00Z"}


def test_grafanas_tiles(client):
    (template,), origin = paths("The map under the stations"), "http://localhost:3000"
    reply = client.get(template.format(**TILE), headers={"Origin": origin})
    assert reply.headers["access-control-allow-origin"] == origin

    value = series(client)["value"].iloc[-1]
    breaks = {"breaks": f"{value - 0.001:.4f},{value + 0.001:.4f}"}
    scale = client.get(template.replace("/{z}/{x}/{y}.png", ".json"), params=breaks).json()["scale"]
    picture = Image.open(BytesIO(client.get(template.format(**TILE), params=breaks).content))
    assert f"#{bytes(picture.convert('RGB').getpixel(PIXEL)).hex()}" == scale["colours"][1]


def test_the_metric_for_prometheus(client):
    query = re.search(r"The query `(.*?)`", PAGE)[1]
    lines = client.get("/metrics").text.splitlines()
    (age,) = (float(line.removeprefix(query)) for line in lines if line.startswith(query))
    assert age == pytest.approx((pd.Timestamp.now("UTC") - hour(3)).total_seconds(), abs=600)
