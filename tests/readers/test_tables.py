import gzip

import pandas as pd
import pytest

from airassim.core.errors import InputError
from airassim.readers.table_loader import read_observations, read_stations

HEADER = "station_id,time,species,value,unit\n"
ROW = "007,2024-03-01T00:00:00Z,NO2,12.5,ug/m3\n"


@pytest.mark.parametrize(
    "content",
    [
        HEADER + ROW,
        gzip.compress((HEADER + ROW).encode()),
        ("\ufeff" + HEADER.upper() + "\n" + ROW + ",,,,\n").replace("\n", "\r\n"),
        HEADER + "007, 2024-03-01T02:00+02:00, no2, 0.0125, mg/m³\n",
        HEADER + ROW + ROW,
    ],
    ids=["plain", "gzipped", "from Windows", "other zone and unit", "repeated"],
)
def test_one_reading_in_many_forms(saved, content):
    (row,) = read_observations([saved(content)]).rows.itertuples()
    assert (row.station_id, row.species, row.time, row.value) == ("007", "NO2", 1709251200, 12.5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("station_id,species,value\n", "the header has no column 'time'"),
        (HEADER.replace("\n", ",value\n"), "the column 'value' twice"),
        (
            HEADER + ROW + "\n" + ROW.replace("ug/m3", "furlong"),
            "line 4, column unit: unknown unit 'furlong'",
        ),
        (HEADER + ROW.replace("NO2", "N02"), "line 2, column species: unknown species 'N02'"),
        (HEADER + ROW.replace("NO2", "NOX"), "has none of the species"),
        (HEADER + ROW.replace("12.5", "<2"), "line 2, column value: .* detection limit"),
        (HEADER + ROW + '"' + ROW + ROW, "line 3: a quote is not closed"),
        (HEADER + ROW + "Subtotal\n" + ROW, "line 3, column species"),
        (HEADER + ROW + ROW.replace("2024-03-01T00:00:00Z", "noon"), "line 3, column time"),
        (HEADER + ROW + ROW[:14], "line 3"),
        (HEADER + ROW.replace("2024-03-01T00:00:00Z", "45352.5"), "format it as a date"),
        ("time,NO2 (ppb),Stickstoffdioxid (ppb),site\n", "hold the same series"),
        (b"\xd0\xcf\x11\xe0\0\0", "old or encrypted Excel"),
        (b"PAR1 and no more", "not a readable Parquet file"),
        (HEADER + ROW.replace("12.5", "high"), "line 2, column value: 'high' is not a number"),
        (HEADER + ROW.replace("12.5", "inf"), "line 2, column value: 'inf' is not a number"),
        (HEADER + ROW.replace("12.5", "12,5"), "line 2: has 6 fields, but the header has 5"),
        (HEADER + ROW.replace("Z", ""), "line 2, column time: .* has no time zone"),
        (HEADER + ROW.replace("03-01", "02-30"), "line 2, column time: .* is not a time"),
        (HEADER + ROW.replace("007", ""), "line 2, column station_id: the station id is empty"),
        (HEADER + ROW[:-9], "line 2, column unit: the unit is missing"),
        ("", "line 1: empty"),
        (b"\x01\x02\0\0\x80", "not a table"),
        (gzip.compress((HEADER + ROW * 99).encode(), mtime=0)[:-20], "cannot be read"),
    ],
)
def test_bad_observations_are_refused_with_their_place(saved, content, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read_observations([saved(content)])


def test_what_is_skipped_or_overruled_is_reported(saved):
    gaps = ROW.replace("T00", "T01").replace("12.5", "") + ROW.replace("T00", "T02").replace(
        "12.5", "-999"
    )
    loaded = read_observations([saved(HEADER + ROW + gaps + ROW.replace("12.5", "13"))])
    assert loaded.rows.value.tolist() == [13]
    empty, conflict = loaded.report.notes
    assert "2 rows without a value were skipped (first in line 3)" in empty
    assert (
        "1 row in conflict with a later duplicate was skipped (first: 007, NO2, 2024-03" in conflict
    )
    assert (loaded.report.read, loaded.report.skipped.total()) == (4, 3)


def test_a_period_column_overrules_the_spacing(saved):
    content = HEADER.replace("\n", ",period\n") + ROW.replace("\n", ",1d\n")
    assert read_observations([saved(content)]).rows.period.tolist() == [86_400]


def test_a_pandas_table_is_read_like_a_file_and_left_unchanged():
    table = pd.DataFrame(
        {
            "Station_ID": [7],
            "time": pd.to_datetime(["2024-03-01T01:00+01:00"]),
            "species": "O3",
            "value": 1,
            "unit": "ppb",
        }
    )
    before = table.copy()
    (row,) = read_observations([table]).rows.itertuples()
    assert (row.station_id, row.time, round(row.value, 3)) == ("7", 1709251200, 1.996)
    pd.testing.assert_frame_equal(table, before)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,10,\n", "line 2, column lat: the position is missing"),
        ("A,10,50\nB,10,500\n", "line 3, column lat: 500 is not between -90 and 90"),
        ("A,40,116\n", "lon and lat may be swapped"),
        ("A,10,50\nA,11,50\n", "line 3, column station_id: 'A' is listed before"),
    ],
)
def test_bad_stations_are_refused_with_their_place(saved, rows, message):
    with pytest.raises(InputError, match=message):
        read_stations(saved("station_id,lon,lat\n" + rows))


def test_labels_are_normalised_and_strange_ones_reported(saved):
    loaded = read_stations(
        saved("station_id,lon,lat,type,area\nNA,350,50,Point_Source,Rural\nB,1,5,trafic,\n")
    )
    assert loaded.rows.iloc[0][["station_id", "lon", "type", "area"]].tolist() == [
        "NA",
        -10,
        "industrial",
        "rural",
    ]
    assert loaded.rows.type[1] is None
    assert "unknown type such as 'trafic'" in loaded.report.notes[0]
