import gzip
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from airassim.core.bounds import Bounds
from airassim.core.errors import InputError
from airassim.readers.table_loader import read_stations
from airassim.readers.tables.positions import screen_positions
from tests.tables import read, workbook, zipped

HEADER = "station_id,time,species,value,unit\n"
ROW = "A,2024-03-01T00:00Z,NO2,1,ppb\n"
GERMANY = Bounds(5, 47, 15, 55)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gzip.compress((HEADER + ROW * 30_000).encode()),
        lambda: zipped(a=HEADER + ROW * 30_000),
        lambda: pd.DataFrame({"value": np.zeros(10**6)}).to_parquet(max_rows_per_page=10**6),
        lambda: workbook(Data=[["a" * 30_000 + str(row)] for row in range(300)]),
    ],
    ids=["gzip", "zip", "Parquet", "xlsx"],
)
def test_a_file_that_unpacks_beyond_reason_is_refused(saved, monkeypatch, make):
    monkeypatch.setattr("airassim.core.size_limits.RATIO_EXEMPT_BYTES", 10_000)
    with pytest.raises(InputError, match=r"table\.csv: unpacks to more than 200 times"):
        read(saved(make()))


@pytest.mark.parametrize(
    ("limit", "text", "message"),
    [
        ("tables.collector.MAX_STATIONS", HEADER + ROW + ROW.replace("A", "B"), "1 stations"),
        ("tables.collector.MAX_READINGS", HEADER + ROW + ROW, "1 readings"),
        ("tables.table.MAX_COLUMNS", HEADER + ROW, "1 columns"),
        ("json_file.MAX_UNSTREAMED_BYTES", "[{}]", "0 MB of JSON"),
        ("tables.text._LONGEST_LINE", HEADER * 3000, "line of over 1 characters"),
    ],
    ids=["stations", "readings", "columns", "JSON", "line"],
)
def test_each_limit_is_named(saved, monkeypatch, limit, text, message):
    monkeypatch.setattr(f"airassim.readers.{limit}", 1)
    with pytest.raises(InputError, match=f"table.csv: has .*{message}"):
        read(saved(text))


def test_a_members_name_is_only_a_name(saved, tmp_path):
    file = saved(zipped(**{f"{tmp_path}/escaped.csv": HEADER + ROW}))
    assert read(file).count() == 1
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]


def listing(*positions):
    return read_stations(pd.DataFrame(positions, columns=["station_id", "lon", "lat"]))


@pytest.mark.parametrize(
    ("odd", "areas", "kept", "note"),
    [
        (("X", 0, 0), [], "AB", "1 row at the position 0,0 was skipped ('X')"),
        (("X", 0, 0), [Bounds(-1, -1, 15, 55)], "ABX", "for 'X' the position is 0,0"),
        (("X", 52, 13), [GERMANY], "AB", "1 row with lon and lat swapped was skipped ('X'"),
        (("X", 52, 13), [], "ABX", "for 'X' lon and lat may be swapped"),
        (("X", -70, 40), [GERMANY], "ABX", None),
    ],
)
def test_positions_that_are_surely_wrong_are_reported(odd, areas, kept, note):
    stations = screen_positions(listing(("A", 13, 52.5), ("B", 12, 51), odd), areas)
    assert "".join(stations.rows.station_id) == kept
    assert [note in text for text in stations.report.notes] == ([True] if note else [])


def test_a_list_that_is_swapped_throughout_is_refused():
    with pytest.raises(InputError, match="lon and lat seem swapped"):
        screen_positions(listing(("A", 52.5, 13), ("B", 51, 12)), [GERMANY])


def test_a_workbooks_last_possible_time_is_a_bad_cell_and_no_damaged_file(saved):
    last = datetime(9999, 12, 31, 23, 59, 59, 900_000)  # noqa: DTZ001
    rows = [HEADER.strip().split(","), ["A", last, "NO2", 1, "ppb"]]
    with pytest.raises(InputError, match=r"row 2.*is not between the years"):
        read(saved(workbook(Data=rows)), timezone="UTC")
