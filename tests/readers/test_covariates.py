"""Covariates in each shape of table, and in the networks' files."""

import pytest

from airassim.core.covariates import HUMIDITY, CovariateRequest
from airassim.core.errors import InputError
from airassim.readers.conventions import Conventions
from airassim.readers.recognition import read_tables
from airassim.readers.table_loader import read_observations
from tests.tables import content, workbook

WIND, HUMID = CovariateRequest("wind"), CovariateRequest(HUMIDITY, optional=True)
ONE, TWO = "2024-05-01T01:00:00Z", "2024-05-01T02:00:00Z"
LONG = "station,time,species,value,unit"


def read(file, *wanted, **options):
    return read_observations(
        [file], conventions=Conventions.from_options(**options), covariates=wanted
    )


def values(readings, wanted):
    found = content(readings.covariates[wanted.key])
    return {(station, time): value for (station, _, time, _), value in found.items()}


SHAPES = {
    "beside each species": f"""{LONG},WIND
        A,{ONE},NO2,7,ug/m3,-1.5\nA,{ONE},O3,,ug/m3,-1.5\nA,{TWO},NO2,8,ug/m3,\nA,{TWO},O3,,,2""",
    "in rows without a species": f"""{LONG},wind
        A,{ONE},NO2,7,ug/m3,\nA,{TWO},NO2,8,ug/m3,\nA,{ONE},,,,-1.5\nA,{TWO},,,,2""",
    "as a species": f"""{LONG}
        A,{ONE},NO2,7,ug/m3\nA,{TWO},NO2,8,ug/m3\nA,{ONE},Wind,-1.5,m/s\nA,{TWO},Wind,2,""",
    "wide": f"station;time;NO2 (µg/m³);Wind (m/s)\nA;{ONE};7;-1,5\nA;{TWO};8;2",
    "by series": f"time,A NO2 (ug/m3),A wind\n{ONE},7,-1.5\n{TWO},8,2",
    "by station": f"""time,species,unit,A
        {ONE},NO2,ug/m3,7\n{TWO},NO2,ug/m3,8\n{ONE},wind,,-1.5\n{TWO},wind,,2""",
    "in a worksheet": workbook(
        NO2=[["time", "A (ug/m3)"], [ONE, 7], [TWO, 8]],
        Wind=[["time", "A"], [ONE, -1.5], [TWO, 2]],
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_same(saved, shape):
    readings = read(saved(SHAPES[shape]), WIND, HUMID, species="NO2")
    assert content(readings) == {("A", "NO2", ONE, 3600): 7, ("A", "NO2", TWO, 3600): 8}
    assert content(wind := readings.covariates.pop("+wind")) == {
        ("A", "+wind", ONE, 3600): -1.5,
        ("A", "+wind", TWO, 3600): 2,
    }
    assert (wind.report.read, wind.report.notes, readings.covariates) == (2, [], {})
    assert readings.report.read - readings.report.skipped.total() == 2
    assert all("without a value" in note for note in readings.report.notes)


def test_a_weather_table_needs_no_species_and_no_unit(saved):
    file = saved(f"station,lon,lat,time,temperature,wind\nW,10,50,{ONE},-3,4")
    wanted = [CovariateRequest("T2M"), WIND]
    readings = read_tables(file, Conventions(unit="ug/m3"), wanted).observations
    assert [values(readings, each) for each in wanted] == [{("W", ONE): -3}, {("W", ONE): 4}]
    assert content(readings) == {}
    logger = read(saved(f"time,wind,rain\n{ONE},4,0"), WIND, station_id="W")
    assert (values(logger, WIND), content(logger)) == ({("W", ONE): 4}, {})


def test_a_species_can_be_a_covariate_and_stays_a_species(saved):
    warmth = CovariateRequest("temperature")
    for text in (f"{LONG}\nA,{ONE},T2M,12,degC", f"station,time,Temperature (°C)\nA,{ONE},12"):
        readings = read(saved(text), warmth)
        assert values(readings, warmth) == {("A", ONE): 12}
        assert content(readings) == {("A", "T2M", ONE, 0): 12}


def test_a_value_has_the_period_of_the_reading_beside_it(saved):
    hours = [f"A,2024-05-01T0{h}:00Z,NO2,1,ug/m3,{h}" for h in range(5)]
    days = [f"A,2024-05-0{d}T00:00Z,PM10,1,ug/m3,{10 * d}" for d in range(1, 6)]
    found = content(
        read(saved("\n".join([f"{LONG},wind", *hours, *days])), WIND).covariates["+wind"]
    )
    midnight = "A", "+wind", "2024-05-01T00:00:00Z"
    assert (found[*midnight, 3600], found[*midnight, 86_400], len(found)) == (0, 10, 10)


def test_the_hour_that_occurs_twice_is_told_apart_beside_each_species(saved):
    rows = [
        f"A,2024-10-27 0{hour}:00,{species},{n},ug/m3,{n}"
        for species in ("NO2", "O3")
        for n, hour in enumerate((1, 2, 2, 3))
    ]
    readings = read(saved("\n".join([f"{LONG},wind", *rows])), WIND, timezone="Europe/Berlin")
    assert [value for _, value in sorted(values(readings, WIND).items())] == [0, 1, 2, 3]


def test_an_empty_cell_withdraws_nothing_and_a_conflict_is_noted(saved):
    text = f"""{LONG},verified,valid,wind
        A,{ONE},NO2,1,ug/m3,no,yes,3\nA,{ONE},O3,1,ug/m3,yes,yes,\nA,{ONE},NO,1,ug/m3,no,no,x
        A,{TWO},O3,1,ug/m3,no,yes,4\nA,{TWO},NO2,1,ug/m3,no,yes,5"""
    readings = read(saved(text), WIND)
    assert values(readings, WIND) == {("A", ONE): 3, ("A", TWO): 5}
    (note,) = readings.covariates["+wind"].report.notes
    assert "wind: 1 row in conflict" in note


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{LONG},wind\nA,{ONE},NO2,1,ug/m3,calm", "line 2, column wind: 'calm' is not a number"),
        (f"{LONG},wind\nA,{ONE},,1,ug/m3,2", "line 2, column species: the value has no species"),
        (f"{LONG}\nA,{ONE},wnd,1,m/s", "unknown species 'wnd'; did you mean 'wind'"),
        (f"station,time,wind (m/s),wind (km/h)\nA,{ONE},1,3.6", "could be the column"),
    ],
)
def test_what_cannot_be_read_is_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text), WIND)


def test_what_nobody_asks_for_is_passed_over(saved):
    readings = read(saved(SHAPES["in rows without a species"]))
    assert (len(content(readings)), readings.covariates) == (2, {})


def test_inspect_reports_humidity(saved, airassim):
    printed = airassim("inspect", saved(f"station,time,PM10 (ug/m3),rH\nA,{ONE},3,60"))[1]
    assert "humidity, for low-cost sensors: 1 values from 60 to 60 %" in printed
    assert "not read" not in printed


def test_the_readings_themselves_are_no_covariate(saved):
    assert not read(saved(f"{LONG}\nA,{ONE},NO2,1,ug/m3"), CovariateRequest("value")).covariates


@pytest.mark.parametrize(
    ("heading", "taken"),
    [
        *((h, True) for h in ("humi", "RH (%)", "relative_humidity_2m", "rel. Luftfeuchte in %")),
        *((h, False) for h in ("RH max", "humidity (g/m3)", "absolute humidity", "Rhine")),
    ],
)
def test_humidity_goes_by_its_usual_names(saved, heading, taken):
    readings = read(saved(f"{LONG},{heading}\nA,{ONE},PM10,1,ug/m3,80"), HUMID)
    assert bool(readings.covariates) == taken


def test_humidity_is_in_percent_and_spoils_no_load_unless_it_was_asked_for(saved):
    cells = ["0.85", "85 %", "102", "3276.8", "error", "-999"]
    file = saved(f"{LONG},rh\n" + "".join(f"{c[:4]},{ONE},PM10,1,ug/m3,{c}\n" for c in cells))
    readings = read(file, HUMID)
    assert values(readings, HUMID) == {("85 %", ONE): 85, ("102", ONE): 100}
    assert (len(content(readings)), readings.report.notes) == (6, [])
    unread, impossible = readings.covariates[HUMID.key].report.notes
    assert "1 row without a number" in unread
    assert "2 rows" in impossible
    assert "such as 0.85; it must be in percent" in impossible
    with pytest.raises(InputError, match="'error' is not a number"):
        read(file, HUMID, CovariateRequest(HUMIDITY))
    absolute = saved(f"{LONG}\nA,{ONE},humi,9,g/m3\nA,{TWO},humi,70,%\nA,{TWO},PM10,1,ug/m3")
    assert values(read(absolute, HUMID), HUMID) == {("A", TWO): 70}


def test_sensor_community_has_humidity_from_the_sensor_beside(samples):
    folder = samples / "sensor_community"
    live = read(folder / "live_2019-04-25_excerpt.json", HUMID)
    assert values(live, HUMID) == {("sc-1071", "2019-04-25T01:45:00Z"): 76.8}
    assert (live.report.read, live.report.skipped.total()) == (2, 0)
    day = read(
        file := folder / "2018-10-28_bme280_sensor_15093.csv",
        HUMID,
        CovariateRequest("temperature"),
    )
    raw = [line.split(";") for line in file.read_text().splitlines()[1:]]
    first = [row for row in raw if row[5] < "2018-10-28T00:15"]
    for wanted, column in ((HUMID, -1), (CovariateRequest("temperature"), -2)):
        mean = sum(float(row[column]) for row in first) / len(first)
        found = values(day, wanted)["sc-7647", "2018-10-28T00:00:00Z"]
        assert found == pytest.approx(mean, abs=1e-3)


def test_openaq_archive_has_humidity(saved):
    file = saved(
        "location_id,sensors_id,location,datetime,lat,lon,parameter,units,value\n"
        f"5,1,Roof-5,{TWO},50,10,pm25,µg/m³,14\n5,2,Roof-5,{TWO},50,10,relativehumidity,%,61\n"
    )
    readings = read(file, HUMID, period="1h")
    assert values(readings, HUMID) == {("openaq-5", ONE): 61}
    assert content(readings) == {("openaq-5", "PM2.5", ONE, 3600): 14}
    assert readings.report.notes == []
