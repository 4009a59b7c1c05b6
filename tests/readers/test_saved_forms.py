"""One small table, saved in the ways that people save tables."""

import gzip
import re
from datetime import date, datetime, time, timedelta
from decimal import Decimal

import pandas as pd
import pytest

from airassim.config import load_config
from airassim.core.errors import InputError
from airassim.readers.table_loader import read_stations
from tests.tables import content, read, workbook, zipped

CLEAN = """\
station_id,time,species,value,unit
007,2023-12-31T21:00Z,O3,12.5,µg/m³
007,2023-12-31T22:00Z,O3,1200,µg/m³
007,2023-12-31T22:00Z,PM2.5,3.25,µg/m³
Köln,2023-12-31T21:00Z,O3,40,µg/m³
"""
EXPECTED = {
    ("007", "O3", "2023-12-31T21:00:00Z", 3600): 12.5,
    ("007", "O3", "2023-12-31T22:00:00Z", 3600): 1200,
    ("007", "PM2.5", "2023-12-31T22:00:00Z", 3600): 3.25,
    ("Köln", "O3", "2023-12-31T21:00:00Z", 3600): 40,
}
HEADER, *LINES = CLEAN.splitlines(keepends=True)
GERMAN = """\
Luftmessnetz; Stundenwerte
Datum;31.12.2023

Messstelle;Datum;Uhrzeit;Komponente;Messwert;Einheit;Bemerkung
007;31.12.2023;23:00;Ozon;12,5;µg/m³;
007;31.12.2023;24:00;Ozon;1.200;µg/m³;"hoch; geprüft"
;;;;;;
007;31.12.2023;24:00;PM2,5;3,25;µg/m³;
Köln;31.12.2023;23:00;Ozon;40;µg/m³;

Quelle: Landesamt; Stand 02.01.2024
"""
LOCAL_ENDS = {"timezone": "Europe/Berlin", "stamp": "end"}
HOURLY = {"period": "1h"}
NINE, TEN = datetime(2023, 12, 31, 21), datetime(2023, 12, 31, 22)  # noqa: DTZ001
TYPED = pd.DataFrame(
    {
        "station_id": ["007", "007", "007", "Köln"],
        "time": pd.to_datetime([NINE, TEN, TEN, NINE], utc=True).tz_convert("Asia/Tokyo"),
        "species": pd.Categorical(["O3", "O3", "pm25", "O3"]),
        "value": [12.5, 1200, 3.25, 40],
        "unit": "ug/m3",
    }
)


def timed(nine, ten):
    return re.sub(r"2023\S+Z", lambda stamp: nine if "T21" in stamp[0] else ten, CLEAN)


FORMS = {
    "clean": (CLEAN, {}),
    "BOM": (CLEAN.encode("utf-8-sig"), {}),
    "UTF-16 with tabs": (CLEAN.replace(",", "\t").encode("utf-16"), {}),
    "UTF-16 without a mark": (CLEAN.encode("utf-16-be"), {}),
    "Windows-1252": (CLEAN.encode("cp1252"), {}),
    "mixed encodings": (CLEAN.encode().replace("ö".encode(), b"\xf6"), {}),
    "decomposed letters": (CLEAN.replace("ö", "o\N{COMBINING DIAERESIS}"), {}),
    "a rule under the header": (HEADER + "---,---,---,---,---\n" + "".join(LINES), {}),
    "CRLF": (CLEAN.replace("\n", "\r\n"), {}),
    "CR": (CLEAN.replace("\n", "\r"), {}),
    "CR CR LF": (CLEAN.replace("\n", "\r\r\n"), {}),
    "no last line end": (CLEAN.strip(), {}),
    "trailing separators": (CLEAN.replace("\n", ",,\n"), {}),
    "Excel's hint": ("sep=|\n" + CLEAN.replace(",", "|"), {}),
    "title and footer": (f"Ozone, hourly\n\n{CLEAN}Total,,,1255.75,\nSource: us\n", {}),
    "comments": (f"# made by a logger\n{HEADER}# started\n{''.join(LINES)}", {}),
    "joined files": ("\ufeff".join(HEADER + line for line in LINES), {}),
    "shuffled and repeated": (HEADER + "".join(LINES[::-1] + LINES), {}),
    "headings": (" Site ID ,DateTime,POLLUTANT,Concentration,Units\n" + "".join(LINES), {}),
    "Greek mu": (CLEAN.replace("\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"), {}),
    "subscripts": (CLEAN.replace("O3", "O₃").replace("PM2.5", '"PM₂,₅"'), {}),
    "name and formula": (CLEAN.replace("O3", "Ozone (O3)").replace("PM2.5", "Feinstaub PM2.5"), {}),
    "milligrams": (CLEAN.replace("1200,µg", "1.2,mg"), {}),
    "ppb": (CLEAN.replace("40,µg/m³", f"{40 * 24.049 / 47.998},ppb"), {}),
    "ppm": (CLEAN.replace("40,µg/m³", f"{40 * 24.049 / 47998},ppm"), {}),
    "no unit": (CLEAN.replace(",µg/m³", "").replace(",unit", ""), {"unit": "ug/m3"}),
    "unit in the heading": (CLEAN.replace(",µg/m³", "").replace(",unit", " [µg/m³]"), {}),
    "quoted zeros": (CLEAN.replace("007", '="007"'), {}),
    "thousands": (CLEAN.replace("1200", '"1,200"'), {}),
    "gaps and strangers": (
        CLEAN
        + "".join(f"Köln,2023-12-31T22:00Z,O3,{gap},\n" for gap in ("-999", "n/a", "-", ""))
        + "Köln,2023-12-31T22:00Z,Benzol,<1,ug/m3\n",
        {},
    ),
    "a column of validity": (
        CLEAN.replace("unit\n", "unit,valid\n").replace("³\n", "³,1\n")
        + "Köln,2023-12-31T22:00Z,O3,77,ppb,0\n",
        {},
    ),
    "German": (GERMAN.encode("cp1252"), LOCAL_ENDS),
    "hours 1 to 24": (
        GERMAN.replace("23:00;", "23.0;").replace(":00;", ";").replace("Uhrzeit", "Stunde"),
        LOCAL_ENDS,
    ),
    "ranges of hours": (
        GERMAN.replace(";23:00;", ";22:00-23:00;").replace(";24:00;", ";23:00 - 24:00;"),
        {"timezone": "UTC+1"},
    ),
    "24:00": (timed("31.12.2023 23:00", "31.12.2023 24:00"), LOCAL_ENDS),
    "a bare midnight": (timed("2023-12-31 23:00", "2024-01-01"), LOCAL_ENDS),
    "zoned ends": (timed("2023-12-31T22:00Z", "2023-12-31T22:59:59Z"), {"stamp": "end"} | HOURLY),
    "American": (timed("12/31/2023 4:00 PM", "12/31/2023 5:00 PM"), {"timezone": "America/Lima"}),
    "British": (timed("31/12/2023 21:00 GMT", "31-Dec-23 22:00 UTC"), {}),
    "compact": (timed("202312312100", "20231231T2200"), {"timezone": "UTC"}),
    "seconds since 1970": (timed("1704056400", "1704060000"), {}),
    "zone in the heading": (
        timed("31.12.23 22:00", "31.12.23 23:00").replace("time", "Zeit (MEZ)"),
        {},
    ),
    "ends by their heading": (
        timed("2023-12-31T22:00Z", "2023-12-31T23:00Z").replace("time", "End time"),
        {},
    ),
    "start and end": (
        timed("2023-12-31 21:00,2023-12-31 22:00", "2023-12-31 22:00,2023-12-31 22:59").replace(
            "time", "start,end"
        ),
        {"timezone": "UTC", "stamp": "end"},
    ),
    "year, month and day": (
        timed("2023,12,31,21", "2023,12,31,22").replace("time", "year,month,day,hour"),
        {"timezone": "UTC"},
    ),
    "a column for each species": (
        "station,time,O₃ (µg/m³),pm25_ug/m3,NOx,O3 maximum\n"
        "007,2023-12-31T21:00Z,12.5,-,1,99\n007,2023-12-31T22:00Z,1200,3.25,1,99\n"
        "Köln,2023-12-31T21:00Z,40,,1,99\n",
        {},
    ),
    "a column for each station": (
        "time,species,007,Köln\n2023-12-31T21:00Z,O3,12.5,40\n"
        "2023-12-31T22:00Z,O3,1200,n/a\n2023-12-31T22:00Z,PM2.5,3.25,\n",
        {"unit": "µg/m³"},
    ),
    "a column for each series": (
        "time,007_O3,007_PM2_5,Köln Ozon\n"
        "2023-12-31T21:00Z,12.5,,40\n2023-12-31T22:00Z,1200,3.25,\n",
        {"unit": "µg/m³"},
    ),
    "three rows of header": (
        "Datum Zeit;007;007;Köln\n;O3;PM2,5;O3\n;µg/m³;µg/m³;µg/m³\n"
        "31.12.2023 23:00;12,5;;40\n31.12.2023 24:00;1200;3,25;\n",
        LOCAL_ENDS,
    ),
    "gzip": (gzip.compress(CLEAN.encode("utf-16")), {}),
    "zip": (zipped(a=HEADER + LINES[0], b=HEADER + "".join(LINES[1:]), readme="Hello"), {}),
    "JSON": (TYPED.to_json(orient="records", date_format="iso").encode("utf-16"), {}),
    "Parquet": (TYPED.to_parquet(), {}),
    "Parquet with decimals": (TYPED.assign(value=TYPED.value.map(Decimal)).to_parquet(), {}),
    "xlsx": (
        workbook(
            ["000", "dd.mm.yyyy hh:mm"],
            Notes=[["Hello"]],
            Data=[
                ["Ozone and dust"],
                [],
                HEADER.strip().split(","),
                [7, NINE, "O3", 12.5, "µg/m³"],
                [7, TEN - timedelta(milliseconds=3), "O3", 1200, "µg/m³"],
                ["007", TEN, "PM2.5", "3,25", "µg/m³"],
                ["Köln", NINE, "O3", 40, "µg/m³"],
                ["Sum", None, None, "=SUM(D4:D7)"],
            ],
        ),
        {"timezone": "UTC"},
    ),
    "xlsx with a sheet for each species": (
        workbook(
            ["dd.mm.yyyy", "[h]:mm"],
            Ozon=[
                ["Datum", "Uhrzeit", "007", "Köln"],
                [date(2023, 12, 31), time(23), 12.5, 40],
                [date(2023, 12, 31), timedelta(hours=24), 1200],
            ],
            pm25=[["Datum", "Uhrzeit", "007"], [date(2023, 12, 31), timedelta(hours=24), 3.25]],
        ),
        LOCAL_ENDS | {"unit": "ug/m3"},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(saved, form):
    text, options = FORMS[form]
    readings = read(saved(text), **options | HOURLY)
    assert content(readings) == EXPECTED
    assert readings.report.read - readings.report.skipped.total() == len(EXPECTED)


def test_a_wide_pandas_table_may_have_its_times_as_index():
    wide = TYPED[TYPED.species == "O3"].pivot(index="time", columns="station_id", values="value")
    readings = read(wide.rename_axis(None), species="O3", unit="ug/m3")
    assert content(readings) == {key: value for key, value in EXPECTED.items() if key[1] == "O3"}


ONE = "station;time;species;value;unit\nA;{};CO;{};µg/m³\n"


@pytest.mark.parametrize(
    ("text", "option", "settled", "expected"),
    [
        (ONE.format("2024-02-01 12:00", 1), "--timezone", {"timezone": "UTC+1"}, "02-01T11"),
        (ONE.format("2024-02-01T24:00Z", 1), "--stamp", {"stamp": "end"}, "02-01T23"),
        (ONE.format("2024-02-01T24:00Z", 1), "--stamp", {"stamp": "start"}, "02-02T00"),
        (ONE.format("01/02/2024 12:00Z", 1), "--day-first", {"day_first": True}, "02-01T12"),
        (ONE.format("01/02/2024 12:00Z", 1), "--month-first", {"day_first": False}, "01-02T12"),
        (ONE.format("24/02/01 12:00Z", 1), "--day-first", {"day_first": True}, "02-24T12"),
        (ONE.format("2024-02-01T12Z", "1.234"), "--decimal", {"decimal": "comma"}, ": 1234"),
        (ONE.format("2024-02-01T12Z", "1.234"), "--decimal", {"decimal": "point"}, ": 1.234"),
        ("time,A\n2024-02-01T12Z,1\n", "--species", {"species": "O3", "unit": "ppb"}, "O3"),
        ("time,NO2 [ppb]\n2024-02-01T12Z,1\n", "--station-id", {"station_id": "B"}, "'B'"),
        ("site,time,NO2\nA,2024-02-01T12Z,1\n", "--unit", {"unit": "mg/m3"}, ": 1000"),
    ],
)
def test_an_ambiguous_table_names_the_option_to_give(saved, text, option, settled, expected):
    with pytest.raises(InputError, match=f"table.csv.*{option}"):
        read(saved(text))
    assert expected in str(content(read(saved(text), **settled | HOURLY)))


def test_the_last_row_can_settle_the_first(saved, monkeypatch):
    monkeypatch.setattr("airassim.readers.tables.table.CELLS_AT_ONCE", 5)
    text = ONE.format("01/02/2024 12:00Z", "1.234") + "A;01/13/2024 12:00Z;CO;0,5;µg/m³\n"
    first = next(iter(content(read(saved(text), period="1h")).items()))
    assert first == (("A", "CO", "2024-01-02T12:00:00Z", 3600), 1234)


def test_dates_in_both_orders_are_refused(saved):
    text = ONE.format("13/02/2024 12:00Z", 1) + "A;02/14/2024 12:00Z;CO;1;µg/m³\n"
    with pytest.raises(InputError, match="line 3, column time"):
        read(saved(text))


def test_a_title_overrules_no_option_silently(saved):
    with pytest.raises(InputError, match="title speaks of O3, but --species is NO2"):
        read(saved("Ozon, Stundenwerte\ntime,A\n2024-02-01T12Z,1\n"), species="NO2", unit="ppb")


def test_a_zone_that_means_two_clocks_is_refused():
    with pytest.raises(InputError, match=r"--timezone: .*Europe/Berlin.*UTC\+1"):
        read(timezone="CET")


@pytest.mark.parametrize(
    "text",
    [
        "station_id,lon,lat,altitude,type,area,name\n007,12.954,50.429,1214,traffic,rural,Höhe\n"
        "Total,12.954,50.429,1214,,,\n",
        "Stationsliste\n\nStationscode;Station;Breite;Länge;Höhe (m);Typ;Umgebung\n"
        "007;Höhe;50,429;12,9540;1.214;Verkehr;ländlich\n\nStand: 2024\n".encode("cp1252"),
        workbook(
            ["000"],
            Sites=[
                ["ID", "Site name", "Latitude", "Longitude", "Elevation [m]", "Type", "Area"],
                [7, "Höhe", 50.429, 12.954, 1214, "Traffic", "Rural"],
            ],
        ),
    ],
    ids=["clean", "German", "xlsx"],
)
def test_stations_in_many_forms(saved, text):
    (row,) = read_stations(saved(text)).rows.to_numpy().tolist()
    assert row == ["007", 12.954, 50.429, 1214, "traffic", "rural", "Höhe", None]


SETTINGS = """# Für Köln
[domains.a]
bounds = [5, 47, 15, 55]
resolution = 1
species = ["NO2"]
elevation = 'Höhen\\new.nc'
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_saved_on_windows(saved, encoding):
    path = saved(SETTINGS.replace("\n", "\r\n").encode(encoding), "airassim.toml")
    assert load_config(path).domain("a").elevation == path.parent / "Höhen" / "new.nc"


@pytest.mark.parametrize("path", ['"Höhen\\new.nc"', '"C:\\Users\\a.nc"', '"C:\\data"'])
def test_a_backslash_in_double_quotes_is_explained(saved, path):
    with pytest.raises(InputError, match="single quotes"):
        load_config(saved(SETTINGS.replace("'Höhen\\new.nc'", path), "airassim.toml"))
