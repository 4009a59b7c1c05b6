"""A month from readings to the report, on a simulated network with one street over the limit."""

import json
import re
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from fastapi.testclient import TestClient

from airassim.api.app import create_app
from airassim.assessment.zones.pieces import area_km2
from airassim.assessment.zones.zone import ROUGH_PEOPLE
from airassim.core.track import Track
from airassim.ingest import deliveries
from airassim.store import reanalyses
from tests.cli.test_analyse import assert_follows_cf
from tests.page.tab import MARKUP
from tests.worker.test_days import FIXED
from tests.zones import geojson

PLACES = {"WEST": (9.5, 50.5), "STREET": (9.7, 49.4), "EAST": (12.6, 50.5), "FAR": (12.8, 49.2)}
OWN_LIMITS = "".join(
    f"[[limits]]\nset = '{name}'\nspecies = 'NO2'\nof = 'mean'\nlevel = {level}\ncapture = 0.08\n"
    "source = 'A resolution'\n"
    for name, level in (("loose", 40), ("strict", 8))
)
"""Limit values for which a month of data is enough."""
EXCLUDED = "[[exclude]]\nstation = 'FAR'\nfrom = 2023-01-29\nreason = 'roadworks'"
NARROW_AREAS = "representativeness = {tolerance = 0, least_tolerance = {NO2 = 0.001}}"
QUIET = FIXED.replace("= 8,", "= 2,").replace("= 3}", "= 4}")
DAYS = pd.date_range("2023-01-01", "2023-01-30").strftime("%F")


def analyse_a_month(project, means):
    rows = [
        (name, *at, "traffic" if name == "STREET" else "background") for name, at in PLACES.items()
    ]
    stations, readings = project.folder / "stations.csv", project.folder / "readings.csv"
    pd.DataFrame(rows, columns=["station_id", "lon", "lat", "type"]).to_csv(stations, index=False)
    levels = np.array(means) + np.resize([[-2], [2]], (len(DAYS), 1))
    table = pd.DataFrame(levels, pd.Index(DAYS, name="time"), pd.Index(PLACES, name="station_id"))
    table.stack().rename("value").reset_index().assign(species="NO2", unit="ug/m3").to_csv(
        readings, index=False
    )
    deliveries.ingest_files(project.service, stations, [readings], [], "land")
    project.work()


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_street_decides_its_zone_whatever_the_map_shows(project, airassim, monkeypatch):
    monkeypatch.chdir(folder := project.folder)
    halves = {"W": shapely.box(9, 49, 11, 52), "E": shapely.box(11, 49, 13, 52)}
    features = [
        {
            "type": "Feature",
            "properties": {"id": k, "name": f"={k} {MARKUP}"},
            "geometry": v.__geo_interface__,
        }
        for k, v in halves.items()
    ]
    (folder / "zones.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    project.configure(
        f"step = '1d'\nzones = 'zones.geojson'\n{QUIET}\n{NARROW_AREAS}\n{OWN_LIMITS}{EXCLUDED}",
        resolution=0.5,
    )
    analyse_a_month(project, [10, 40.03, 10, 10])

    status, printed = airassim("report", "--year", 2023)
    assert status == 0, printed
    assert re.search("loose +annual mean of at most 40 µg/m³ +exceeded in 1, met in 1", printed)
    out = folder / "airassim-report-land-2023"
    zones = pd.read_csv(out / "zones.csv", dtype={"set": str}).set_index(["set", "of", "zone"])
    west = zones.loc["loose", "mean", "W"]
    assert (west.verdict, west.station_id, west.station_value) == ("exceeded", "STREET", 40.03)
    assert west.highest < 25
    assert set(zones.xs("2008")["verdict"]) == {"open"}
    assert west["name"].startswith("'=W")
    assert zones.loc["strict", "mean", "E"].exceeded_km2 > 0.9 * 47_000
    assert len(pd.read_csv(out / "revisions.csv")) == len(DAYS)
    assert set(pd.read_csv(out / "unrepresented.csv")["set"]) == {"2030", "strict"}
    with rasterio.open(out / "land-NO2-2023-mean-over-40-incomplete.tif") as tif:
        assert tif.descriptions == ("value", "sd", "lower", "upper", "probability")
        assert tif.read(1)[:, :4].max() == pytest.approx(west.highest, rel=1e-5)

    page = (out / "report.html").read_text()
    assert MARKUP not in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    for text in (
        "40.03&nbsp;▲",
        "needs hourly steps",
        "A resolution",
        "second-hand",
        "(roadworks)",
    ):
        assert text in page

    client = TestClient(create_app(project.service))
    assert (
        client.get("/v1/domains/land/assessments/2023/zones.csv").content
        == (out / "zones.csv").read_bytes()
    )
    by_zone = client.get("/v1/domains/land/statistics/NO2/2023/mean/zones?threshold=40").json()
    assert by_zone["zones"][0]["mean"] == {
        "value": west["mean"],
        "lower": west.mean_lower,
        "upper": west.mean_upper,
    }

    assert "not current" not in page
    asked = datetime(2022, 12, 1, tzinfo=UTC), datetime(2023, 1, 10, tzinfo=UTC)
    with project.service.database.writing() as connection:
        reanalyses.begin(connection, Track("land", "NO2"), asked, (), 40, "interrupted")
    found = client.get("/v1/domains/land/assessments/2023").json()
    assert "NO2: the maps are not current; a reanalysis has not finished" in " ".join(
        found["notes"]
    )
    (loose,) = (each for each in found["species"][0]["limits"] if each["limit"]["set"] == "loose")
    assert [zone["verdict"] for zone in loose["zones"]] == ["exceeded", "open"]
    for day, complete in (("09", False), ("10", True)):
        mean = client.get(f"/v1/domains/land/statistics/NO2/2023-01-{day}/mean").json()
        assert mean["complete"] is complete

    assert "holds a report" in airassim("report", "--year", 2023, "--out", out)[1]
    status, printed = airassim("report", "--year", 2021)
    assert (status, "has no data" in printed, len(list(folder.glob("airassim-report*")))) == (
        2,
        True,
        1,
    )


@pytest.mark.parametrize("backend", ["sqlite"])
def test_on_a_projected_grid_only_what_is_inside_the_outline_counts(project, airassim, tmp_path):
    """The street lies just outside the outline, and FAR well outside."""
    outline = shapely.Polygon([(9.2, 49.41), (11, 49.41), (12.9, 50.4), (12, 51.6), (9.2, 51.6)])
    (project.folder / "outline.json").write_text(geojson((outline, {})))
    project.configure(
        f"step = '1d'\ncrs = 'EPSG:3035'\noutline = 'outline.json'\n{QUIET}\n{OWN_LIMITS}",
        bounds=(4_240_000, 2_880_000, 4_560_000, 3_200_000),
        resolution=20_000,
    )
    analyse_a_month(project, [10, 41, 10, 12])
    status, printed = airassim(
        "report", "--year", 2023, "--config", project.config, "--out", out := tmp_path / "out"
    )
    assert status == 0, printed
    assert set(pd.read_csv(out / "stations.csv")["station_id"]) == {"WEST", "EAST"}
    zones = pd.read_csv(out / "zones.csv", dtype={"set": str}).set_index("set")
    loose, strict = zones.loc["loose"], zones.loc["strict"]
    assert (loose.verdict, "STREET, just outside" in loose.reason) == ("open", True)
    assert (strict.assessed, strict.map_exceeded_km2) == (1, pytest.approx(area_km2(outline), 1e-4))
    page = (out / "report.html").read_text()
    for text in "20000 m in EPSG:3035", "a rough figure", "they are STREET, FAR.":
        assert text in page
    assert "guess the land" not in page

    client = TestClient(create_app(project.service))
    (zone,) = (f["properties"] for f in client.get("/v1/domains/land/zones").json()["features"])
    assert zone["notes"] == [ROUGH_PEOPLE]
    assert strict.map_people_exposed == pytest.approx(zone["people"], rel=1e-4)
    area = client.get("/v1/stations/WEST/representativeness").json()
    drawn = shapely.geometry.shape(area["geometry"])
    assert outline.buffer(1e-6).covers(drawn)
    assert area_km2(drawn) == pytest.approx(area["properties"]["area_km2"], rel=1e-3)

    (path := tmp_path / "r.nc").write_bytes(client.get("/v1/domains/land/regimes/NO2.nc").content)
    assert_follows_cf(path)
    with rasterio.MemoryFile(client.get("/v1/domains/land/regimes/NO2.tif").content).open() as tif:
        regimes = tif.read(1)[::-1].ravel()
        assert tif.crs.to_epsg() == 3035
    cells = project.service.config.domain("land").grid.cells
    assert ((regimes > 0) == shapely.intersects_xy(outline, cells.lon, cells.lat)).all()
