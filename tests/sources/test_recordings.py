"""Recorded answers, served by a stand-in, against values read from the files by other means."""

import json
from datetime import timedelta
from decimal import Decimal

import netCDF4
import numpy as np
import pandas as pd
import pytest
from pyarrow import parquet

from airassim.core.steps import to_epoch
from airassim.readers.grids import open_meteo
from airassim.readers.networks import openaq
from airassim.sources import eea_files
from tests.stand_in import Answer
from tests.upstreams import DAY, HOUR, utc, zipped

pytestmark = pytest.mark.parametrize("backend", ["sqlite"])


@pytest.fixture
def replay(project, upstream):
    """Pulls from a stand-in that answers by the first part that a request's path holds."""

    def pull(kind, answers, now, species, bounds, more=""):
        upstream.play = lambda request: next(
            (
                a(request) if callable(a) else a
                for part, a in answers.items()
                if part in request.path
            ),
            Answer(status=404),
        )
        source = f'[sources.feed]\nkind = "{kind}"\nurl = "{upstream.url}"\n{more}'
        project.configure(source, species, bounds=bounds)
        assert project.pull(utc(now)).error is None
        return project.readings()

    return pull


@pytest.mark.parametrize(
    ("file", "species", "first", "count"),
    [
        ("v3_measures_121_pm10_2026-11-13.json", "PM10", "2026-11-12T23:00", 12),
        ("v4_measures_143_o3_2025-01-01.json", "O3", "2024-12-31T23:00", 24),
    ],
)
def test_uba(replay, project, samples, file, species, first, count):
    listed, measures = (
        json.loads((samples / "uba" / name).read_text())
        for name in ("v3_stations_excerpt.json", file)
    )
    ((number, series),) = measures["data"].items()
    answers = {"stations": listed, "measures": measures}
    stored = replay("uba", answers, first, [species], (6, 47, 15, 55))
    code, values = listed["data"][number][1], [row[2] for row in series.values()]
    assert stored == {(code, species, utc(first) + n * HOUR): values[n] for n in range(count)}
    places = {
        row[0]: row[1:]
        for row in project.rows("SELECT station_id, lon, lat, type, area FROM stations")
    }
    assert places["DEBB054"] == (13.0375, 52.3939, "traffic", "urban")
    assert places["DEBB029"][2:] == ("industrial", "suburban")
    assert places["DEBB053"][2:] == ("background", "rural-regional")
    assert "DEBB007" not in places


@pytest.mark.parametrize("species", ["NO2", "O3", "PM10", "CO"])
def test_eea(replay, project, samples, upstream, species):
    files = {path.name: path for path in (samples / "eea").glob(f"*_{species}_*.parquet")}
    addresses = "".join(f"{upstream.url}/{name}\n" for name in files)
    answers = {
        "AQViewer": zipped("DataExtract.csv", (samples / "eea/DataExtract_CZ.csv").read_bytes()),
        "urls": f"\ufeffParquetFileUrl\n{addresses}".encode(),
        **{name: path.read_bytes() for name, path in files.items()},
    }
    stored = replay(
        "eea", answers, "2023-12-07", [species], (14, 49.8, 15, 50.3), 'history = "365d"'
    )

    expected, invalid = {}, 0
    for name, path in files.items():
        for row in parquet.read_table(path).to_pylist():
            invalid += row["Validity"] < 0
            if row["Validity"] > 0:
                key = f"CZ0{name[7:11]}", species, utc(row["Start"].isoformat()) - HOUR
                expected[key] = float(row["Value"] * Decimal(1000 if species == "CO" else 1))
    assert invalid > 0
    assert min(time for _, _, time in stored) == utc("2023-01-01T00:00")
    assert stored.keys() == expected.keys()
    assert np.allclose([stored[key] for key in expected], list(expected.values()), rtol=1e-12)
    assert project.rows(
        "SELECT type, area, altitude FROM stations WHERE station_id = 'CZ0ALIB'"
    ) == [("background", "suburban", 301)]


def test_eea_lists(samples, backend):
    for name, count in (("urls_LU_PM10_dataset1.csv", 2), ("urls_MT_dataset3.csv", 22)):
        addresses = eea_files.parse_addresses((samples / "eea" / name).read_bytes())
        assert len(addresses) >= count
        assert all(a.startswith("https://") and a.endswith(".parquet") for a in addresses)
    malta = eea_files.parse_metadata(samples / "eea/MT_metadata.csv.zip")
    assert {entry["station_id"][:2] for entry in malta} == {"MT"}
    assert all(14 < float(entry["lon"]) < 15 < 35 < float(entry["lat"]) for entry in malta)


def test_openaq(replay, project, samples):
    answers = {
        "locations": (samples / "openaq/fixture_locations.json").read_bytes(),
        "sensors/3920/": (samples / "openaq/fixture_measurements.json").read_bytes(),
    }
    assert replay("openaq", answers, "2023-10-16T15:00", ["PM2.5"], (-107, 35, -106, 36)) == {
        ("openaq-2178", "PM2.5", utc("2023-10-16T12:00")): 6,
        ("openaq-2178", "PM2.5", utc("2023-10-16T13:00")): 7.5,
    }
    assert project.rows("SELECT lon, lat, name FROM stations") == [
        (-106.584702, 35.1353, "Del Norte")
    ]


def test_openaq_half_hours_and_mixing_ratios(samples, backend):
    folder = samples / "openaq"
    row = json.loads((folder / "testdb_list_sensor_measurements_limit_5.json").read_text())[
        "results"
    ][0]
    assert openaq.parse_measurement(row, "PM2.5") == (to_epoch(utc("2023-03-01T05:00")), 1800, 1)
    in_ppm = row | {"value": 0.01, "parameter": {"units": "ppm"}}
    assert openaq.parse_measurement(in_ppm, "NO2")[2] == pytest.approx(19.13, abs=0.005)
    for spoilt in ({"value": -999}, {"value": None}, {"coverage": {"percentComplete": 50}}):
        assert np.isnan(openaq.parse_measurement(row | spoilt, "PM2.5")[2])
    locations = json.loads((folder / "testdb_list_locations.json").read_text())["results"]
    assert [openaq.parse_location(location)["station_id"] for location in locations] == [
        f"openaq-{location['id']}" for location in locations
    ]


def test_sensor_community_live(replay, project, samples):
    answers = {"filter": (samples / "sensor_community/live_2019-04-25_excerpt.json").read_bytes()}
    stored = replay(
        "sensor-community", answers, "2019-04-25T02:00", ["PM10", "PM2.5"], (13, 52, 14, 53)
    )
    quarter = utc("2019-04-25T01:45")
    # The sensor occurs twice: with 19.13 and 18.40 for P1, and with 16.23 and 16.80 for P2.
    means = {"PM10": 18.765, "PM2.5": 16.515, "+humidity": 76.8}
    assert stored == {("sc-1071", name, quarter): mean for name, mean in means.items()}
    assert project.rows("SELECT lon, lat, type FROM stations") == [(13.374, 52.544, "low-cost")]


def test_sensor_community_archive_on_the_day_the_clocks_change(replay, samples):
    file = samples / "sensor_community/2018-10-28_sds011_sensor_15092.csv"
    live = {
        "timestamp": "2018-10-29 11:59:00",
        "location": {"id": 7647, "latitude": "56.963", "longitude": "-2.211"},
        "sensor": {"id": 15092, "sensor_type": {"name": "SDS011"}},
        "sensordatavalues": [{"value_type": "P1", "value": "unknown"}],
    }
    answers = {"filter": [live], f"/2018-10-28/{file.name}": file.read_bytes()}
    stored = replay("sensor-community", answers, "2018-10-29T12:00", ["PM10"], (-3, 56, -2, 57))
    raw = pd.read_csv(file, sep=";", parse_dates=["timestamp"], index_col="timestamp")["P1"]
    means = raw.tz_localize("UTC").resample("15min").mean().dropna()
    assert len(means) == 96
    assert stored == pytest.approx({("sc-7647", "PM10", t): v for t, v in means.items()}, abs=6e-4)


def test_cams(replay, project, samples):
    file = samples / "cams_europe/ENS_ANALYSIS.nc"
    answers = {
        "execution": {"jobID": "a"},
        "results": {"asset": {"value": {"href": "/file", "file:size": file.stat().st_size}}},
        "jobs/a": {"status": "successful"},
        "file": file.read_bytes(),
    }
    with netCDF4.Dataset(file) as raw:
        lon, lat, leads, ozone = (
            raw[name][:] for name in ("longitude", "latitude", "time", "o3_conc")
        )
        first = utc(raw["time"].long_name[-8:])
    bounds = (-3, round(float(lat.min()) - 0.05, 1), -2.6, round(float(lat.max()) + 0.05, 1))
    replay("cams", answers, "2025-07-31T12:00", ["O3"], bounds, 'history = "0"')
    fields = project.fields("O3")
    assert list(fields) == [first + int(lead) * HOUR for lead in leads]
    assert (len(fields), first.month, {piece.period for piece in fields.values()}) == (
        266,
        7,
        {3600},
    )
    assert np.array_equal([piece.load() for piece in fields.values()], ozone[:, 0, ::-1])
    grid = fields[max(fields)].grid
    assert np.r_[grid.x, grid.y] == pytest.approx(np.r_[lon - 360, lat[::-1]], abs=1e-4)


def test_open_meteo_answers_for_one_point_at_a_time(replay, project, samples):
    answers = {"air-quality": (samples / "open_meteo/air_quality_excerpt.json").read_bytes()}
    more = "points = 4\nwinds = false"
    replay("open-meteo", answers, "2026-10-03", ["NO2", "CO"], (6, 52, 7, 53), more)
    start = utc("2026-10-02T22:00")
    for species, values in (("NO2", [20.7, 20.1, 19.2]), ("CO", [263, 255, 242])):
        stored = {time: piece.load()[0, 0] for time, piece in project.fields(species).items()}
        assert stored == pytest.approx({start + n * HOUR: value for n, value in enumerate(values)})


def test_open_meteo_winds_keep_the_answers_one_offset_all_year(samples, backend):
    document = json.loads((samples / "open_meteo/weather_zurich_2023.json").read_text())
    east, north = open_meteo.parse_point(document, ["U10", "V10"]).values()
    assert min(east) == to_epoch(utc("2022-12-31T22:00"))
    assert max(east) - min(east) == (365 * DAY - timedelta(hours=1)).total_seconds()
    u, v = np.array(list(east.values())), np.array(list(north.values()))
    speed, direction = (
        np.array(document["hourly"][f"wind_{n}_10m"]) for n in ("speed", "direction")
    )
    assert np.hypot(u, v) == pytest.approx(speed / 3.6)
    assert (u[(abs(direction - 270) < 45) & (speed > 0)] > 0).all()
    assert (v[(abs(direction - 180) < 45) & (speed > 0)] > 0).all()
