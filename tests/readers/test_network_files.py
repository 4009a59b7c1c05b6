"""The networks' real files, against what plain pandas finds in them."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

from airassim.core.errors import InputError
from airassim.readers.conventions import NO_CONVENTIONS
from airassim.readers.recognition import read_tables
from airassim.readers.table_loader import read_stations
from tests.tables import content, read


def seconds(times):
    return pd.DatetimeIndex(times).to_numpy("M8[s]").astype(int).tolist()


def test_every_file_is_read_or_refused_for_a_true_reason(samples):
    refusals = {
        "summary_MT_dataset3.json": "no column 'time'",
        "urls_LU_PM10_dataset1.csv": "no column 'time'",
        "urls_MT_dataset3.csv": "no column 'time'",
        "handmade_components.json": "lists of codes",
        "fixture_measurements.json": "--station-id",
        "testdb_list_sensor_measurements_limit_5.json": "--station-id",
        "fixture_sensors.json": "neither locations nor measurements",
        "testdb_list_location_sensors_3.json": "neither locations nor measurements",
        "testdb_list_parameters.json": "neither locations nor measurements",
        "testdb_list_location_latest_1.json": "neither their unit nor their period",
        "testdb_list_parameter_latest_2.json": "neither their unit nor their period",
    }
    networks = "eea", "uba", "openaq", "sensor_community"
    files = [f for name in networks for f in (samples / name).iterdir() if f.suffix != ".md"]
    assert set(refusals) < {file.name for file in files}
    for file in files:
        if file.name in refusals:
            with pytest.raises(InputError, match=f"{file.name}: .*{refusals[file.name]}"):
                read_tables(file, NO_CONVENTIONS)
        else:
            found = read_tables(file, NO_CONVENTIONS)
            assert found.observations.count() if found.observations else len(found.stations.rows)


def test_the_eeas_series_find_their_stations(samples):
    stations = read_stations(samples / "eea/DataExtract_CZ.csv")
    for file in (samples / "eea").glob("*.parquet"):
        raw, readings = pd.read_parquet(file), read(file)
        valid, rows = raw[raw.Validity > 0].sort_values("Start"), readings.rows.dropna()
        _, site, species, _ = file.stem.split("_")
        assert rows.time.tolist() == seconds(valid.Start - pd.Timedelta("1h"))
        factor = 1000 if species == "CO" else 1
        np.testing.assert_allclose(rows.value, valid.Value.astype(float) * factor)
        assert set(rows.station_id.map(stations.aliases)) == {f"CZ0{site[:4]}"}
        assert (set(rows.species), set(rows.period)) == ({species}, {3600})
        assert readings.report.skipped == {"marked invalid": len(raw) - len(valid)}
    libus = stations.rows.set_index("station_id").loc["CZ0ALIB"]
    assert (libus.lon, libus.lat) == pytest.approx((14.4459, 50.0073), abs=1e-3)


def test_an_italian_series_needs_its_clock(saved):
    rows = {"Samplingpoint": "IT/a", "Pollutant": 8, "Unit": "ug.m-3", "AggType": "hour"}
    rows |= {"Start": pd.to_datetime(["2023-07-01 12:00"]), "Value": 1.0}
    file = saved(pd.DataFrame(rows | {"Validity": 1, "Verification": 3}).to_parquet())
    with pytest.raises(InputError, match="Europe/Rome; give --timezone"):
        read(file)
    (key,) = content(read(file, timezone="Europe/Rome"))
    assert key == ("IT/a", "NO2", "2023-07-01T10:00:00Z", 3600)


def test_ubas_export_yields_each_hour_once_and_no_running_mean(samples):
    file = samples / "uba/airquality_export_DENW260_2022-2023.csv"
    readings = read(file, timezone="UTC")
    cells = [line.split(";")[4] for line in file.read_text().splitlines()[1:-2]]
    hours = seconds(pd.date_range("2021-12-31T23:00", "2023-12-31T23:00", freq="h"))
    expected = {hour: float(cell) for hour, cell in zip(hours, cells, strict=True) if cell != "-"}
    rows = readings.rows.query("species == 'NO2'")
    assert rows.time.tolist() == hours
    assert rows.dropna().set_index("time").value.to_dict() == expected
    assert set(readings.rows.dropna().species) == {"NO2"}
    assert sum("not an hourly mean" in note for note in readings.report.notes) == 2


def test_ubas_export_in_german(saved):
    text = (
        'Stationscode;Datum;"Feinstaub (PM₁₀) stündlich gleitendes Tagesmittel in µg/m³";'
        '"Ozon (O₃) Ein-Stunden-Mittelwert in µg/m³";Luftqualitätsindex\n'
        "DENW260;\"'01.07.2023 24:00'\";9;61;gut\n"
    )
    assert content(read(saved(text))) == {("DENW260", "O3", "2023-07-01T21:00:00Z", 3600): 61}


def test_ubas_json_is_an_hour_ahead(samples):
    ozone = content(read(samples / "uba/v4_measures_143_o3_2025-01-01.json"))
    assert (len(ozone), ozone["uba-143", "O3", "2024-12-31T23:00:00Z", 3600]) == (24, 37)
    index = content(read(samples / "uba/handmade_airquality.json"))
    assert {key[1:3]: value for key, value in index.items()} == {
        ("NO2", "2026-04-19T10:00:00Z"): 18,
        ("NO2", "2026-04-19T11:00:00Z"): 22,
        ("O3", "2026-04-19T11:00:00Z"): 80,
    }
    stations = read_stations(samples / "uba/v3_stations_excerpt.json")
    potsdam = stations.rows.set_index("station_id").loc[stations.aliases["uba-21"]]
    assert (potsdam.name, potsdam.lon, potsdam.lat) == ("DEBB021", 13.0602, 52.4014)


def test_openaqs_times_end_their_period(samples, saved):
    text = (samples / "openaq/docs_archive_location-2178-20230222.csv").read_bytes().strip()
    more = "\n2178,1,Del Norte-2178,2023-02-22T01:00:00-07:00,35.1353,-106.584702,um003,cm-3,9\n"
    readings = read(saved(gzip.compress(text + more.encode())))
    assert content(readings)["openaq-2178", "PM10", "2023-02-22T07:00:00Z", 3600] == 14
    assert readings.report.skipped == {"of other substances": 1}
    assert readings.stations[0].rows[["lon", "lat"]].to_numpy().tolist() == [[-106.584702, 35.1353]]
    answer = content(read(samples / "openaq/fixture_measurements.json", station_id="A"))
    assert answer["A", "PM2.5", "2023-10-16T12:00:00Z", 3600] == 6


@pytest.mark.parametrize(
    ("name", "column", "species"),
    [("sds011_sensor_15092", "P2", "PM2.5"), ("bme280_sensor_15093", "temperature", "T2M")],
)
def test_sensor_communitys_instants_become_quarter_hours(samples, name, column, species):
    file = samples / f"sensor_community/2018-10-28_{name}.csv"
    raw = pd.read_csv(file, sep=";", parse_dates=["timestamp"], index_col="timestamp")
    means, readings = raw[column].resample("15min").mean().dropna(), read(file)
    rows = readings.rows[readings.rows.species == species]
    assert rows.time.tolist() == seconds(means.index)
    np.testing.assert_allclose(rows.value, means, atol=1e-3)
    (place,) = readings.stations[0].rows.itertuples()
    assert (place.station_id, place.lon, place.lat, place.type) == (
        "sc-7647",
        -2.211,
        56.963,
        "low-cost",
    )


@pytest.mark.parametrize(
    "document",
    [
        {"request": {}, "data": {"1": {"2024-01-01": []}}},
        {"request": {}, "data": [1]},
        {"meta": {}, "results": [{"sensors": 1}]},
        [{"sensordatavalues": None}],
    ],
)
def test_a_broken_answer_is_refused(saved, document):
    with pytest.raises(InputError, match=r"table\.csv: begins as an answer of"):
        read(saved(json.dumps(document)))
