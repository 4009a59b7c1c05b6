import gzip

import pandas as pd
import pytest

from airassim.core.errors import InputError
from airassim.formats.tables.observations import read_observations
from airassim.formats.tables.stations import read_stations

HEADER = "station_id,time,species,value,unit\n"
ROW = "007,2024-03-01T00:00:00Z,NO2,12.5,ug/m3\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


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
        ("station_id,time,species,value\n", "the header has no column 'unit'"),
        (HEADER.replace("\n", ",value\n"), "the column 'value' twice"),
        (
            HEADER + ROW + "\n" + ROW.replace("ug/m3", "furlong"),
            "line 4, column unit: unknown unit 'furlong'",
        ),
        (HEADER + ROW.replace("NO2", "NOX"), "line 2, column species: unknown species 'NOX'"),
        (HEADER + ROW.replace("12.5", "high"), "line 2, column value: 'high' is not a number"),
        (HEADER + ROW.replace("12.5", "inf"), "line 2, column value: 'inf' is not a number"),
        (HEADER + ROW.replace("12.5", "12,5"), "Expected 5 fields in line 2, saw 6"),
        (HEADER + ROW.replace("Z", ""), "line 2, column time: .* has no time zone"),
        (HEADER + ROW.replace("03-01", "02-30"), "line 2, column time: .* not an ISO 8601 time"),
        (HEADER + ROW.replace("007", ""), "line 2, column station_id: the station id is empty"),
        (HEADER + ROW[:-9], "line 2, column unit: unknown unit ''"),
        ("", "line 1: empty"),
        (b"\xff\xfe\x00\x80", "not a CSV file in UTF-8"),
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
    assert "2 rows without a value were skipped (first in line 3)" in loaded.notes[0]
    assert "1 readings are given again with another value" in loaded.notes[1]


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
    assert "unknown type such as 'trafic'" in loaded.notes[0]
