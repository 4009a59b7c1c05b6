"""Tables that invite a misreading: by an hour, by a factor, or as another series."""

import pytest

from airassim.core.errors import InputError
from airassim.readers.table_loader import read_stations
from tests.tables import content, read, workbook

NO2 = "NO2 (ug/m3)"
BERLIN = {"timezone": "Europe/Berlin", "station_id": "A"}


@pytest.mark.parametrize(
    ("header", "rows", "starts", "period"),
    [
        ("Zeit (MEZ/MESZ)", ["01.07.2024 13:00"], ["07-01T11:00"], 0),
        ("Zeit (UTC+1/+2)", ["01.07.2024 13:00"], ["07-01T11:00"], 0),
        ("Datum/Zeit (UTC + 1)", ["01.07.2024 13:00"], ["07-01T12:00"], 0),
        ("Time (UTC\N{MINUS SIGN}5)", ["Mon 01.07.2024 13:00"], ["07-01T18:00"], 0),
        ("Beginn;Zeitstempel (UTC)", ["01.07.2024 13:00;01.07.2024 11:00"], ["07-01T11:00"], 0),
        ("Datum;Zeit;Zeit (UTC)", ["02.07.2024;01:00;23:00"], ["07-01T23:00"], 0),
        (
            "Zeit (MEZ) (Ende)",
            [f"1.7.2024 {h}:00" for h in (2, 3)],
            ["07-01T00:00", "07-01T01:00"],
            3600,
        ),
        ("Datum;Uhrzeit von;Uhrzeit bis", ["01.07.2024;23:00;00:00"], ["07-01T21:00"], 3600),
        ("Datum;Zeit", ["01.07.2024;06:00-08:00"], ["07-01T04:00"], 7200),
        ("time", ["2024-07-01 13:00-14:00"], ["07-01T11:00"], 3600),
        (
            "time",
            [f"2024-07-01 0{h}:00-05:00" for h in (4, 6)],
            ["07-01T09:00", "07-01T11:00"],
            3600,
        ),
        (
            "Datum;Zeit",
            [f"27.10.2024;0{a}:00-0{b}:00" for a, b in ((1, 2), (2, 2), (2, 3))],
            ["10-26T23:00", "10-27T00:00", "10-27T01:00"],
            3600,
        ),
        ("Datum;Uhrzeit", ["01.07.2024;13:00", ";14:00"], ["07-01T11:00", "07-01T12:00"], 3600),
        ("Datum", ["01.07.2024"], ["07-01T00:00"], 86_400),
        (
            "Datum",
            [f"{d}.7.2024" for d in (1, 4, 7, 10)],
            [f"07-{d:02}T00:00" for d in (1, 4, 7, 10)],
            86_400,
        ),
        ("Zeit", ["2.7.2024 00:00", "3.7.2024 00:00"], ["07-01T22:00", "07-02T22:00"], 86_400),
        ("Zeit", ["1.7.2024 13:00:02", "1.7.2024 14:00:07"], ["07-01T11:00", "07-01T12:00"], 3600),
    ],
)
def test_times(saved, header, rows, starts, period):
    text = f"{header};{NO2}\n" + "".join(f"{row};{n}\n" for n, row in enumerate(rows))
    found = content(read(saved(text), **BERLIN))
    assert [(key[2][5:16], key[3]) for key in found] == [(start, period) for start in starts]


T = "2024-07-01T13:00Z"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (f"time,NO2,unit,CO (mg/m3)\n{T},20,ug/m3,0.3\n", {}, {"NO2": 20, "CO": 300}),
        (
            f"time,NO2,status,unit,CO,status,unit\n{T},20,V,ug/m3,0.3,V,mg/m3\n",
            {},
            {"NO2": 20, "CO": 300},
        ),
        (f"No.,time,NO2\n1,{T},20\n", {"unit": "ug/m3"}, {"NO2": 20}),
        (f"time,Wert (O3)\n{T},20\n", {"unit": "ug/m3", "species": "NO2"}, {"O3": 20}),
        (f"time,{NO2},O3 (ppb)\n{T},20,-9999.9\n", {}, {"NO2": 20}),
        (
            f"Zeitraum;von;01.07.2024;bis;02.07.2024\n# time;NO2;unit\ntime;{NO2}\n{T};20\n",
            {},
            {"NO2": 20},
        ),
        (
            f"time;{NO2}\n{T};20\n24h-Mittel;1\nOk;99 %\n02.07.2024 Amt;\nDatum;Unterschrift\n",
            {},
            {"NO2": 20},
        ),
        (f"TOA5,A\nTIMESTAMP,RECORD,NO2\nTS,RN,ug/m3\n,,Avg\n{T},1,20\n", {}, {"NO2": 20}),
        (
            workbook(NO2=[["time", "A"], [T, 20]], NOx=[["time", "A"], [T, 99]]),
            {"unit": "ug/m3", "species": "NO2"},
            {"NO2": 20},
        ),
        (
            workbook(A=[["time", "B", None], [None, "NO2", "O3"], [T, 20, 30]]),
            {"unit": "ug/m3"},
            {"NO2": 20, "O3": 30},
        ),
    ],
    ids=range(10),
)
def test_values(saved, text, options, expected):
    found = content(read(saved(text), **BERLIN | options))
    assert {key[1]: value for key, value in found.items()} == expected


def test_a_daily_mean_in_every_hour_is_a_running_one(saved):
    rows = "".join(f"2024-07-01T0{hour}:00Z;1;2\n" for hour in range(4))
    readings = read(saved(f"Zeit;{NO2};PM10 Tagesmittel (ug/m3)\n{rows}"), **BERLIN)
    assert readings.report.skipped == {"of running daily means": 4}
    assert set(readings.rows.species) == {"NO2"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"time;NO2\n{T};1\ntime;NO2;O3\n{T};1;2\n", "line 3: another header begins here"),
        ("time,NO2\n2024-07-01 08:00-09:00,1\n", "a range of hours or a time with its offset"),
        ("Datum;Stunde des Tages;NO2\n01.07.2024;13;1\n", "'Stunde des Tages' is not understood"),
        ("Datum;Zeit;AM/PM;NO2\n01.07.2024;1:00;PM;1\n", "put the column 'AM/PM'"),
        ("Datum;Zeit;NO2\n01.07.2024;1:00;1\n01.07.2024;;1\n", "line 3, column Zeit: the hour is"),
        (f"time\tCO\n{T}\t987\n{T}\t1.234\n", "--decimal"),
        (f"time;CO\n{T};987\n{T};1,234\n", "--decimal"),
        (f"Kohlenmonoxid in mg/m³\ntime;CO\n{T};1\n", "contradicts the mg/m³"),
        (f"time;species;Wert [mg/m³];unit\n{T};CO;1;ug/m3\n", "contradicts the mg/m³"),
        (f"time;CO [mg/Nm³]\n{T};1\n", "unknown unit 'mg/Nm³'"),
        (
            "Samplingpoint;Pollutant;Start;Value;Unit;AggType;Validity;Verification\n"
            "DE/a;8;01.07.2024 13:00;1;ug/m3;hour;1;3\n",
            "line 2, column Start: is not in ISO 8601",
        ),
    ],
)
def test_refusals(saved, text, message):
    with pytest.raises(InputError, match=message):
        read(saved(text), **BERLIN, unit="ug/m3")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,lon,lat\nQ1,10,50\nQ2,,\n", "line 3, column lon: the position is missing"),
        ("id,Longitude (W),lat\nQ1,10,50\n", "must be in degrees east"),
        ("id,lon,lat,Elevation (feet asl)\nQ1,10,50,900\n", "must be in metres"),
    ],
)
def test_refusals_of_stations(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_stations(saved(text))
