from io import BytesIO, StringIO

import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from fastapi.testclient import TestClient
from matplotlib.image import imread
from pyproj import Geod

from airassim.analysis.classification.cells import regime_map
from airassim.api.app import create_app
from airassim.core.regimes import SiteRegime
from airassim.core.steps import format_time
from airassim.readers.grids.rasters import read_elevation_and_regimes
from tests.cli.test_analyse import assert_follows_cf
from tests.support import GRID, Network, hour
from tests.zones import geojson

LAND, HOURS = "/v1/domains/land", 28 * 24
FIGURES = "observation_error", "noise_to_signal", "bias", "model_bias", "influence", "area_km2"
NOISY, BIASED, YOUNG, ODD, STREET, OUTSIDE = "S000", "S001", "S002", "=a/<b>", "S005", "S006"
ZONES = {
    "north": shapely.Polygon([(9, 49.1), (13, 51.9), (13, 52), (9, 52)]),
    "south": shapely.Polygon([(9, 49), (13, 49), (13, 51.9), (9, 49.1)]),
}


@pytest.fixture(scope="module")
def client(shared_project):
    network, random = Network.simulate(30, HOURS), np.random.default_rng(0)
    network.readings[6::24, 0] += random.normal(0, 12, 28)
    network.readings[:, 1] += 30
    network.readings[:24, 2] = np.nan
    network.table.loc[1, "area"], network.table.loc[3, "station_id"] = "rural", ODD
    network.table.loc[6, "lon"] = 13.05
    start = f'method = "regime"\ngeography = "none"\nstart = {format_time(hour(HOURS - 1))}'
    zones = [(shape, {"id": name}) for name, shape in ZONES.items()]
    (shared_project.folder / "zones.json").write_text(geojson(*zones))
    shared_project.configure(
        f'{start}\nzones = "zones.json"', species=["NO2", "O3"], resolution=0.25
    )
    shared_project.ingest(network)
    shared_project.work()
    with TestClient(create_app(shared_project.service)) as client:
        yield client


def about(client, station, query="domain=land&species=NO2"):
    return client.get(f"/v1/stations/{station}/representativeness?{query}")


def test_planted_errors_and_biases_are_found(client):
    noisy, biased = (about(client, name).json()["properties"] for name in (NOISY, BIASED))
    by_hour = np.array(noisy["observation_error_by_hour"])
    assert by_hour[6] == pytest.approx(12, rel=0.3)
    assert np.median(by_hour) == pytest.approx(1.5, rel=0.3)
    assert noisy["noise_to_signal"] > 1.5 * biased["noise_to_signal"]
    assert (noisy["bias"], biased["bias"]) == pytest.approx((0, 30), abs=4)
    assert biased["model_bias"] == pytest.approx(biased["mean"] - 12.5, abs=0.5)
    assert (noisy["status"], noisy["provisional"], noisy["days"]) == ("provisional", True, 28)
    assert ZONES[noisy["zone"]].covers(shapely.Point(noisy["lon"], noisy["lat"]))


def test_under_28_days_there_is_no_number(client):
    reply = about(client, YOUNG).json()
    assert reply["properties"]["status"] == "insufficient"
    assert reply["properties"]["notes"] == ["Figures need 28 days of history, not 27."]
    assert [reply["geometry"], *(reply["properties"][name] for name in FIGURES)] == [None] * 7


@pytest.mark.parametrize("assigned", [False, True])
def test_areas_are_valid_polygons_of_the_stated_size(client, assigned):
    reply = client.get(f"{LAND}/representativeness?format=geojson&assigned={assigned}")
    assert reply.headers["content-type"] == "application/geo+json"
    earth, areas = Geod(ellps="WGS84"), {}
    for feature in filter(lambda each: each["geometry"], reply.json()["features"]):
        area, row = shapely.geometry.shape(feature["geometry"]), feature["properties"]
        assert area.is_valid
        assert ZONES[row["zone"]].buffer(1e-9).covers(area)
        assert assigned or area.covers(shapely.Point(row["lon"], row["lat"]))
        # The sign says that the rings run anticlockwise.
        km2 = earth.geometry_area_perimeter(area.segmentize(0.05))[0] / 1e6
        assert km2 == pytest.approx(row["assigned_area_km2" if assigned else "area_km2"], rel=1e-3)
        areas[feature["id"]] = area
    assert not {YOUNG, OUTSIDE} & set(areas)
    assert areas[STREET].area < 1e-5
    covered = shapely.union_all(list(areas.values())).area
    assert (sum(area.area for area in areas.values()) < 1.001 * covered) == assigned


def test_every_format_of_the_table_says_what_the_station_says(client):
    own = about(client, ODD, "").json()
    rows = client.get(f"{LAND}/representativeness").json()["stations"]
    assert len(rows) == 30
    assert own["properties"] in rows
    assert own in client.get(f"{LAND}/representativeness?format=geojson").json()["features"]
    page = client.get(f"{LAND}/representativeness?limit=20").json()
    assert page["stations"] + client.get(page["next"]).json()["stations"] == rows

    table = pd.read_csv(StringIO(client.get(f"{LAND}/representativeness?format=csv").text))
    row, expected = table.set_index("station_id").loc[f"'{ODD}"], own["properties"]
    names = [*FIGURES, "from", "to", "provisional"]
    assert row[names].tolist() == [expected[name] for name in names]
    assert row.iloc[-24:].tolist() == expected["observation_error_by_hour"]


def test_new_sites_lie_away_from_the_stations_and_each_lowers_the_error(client):
    reply = client.get(f"{LAND}/new-sites?species=NO2").json()
    errors = [reply["map_error"], *(site["properties"]["map_error"] for site in reply["features"])]
    assert len(errors) == 11
    assert (np.diff(errors) < 0).all()
    rows = client.get(f"{LAND}/representativeness").json()["stations"]
    stations = shapely.multipoints([(row["lon"], row["lat"]) for row in rows])
    usual = np.median(shapely.distance(shapely.points(GRID.cells.lon, GRID.cells.lat), stations))
    assert shapely.geometry.shape(reply["features"][0]["geometry"]).distance(stations) > usual
    assert client.get(f"{LAND}/new-sites?species=O3").json()["features"] == []


def test_the_regime_map_is_one_in_every_format_and_can_be_given_back(client, tmp_path):
    regimes = client.get(f"{LAND}/regimes/NO2").json()
    assert [station["station_id"] for station in regimes["contradicted"]] == [BIASED]
    files = {
        ending: client.get(address).content for ending, address in regimes["downloads"].items()
    }
    piece = client.get(regimes["downloads"]["tif"], headers={"Range": "bytes=4-"})
    assert (piece.status_code, piece.content) == (206, files["tif"][4:])
    assert imread(BytesIO(files["png"])).std() > 0.1
    (path := tmp_path / "regimes.nc").write_bytes(files["nc"])
    assert_follows_cf(path)
    with rasterio.open(BytesIO(files["tif"])) as file:
        assert "4 urban" in file.tags()["regime_classes"]
        towns = [
            (s["lon"], s["lat"])
            for s in regimes["stations"]
            if s["regime"] == "urban" and s["lon"] < 13
        ]
        assert {int(found[0]) for found in file.sample(towns)} == {4}
        codes = file.read(1)[::-1]
    assert 0 < (codes == 4).mean() < 0.2

    with netCDF4.Dataset(path, "a") as file:
        file["regime"][0, :2] = codes[0, :2] = SiteRegime.MOUNTAIN, SiteRegime.POLLUTED_URBAN
    nowhere = GRID.cells[np.arange(0)]
    again = regime_map(
        GRID, read_elevation_and_regimes(None, path, GRID.cells), nowhere, np.zeros(0), None
    )
    assert (again[0] == codes.ravel()).all()


@pytest.mark.parametrize(
    ("address", "status", "detail"),
    [
        ("/v1/stations/nobody/representativeness", 404, "unknown station"),
        ("/v1/stations/S000/representativeness?domain=sea", 404, "unknown domain"),
        ("/v1/stations/S000/representativeness?domain=land&species=CO", 404, "has no CO"),
        ("/v1/stations/S000/representativeness?species=O3", 404, "no readings for O3"),
        (f"{LAND}/representativeness?format=xml", 422, "format"),
        (f"{LAND}/regimes/O3.tif", 404, "not surveyed"),
        (f"{LAND}/analyses/NO2/latest/curves", 404, "regime has fitted no curve"),
        (f"{LAND}/analyses/NO2/latest.png?layer=weight_of_mean", 404, "has no weight_of_mean"),
    ],
)
def test_errors_say_why(client, address, status, detail):
    reply = client.get(address)
    assert reply.status_code == status
    assert detail in reply.json()["detail"]


def test_a_page_of_areas_has_a_limit(client, monkeypatch):
    monkeypatch.setattr("airassim.api.representativeness.MAX_OUTLINED_CELLS", 20 * len(GRID.cells))
    address = f"{LAND}/representativeness?format=geojson"
    refused = client.get(address)
    assert (refused.status_code, "give limit=20 at most" in refused.json()["detail"]) == (422, True)
    assert len(client.get(f"{address}&limit=20").json()["features"]) == 20
