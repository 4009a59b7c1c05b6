from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from fastapi.testclient import TestClient

from airassim.api import replies
from airassim.api.app import create_app
from airassim.runtime import clock
from tests.cli.test_analyse import assert_follows_cf
from tests.support import Network, hour
from tests.worker.test_forecasts import feed, made

LAND, POINT = "/v1/domains/land", "species=NO2&lon=12.57&lat=49.93"
ISSUED, NEXT, LAST = (f"2024-03-01T0{h}:00:00Z" for h in (1, 2, 3))


@pytest.fixture
def client(project):
    project.configure(species=["NO2", "O3"])
    feed(project, Network.simulate(8, 4), 2)
    made(project, 2)
    with TestClient(create_app(project.service)) as client:
        yield client


def test_forecasts_are_told_apart_from_analyses(client):
    listed = client.get(f"{LAND}/forecasts").json()["forecasts"]
    assert [(f["product"], f["time"], f["issued"], f["lead_hours"]) for f in listed] == [
        ("forecast", NEXT, ISSUED, 1),
        ("forecast", LAST, ISSUED, 2),
    ]
    furthest = client.get(f"{LAND}/forecasts/NO2/latest").json()
    assert furthest == client.get(listed[1]["href"]).json()
    assert furthest["parameters"]["continues"] == ISSUED
    assert b"2 h forecast" in client.get(furthest["downloads"]["png"]).content

    analysis = client.get(f"{LAND}/analyses/NO2/latest").json()
    assert (analysis["product"], analysis["time"]) == ("analysis", ISSUED)
    assert client.get(f"{LAND}/series?{POINT}").json()["series"][-1]["time"] == ISSUED
    coverage = client.get("/v1/domains").json()["domains"][0]["analyses"]["NO2"]
    assert (coverage["latest"], coverage["forecast_until"]) == (ISSUED, LAST)
    for address, detail in (
        (f"analyses/NO2/{NEXT}.tif", "no analysis for"),
        (f"forecasts/NO2/{ISSUED}.tif", f"they run from {NEXT} to {LAST}"),
        ("forecasts/O3/latest", "a background for later steps"),
    ):
        reply = client.get(f"{LAND}/{address}")
        assert reply.status_code == 404
        assert detail in reply.json()["detail"]

    assert 0.1 < analysis["chi_square"] < 10
    assert 0.5 < analysis["variance_kept"] < 1
    metrics = dict(line.rsplit(" ", 1) for line in client.get("/metrics").text.splitlines())
    labels = '{domain="land",species="NO2"}'
    for name in ("chi_square", "variance_kept"):
        assert float(metrics[f"airassim_filter_{name}{labels}"]) == pytest.approx(analysis[name])
    ahead = float(metrics[f"airassim_forecast_ahead_seconds{labels}"])
    assert ahead == pytest.approx((hour(3) - clock.now()).total_seconds(), rel=1e-4)


def test_a_series_is_written_as_its_model_would_write_it(client):
    for path, model in (("series", replies.Series), ("forecasts/series", replies.ForecastSeries)):
        for more in ("", "&threshold=30&limit=1"):
            text = client.get(f"{LAND}/{path}?{POINT}{more}").text
            assert model.model_validate_json(text).model_dump_json(exclude_unset=True) == text


def test_a_place_has_one_forecast_in_every_format(client, tmp_path):
    step = client.get(f"{LAND}/forecasts/series?{POINT}&from={LAST}").json()["series"][0]
    layers = ["value", "sd", "lower", "upper", "background"]
    expected = pytest.approx([step[name] for name in layers], rel=1e-6)
    assert (step["issued"], step["lead_hours"]) == (ISSUED, 2)

    text = client.get(f"{LAND}/forecasts/series?{POINT}&format=csv").text
    row = pd.read_csv(StringIO(text), index_col="time").loc[LAST]
    assert (row[layers].tolist(), row.issued, row.lead_hours) == (expected, ISSUED, 2)
    reply = client.get(f"{LAND}/forecasts/NO2/{LAST}.tif")
    assert "forecast-2h.tif" in reply.headers["content-disposition"]
    with rasterio.open(BytesIO(reply.content)) as tif:
        assert next(tif.sample([(12.57, 49.93)])).tolist() == expected
        assert [tif.tags()[n] for n in ("product", "time", "issued")] == ["forecast", LAST, ISSUED]
    (path := tmp_path / "map.nc").write_bytes(client.get(f"{LAND}/forecasts/NO2/{LAST}.nc").content)
    assert_follows_cf(path)
    cell = xr.load_dataset(path).sel(lon=12.57, lat=49.93, method="nearest").sel(time=LAST[:-1])
    assert [float(cell[name]) for name in layers] == expected
    assert cell.forecast_reference_time == np.datetime64(ISSUED[:-1])
    assert (cell.product, cell.value.long_name) == ("forecast", "nitrogen dioxide: forecast")
