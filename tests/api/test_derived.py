"""Probabilities and the index, in every form in which they are served."""

import json
from io import BytesIO

import morecantile
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from fastapi.testclient import TestClient
from PIL import Image, ImageColor

from airassim.api.app import create_app
from airassim.assessment.index import COLOURS
from airassim.core.sites import to_xyz_km
from airassim.numerics.rank_kriging import EXPANSIONS, RankKriging
from tests.support import BOUNDS, Network, options
from tests.worker.test_forecasts import feed, made

LAND, LON, LAT = "/v1/domains/land", 11.25, 50.25
POINT, FIRST, SECOND = f"lon={LON}&lat={LAT}", "2024-03-01T00:00:00Z", "2024-03-01T01:00:00Z"
NETWORK = Network.simulate(20, 3)
NETWORK.readings[1, 0] = 5000

pytestmark = pytest.mark.parametrize("shared_project", ["sqlite"], indirect=True)


@pytest.fixture(scope="module")
def client(shared_project):
    daily = f'bounds = {list(BOUNDS)}\nresolution = 1\nspecies = ["SO2"]\nstep = "1d"'
    more = f"credit = 'Agency'\ngeography = 'none'\n[domains.daily]\n{daily}"
    shared_project.configure(more, species=["NO2", "O3"], resolution=0.5)
    feed(shared_project, NETWORK, 2)
    ozone = Network.simulate(8, 1, species="O3")
    ozone.readings[:] += 130
    shared_project.ingest(ozone, parts=["observations"])
    made(shared_project, 2)
    with TestClient(create_app(shared_project.service)) as client:
        yield client


def get(client, address):
    return client.get(f"{LAND}/{address}").raise_for_status()


def every_form(client, stem, query, layer):
    """The layer at the point and what is said about it, in each file; and the tile's colour."""
    with rasterio.open(BytesIO(get(client, f"{stem}.tif?{query}").content)) as tif:
        values, notes = (
            [next(tif.sample([(LON, LAT)]))[tif.descriptions.index(layer)]],
            [tif.tags()],
        )
    maps = xr.load_dataset(get(client, f"{stem}.nc?{query}").content, engine="netcdf4")
    assert np.diff(maps.time_bounds).item() == 3600e9
    table = pd.read_csv(BytesIO(get(client, f"{stem}.csv?{query}").content), dtype=str)
    row = table.set_index(["lon", "lat"]).loc[str(LON), str(LAT)]
    values += [maps[layer].sel(lon=LON, lat=LAT).item(), float(row[layer])]
    described = get(client, f"{stem}/tiles/{layer}.json?{query}").json()
    assert (
        notes[0]["acknowledgement"] == maps.acknowledgement == described["attribution"] == "Agency"
    )
    tile = morecantile.tms.get("WebMercatorQuad").tile(LON, LAT, 15)
    image = Image.open(BytesIO(client.get(described["tiles"][0].format(**tile._asdict())).content))
    scale = described["scale"]
    colour = scale["colours"][np.searchsorted(scale["breaks"], values[0])]
    assert image.convert("RGB").getpixel((0, 0)) == ImageColor.getrgb(colour)
    assert image.info["Description"] == described["description"]
    return values, [*notes, maps.attrs, row], described


@pytest.mark.parametrize(("path", "series"), [("analyses", ""), ("forecasts", "forecasts/")])
def test_the_upper_bound_is_exceeded_with_five_per_cent_in_every_form(client, path, series):
    series += f"series?species=NO2&{POINT}"
    step = get(client, series).json()["series"][-1]
    assert "probability" not in step
    stem, query = f"{path}/NO2/latest/probability", f"threshold={step['upper']}"
    values, _, described = every_form(client, stem, query, "probability")
    values += [
        get(client, f"{stem}?{query}&{POINT}").json()["probability"],
        get(client, f"{series}&{query}").json()["series"][-1]["probability"],
        pd.read_csv(BytesIO(get(client, f"{series}&{query}&format=csv").content)).probability.iloc[
            -1
        ],
    ]
    assert values == pytest.approx([0.05] * 6, abs=1e-5)
    assert step["time"] in described["tiles"][0]
    assert ("revision=1" in described["tiles"][0]) == (path == "analyses")


@pytest.mark.parametrize("by", EXPANSIONS)
def test_kriging_takes_the_used_readings_away_from_streets(client, by):
    stem, query = "analyses/NO2/latest/probability", f"threshold=30&by={by}"
    used = [s["status"] == "used" for s in get(client, "analyses/NO2/latest").json()["stations"]]
    kept = used & ~NETWORK.sites.near_source
    assert not used[0]
    assert kept.sum() < sum(used)
    kriging = RankKriging(EXPANSIONS[by], NETWORK.sites.xyz_km[kept], NETWORK.readings[1, kept], 1)
    expected = 1 - kriging.probability(to_xyz_km([LON], [LAT]), np.array([30])).item()
    values, notes, _ = every_form(client, stem, query, "probability")
    assert values == pytest.approx([expected] * 3, abs=1e-6)
    assert [(note["by"], note["threshold"]) for note in notes] == [(by, "30")] * 3


def test_the_latest_index_waits_for_ozone_and_says_everywhere_what_it_lacks(client):
    reply = get(client, f"index/latest?{POINT}").json()
    assert (reply["time"], reply["forecast"], reply["complete"]) == (FIRST, False, False)
    assert (reply["lower_bound"], reply["lacking"]) == (True, ["PM2.5", "PM10", "SO2"])
    ozone, _ = reply["pollutants"]
    assert (ozone["species"], ozone["revision"], 120 < ozone["value"] <= 160) == ("O3", 1, True)
    assert [reply["point"][name] for name in ("index", "name", "pollutant")] == [4, "poor", "O3"]
    for layer, query, expected in (
        ("index", "", 4),
        ("pollutant", "", 3),
        ("index", "colours=ramp", 4),
    ):
        values, notes, described = every_form(client, "index/latest", query, layer)
        assert values == [expected] * 3
        assert {(n["lower_bound"], n["lacking"]) for n in notes} == {("true", "PM2.5 PM10 SO2")}
        assert "a lower bound since it lacks PM2.5, PM10, SO2" in described["description"]
        assert (described["scale"]["colours"] == [*COLOURS]) == (layer == "index" and not query)


def test_an_index_from_a_forecast_says_so(client):
    assert not get(client, f"index/{SECOND}").json()["forecast"]
    reply = get(client, "index/2024-03-01T02:00").json()
    assert (reply["forecast"], reply["pollutants"][0]["lead_hours"]) == (True, 1)
    file = get(client, "index/2024-03-01T02:00.csv")
    assert "forecast-lower-bound.csv" in file.headers["content-disposition"]


def test_the_service_and_the_command_score_probabilities_alike(client, airassim, tmp_path):
    served = get(client, "validation?species=NO2&threshold=30,-5").json()["probabilities"]
    files, out = NETWORK.write(tmp_path, slice(2)), tmp_path / "report.json"
    given = *options(files), "--species", "NO2", "--method", "kalman", "--threshold", 30, -5
    status, printed = airassim(
        "validate", "--geography=none", *given, "--to", "2024-03-01T02:00", "--out", out
    )
    assert (status, served["thresholds"]) == (0, [-5, 30])
    assert served["exceedances"][0] == served["readings"]
    assert [each["by"] for each in served["results"]] == ["analysis", "indicator", "disjunctive"]
    commands = json.loads(out.read_text())["probabilities"]["results"]
    for each, same in zip(served["results"], commands, strict=True):
        always, sometimes = each["brier"]
        assert always["skill"] is None
        assert sometimes == pytest.approx(same["brier"][1], abs=1e-4)
        assert f"{sometimes['skill']:.3f}" in printed
    assert get(client, "validation?species=NO2").json()["probabilities"] is None
    assert "no probability" in get(client, "validation?species=O3&threshold=1").json()["notes"][-1]


@pytest.mark.parametrize(
    ("address", "status", "cause"),
    [
        (
            "land/analyses/O3/latest/probability.tif?threshold=1&by=indicator",
            404,
            "needs 10 usable",
        ),
        ("land/forecasts/NO2/latest/probability.nc?threshold=1&by=indicator", 422, "by: "),
        ("land/analyses/NO2/latest/probability.csv?threshold=nan", 422, "threshold: "),
        ("land/analyses/NO2/latest/probability?threshold=1&lon=0&lat=0", 404, "outside the domain"),
        ("land/validation?species=NO2&threshold=high", 422, "threshold: 'high' is not"),
        ("land/index/latest/tiles/value.json", 404, "only index, pollutant"),
        ("land/index/latest?lon=11", 422, "lon and lat go together"),
        ("land/index/latest?lon=11&lat=91", 422, "lat: "),
        ("land/index/2024-02-01", 404, "no hourly analysis or forecast of O3, NO2"),
        ("daily/index/latest", 404, "has daily steps"),
    ],
)
def test_refusals_give_their_cause(client, address, status, cause):
    reply = client.get(f"/v1/domains/{address}")
    assert (reply.status_code, cause in reply.json()["detail"]) == (status, True)


def test_a_dense_network_is_not_kriged_and_the_reply_says_so(client, dense_above):
    dense_above(10)
    asked = f"{LAND}/analyses/NO2/latest/probability?{POINT}&threshold=30"
    refused = client.get(f"{asked}&by=indicator")
    assert (refused.status_code, client.get(asked).status_code) == (422, 200)
    assert "ask for by=analysis" in refused.json()["detail"]
    report = get(client, "validation?species=NO2&threshold=30").json()
    assert [result["by"] for result in report["probabilities"]["results"]] == ["analysis"]
    assert "disjunctive kriging are left out" in report["notes"][-1]


def test_a_dense_networks_statistics_have_a_limit(client, dense_above, monkeypatch):
    monkeypatch.setattr("airassim.products.readings.MAX_ASSESSED_READINGS", 1000)
    dense_above(10)
    refused = client.get(f"{LAND}/assessments/2024")
    assert refused.status_code == 422
    assert "8,784 steps at 20 stations" in refused.json()["detail"]
