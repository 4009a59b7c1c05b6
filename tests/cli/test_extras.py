"""What `analyse` gives besides maps and sites: means over zones, parameters and the mesh."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from fastapi.testclient import TestClient

import airassim as library
from airassim.analysis.analyser import UNCALIBRATED_SENSORS_WARNING
from airassim.analysis.regime.sensors import UNCALIBRATED
from airassim.api.app import create_app
from airassim.assessment.zones.pieces import area_km2
from airassim.assessment.zones.sampling import sample_zones
from tests.support import Network, options
from tests.zones import geojson

ZONES = {"=west": shapely.box(9, 49.5, 10.5, 51), "east": shapely.box(10.5, 49.5, 12, 51)}
QUICK = {"draws": 200, "chains": 2}
BAYES = "--method", "bayes", *options(QUICK)


@pytest.fixture
def network():
    return Network.simulate(20, 2)


@pytest.fixture
def analyse(airassim, network, tmp_path):
    files = network.write(tmp_path)
    return lambda *more: airassim("analyse", *options(files), "--species", "NO2", *more)


@pytest.fixture
def zones(tmp_path):
    path = tmp_path / "zones.geojson"
    path.write_text(geojson(*((shape, {"id": name}) for name, shape in ZONES.items())))
    return path


def test_points_stand_for_a_thin_ring_and_for_a_distant_island():
    ring = shapely.Point(10, 50).buffer(1) - shapely.Point(10, 50).buffer(0.99)
    land, island = shapely.box(5, 45, 6, 46), shapely.box(20, 45, 20.3, 45.3)
    areas = sample_zones({"ring": ring, "both": land | island})
    lon, lat, on_ring = areas.points.lon, areas.points.lat, areas.zone == 0
    assert shapely.intersects_xy(ring, lon, lat)[on_ring].all()
    assert areas.weights[on_ring] @ lon[on_ring] == pytest.approx(10, abs=0.005)
    share = area_km2(island) / area_km2(land | island)
    assert areas.weights[lon > 19].sum() == pytest.approx(share, rel=1e-3)


def test_a_zones_mean_is_that_of_the_map_and_surer_than_its_cells(analyse, network, zones):
    out = zones.with_suffix(".csv")
    assert analyse(*BAYES, "--zones", zones, "--out", out)[0] == 0
    table = pd.read_csv(out)
    assert list(table) == ["zone", "time", "species", "value", "sd", "lower", "upper"]
    assert table.zone.tolist() == ["'=west", "east"] * 2
    given = network.table, network.observations(), network.background()
    how = {"species": "NO2", "method": "bayes", **QUICK}
    same = library.analyse(*given, zones=zones, **how)
    assert same.upper.values.ravel() == pytest.approx(table.upper)
    cells = library.analyse(*given, bounds=ZONES["east"].bounds, resolution=0.1, **how)
    cells, east = cells.mean(["lat", "lon"]), table[table.zone == "east"]
    assert (abs(east.value - cells.value.values) < 0.25 * east.sd).all()
    assert (east.sd < cells.sd.values).all()
    assert ((east.lower < east.value) & (east.value < east.upper)).all()


def test_the_service_gives_the_same_means(project, network, zones):
    project.configure(
        f'method = "bayes"\nsettings = {{ draws = 200, chains = 2 }}\nzones = "{zones}"\n'
        'forecast = "0h"'
    )
    project.ingest(network)
    project.work()
    reply = TestClient(create_app(project.service)).get("/v1/domains/land/analyses/NO2/latest")
    found = pd.DataFrame(reply.json()["zones"]).set_index("zone")
    given = network.table, network.observations(), network.background()
    expected = library.analyse(*given, species="NO2", method="bayes", zones=zones, **QUICK)
    assert found.index.tolist() == list(ZONES)
    for layer in found:
        assert found[layer].values == pytest.approx(expected[layer][-1].values, rel=1e-3)


def test_the_parameters_and_the_mesh_are_written_beside_the_map(analyse, tmp_path):
    out, mesh, used = (tmp_path / name for name in ("map.nc", "mesh.nc", "used.json"))
    status, printed = analyse(
        "--method", "vera", "--out", out, "--ugrid", mesh, "--parameters", used
    )
    steps = json.loads(used.read_text())
    assert (status, [step["time"][11:16] for step in steps]) == (0, ["00:00", "01:00"])
    assert steps[-1]["parameters"]["summary"][0] in printed
    nodes, last = xr.load_dataset(mesh), xr.load_dataset(out).value[-1]
    lon, lat = nodes[nodes.value.mesh].node_coordinates.split()
    at = {"lon": nodes[lon].variable, "lat": nodes[lat].variable}
    difference = last.interp(at).values - nodes.value.values.ravel()
    assert np.nanmedian(abs(difference)) < 0.05


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--ugrid mesh.nc --out map.nc", "ugrid (--ugrid) is for method vera, not for regime"),
        ("--roads zones.geojson --out map.nc --method vera", "is for method bayes, not for vera"),
        ("--zones zones.geojson --out z.csv", "is for method bayes"),
        ("--zones zones.geojson --out z.nc --method bayes", ".csv goes with --at or --zones"),
        ("--zones zones.geojson --out z.csv --method bayes --threshold 9", "goes with none of"),
        ("--ugrid map.nc --out map.nc --method vera", "is given for another output too"),
        ("--parameters used.json --curves c.json --out map.nc", "--curves: "),
    ],
)
def test_what_cannot_be_given_is_refused_and_leaves_no_file(
    analyse, zones, monkeypatch, more, message
):
    monkeypatch.chdir(zones.parent)
    before = set(zones.parent.iterdir())
    status, printed = analyse(*more.split())
    assert (status, message in printed) == (2, True), printed
    assert set(zones.parent.iterdir()) == before


def test_a_model_may_be_given_as_a_fingerprint(network):
    how = {"species": "NO2", "method": "vera"}
    given, model = (network.table, network.observations()), network.background()
    as_fingerprint = library.analyse(*given, fingerprint=model, **how)
    xr.testing.assert_equal(as_fingerprint, library.analyse(*given, model, **how))
    with pytest.raises(library.InputError, match="there is one already"):
        library.analyse(*given, model, fingerprint=model, **how)


def test_a_warning_reaches_the_user_and_stays_in_the_file(airassim, network, tmp_path):
    network.table.loc[1:, "type"], network.table.loc[0, "type"] = "low-cost", "traffic"
    files, out = options(network.write(tmp_path)), tmp_path / "map.nc"
    status, printed = airassim("analyse", *files, "--species", "NO2", "--out", out)
    assert (status, f"in 2 of 2 steps {UNCALIBRATED}" in printed) == (0, True)
    assert xr.load_dataset(out).attrs["warning"] == UNCALIBRATED
    vera = "--method", "vera", "--ugrid", (mesh := tmp_path / "mesh.nc")
    _, printed = airassim("analyse", *files, "--species", "NO2", "--out", out, *vera)
    assert UNCALIBRATED_SENSORS_WARNING in xr.load_dataset(mesh).attrs["warning"]
    assert UNCALIBRATED_SENSORS_WARNING in printed
    assert UNCALIBRATED_SENSORS_WARNING in xr.load_dataset(out).attrs["warning"]
