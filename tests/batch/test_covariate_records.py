"""From a request's files to `Record.covariates`."""

from io import StringIO

import numpy as np
import pandas as pd
import pytest

from airassim.analysis.landscape import Landscape
from airassim.batch.loaded_request import LoadedRequest
from airassim.batch.request import AnalysisRequest
from airassim.core.covariates import HUMIDITY
from airassim.core.errors import InputError
from airassim.readers.conventions import Conventions
from tests.covariates import Asking, Correcting
from tests.support import hour


def table(text):
    return pd.read_csv(StringIO(text), dtype=str, skipinitialspace=True)


def load(methods, *observations, kind="background", species="PM10", **more):
    stations = table(f"station_id,lon,lat,type\nA,10,50,{kind}\nW,11,50,\nZ,12,50,")
    tables = list(map(table, observations))
    request = AnalysisRequest(stations=stations, observations=tables, species=species, **more)
    return LoadedRequest.load(request, methods)


READINGS = """station_id,time,species,value,unit,RH,rain
    A,2024-03-01T01:00Z,PM10,5,ug/m3,0.7,\nA,2024-03-01T02:00Z,PM10,6,ug/m3,0.8,"""


def test_weather_stations_and_sites_supply_it_on_steps_of_their_own():
    weather = """station_id,time,Wind\nW,2024-03-01T00:00Z,-2\nW,2024-03-01T00:30Z,-4
        W,2024-03-01T01:00Z,1\nW,2024-03-01T01:30Z,2\nW,2024-03-01T02:00Z,9"""
    at_site = "station_id,time,period,wind\nP,2024-03-01T02:00Z,1h,7\nQ,2024-03-01T02:00Z,1h,7"
    at = table("station_id,lon,lat\nP,10.5,50")
    loaded = load(
        [Asking(named=["wind"]), Asking(named=["WIND"])], READINGS, weather, at_site, at=at
    )
    record = loaded.record
    assert list(record.covariates) == ["wind", "WIND"]
    wind = record.covariates["wind"]
    assert (list(record.stations.ids), list(wind.stations.ids)) == (["A"], ["P", "W"])
    assert record.times == wind.times == [hour(0), hour(1), hour(2)]
    np.testing.assert_array_equal(wind.values.T, [[np.nan, np.nan, 7], [-3, 1.5, np.nan]])
    assert loaded.steps() == [hour(1), hour(2)]
    (note,) = loaded.notes
    assert "1 unknown, such as 'Q'" in note


def test_a_method_sees_only_its_own():
    loaded = load([correcting := Correcting(), Asking(named=["RH"])], READINGS)
    outcome = loaded.make_analyser(correcting, Landscape(), None).analyse(hour(1))
    assert list(outcome.readings.covariates) == [HUMIDITY]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("rian", "unknown covariate 'rian'; did you mean 'rain'\\? known: RH, rain, PM10"),
        ("rain", "rain: has no values"),
        ("humidity", "has no values.*must be in percent"),
        ("pm10", "cannot be a covariate of itself"),
    ],
)
def test_a_covariate_that_is_asked_for_must_be_there(name, message):
    with pytest.raises(InputError, match=message):
        load([Correcting(), Asking(named=[name])], READINGS)


def test_humidity_is_read_only_for_low_cost_sensors():
    monitors = load([Correcting()], READINGS)
    assert (monitors.record.covariates[HUMIDITY].values.shape, monitors.notes) == ((2, 0), [])
    (note,) = load([Correcting()], READINGS, kind="low-cost").notes
    assert "must be in percent" in note
    sensors = load(
        [Correcting()], READINGS.replace(",0.7", ",70").replace(",0.8", ","), kind="low-cost"
    )
    np.testing.assert_array_equal(sensors.record.covariates[HUMIDITY].values, [[70], [np.nan]])
    assert not load([Correcting()], READINGS.replace("RH", "x"), kind="low-cost").notes


def test_humidity_that_is_too_coarse_is_left_out_with_a_note():
    daily = "station_id,time,period,humidity\nA,2024-03-01T00:00Z,1d,80"
    loaded = load([Correcting()], READINGS.replace("RH", "x"), daily, kind="low-cost")
    assert not len(loaded.record.covariates[HUMIDITY].stations)
    assert "cannot stand for steps of 1h" in loaded.notes[0]
    with pytest.raises(InputError, match="cannot stand for steps of 1h"):
        load([Asking(named=[HUMIDITY])], READINGS, daily)


@pytest.mark.parametrize(
    ("step", "period", "each"), [(None, None, 3), ("1d", "8h", 3), ("1h", "1h", 1)]
)
def test_munich_s_humidity_is_averaged_as_its_particles_are(test_data, step, period, each):
    folder = test_data / "data/munich-sensors"
    request = AnalysisRequest(
        stations=folder / "stations.csv",
        observations=[folder / "observations.csv.gz"],
        species="PM10",
        step=step,
        conventions=Conventions.from_options(period=period),
    )
    record = LoadedRequest.load(request, [Correcting(), Asking(named=["humi"])]).record
    rows = pd.read_csv(request.observations[0], dtype={"station_id": str}, parse_dates=["time"])
    rows = rows[rows["species"] == "PM10"]
    groups = rows.groupby([rows["time"].dt.floor(record.step.length), "station_id"])["humi"]
    means = groups.mean()[groups.size() == each].unstack()
    expected = means.reindex(index=record.times, columns=record.stations.ids)
    for found in record.covariates.values():
        np.testing.assert_allclose(found.values, expected)
        np.testing.assert_array_equal(np.isnan(found.values), np.isnan(record.values))
