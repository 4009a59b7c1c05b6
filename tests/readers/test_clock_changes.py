import numpy as np
import pandas as pd
import pytest

from airassim.core.errors import InputError
from tests.tables import read

CHANGES = [
    ("Europe/Berlin", "2023-03-26"),
    ("Europe/Berlin", "2023-10-29"),
    ("Europe/London", "2023-10-29"),
    ("America/Denver", "2023-03-12"),
    ("America/Denver", "2023-11-05"),
    ("Australia/Sydney", "2023-04-01"),
]
LABELS = {
    "start": lambda local, length: local.tz_localize(None),
    "end by the new clock": lambda local, length: (local + length).tz_localize(None),
    "end by the old clock": lambda local, length: local.tz_localize(None) + length,
}


def table(labels, values=None):
    values = range(len(labels)) if values is None else values
    return pd.DataFrame({"station": "A", "time": labels, "NO2 (ug/m3)": values})


@pytest.mark.parametrize(("zone", "day"), CHANGES)
@pytest.mark.parametrize("label", LABELS)
@pytest.mark.parametrize(("length", "direction"), [("1h", 1), ("1h", -1), ("30min", 1)])
def test_every_period_of_the_night_is_read_once(zone, day, label, length, direction):
    starts = pd.date_range(
        pd.Timestamp(day, tz="UTC") - pd.Timedelta("6h"), periods=60, freq=length
    )
    labels = LABELS[label](starts.tz_convert(zone), pd.Timedelta(length))
    rows = read(table(labels)[::direction], timezone=zone, stamp=label.split()[0]).rows
    assert rows.time.tolist() == [start.timestamp() for start in starts]
    assert rows.value.tolist() == list(range(60))


AUTUMN = [f"2023-10-29 {hour}:00" for hour in (0, 1, 2, 2, 3, 4)]


@pytest.mark.parametrize(
    ("order", "kept"),
    [
        ([0, 1, 2, 4, 5], [0, 1, 4, 5]),
        ([4, 3, 0, 5, 2, 1], [0, 1, 4, 5]),
        ([*range(6)] * 2, range(6)),
    ],
    ids=["one of the two is missing", "shuffled", "pasted twice"],
)
def test_the_repeated_hour_is_skipped_unless_the_order_resolves_it(order, kept):
    readings = read(table(AUTUMN).iloc[order], timezone="Europe/Berlin", stamp="start")
    assert readings.rows.value.tolist() == list(kept)
    assert ((readings.rows.time - readings.rows.time[0]) // 3600).tolist() == list(kept)
    assert readings.report.skipped.total() == len(order) - len(kept)


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_a_table_on_winter_time_is_not_taken_for_civil_time(stamp):
    labels = [f"2023-03-26 {hour}:00" for hour in range(6)]
    with pytest.raises(InputError, match=r"skip.*UTC\+1"):
        read(table(labels), timezone="Europe/Berlin", stamp=stamp)
    gap = table(labels, [0, 1, np.nan, 3, 4, 5])
    rows = read(gap, timezone="Europe/Berlin", stamp=stamp).rows
    assert np.diff(rows.time).tolist() == [3600] * 4


@pytest.mark.parametrize(("zone", "day"), CHANGES[:2])
def test_a_column_of_ends_gives_whole_hours_through_the_night(zone, day):
    edges = pd.date_range(f"{day}T00:00", periods=9, freq="h", tz=zone)
    wall = edges.tz_localize(None)
    rows = read(table(wall[:-1]).assign(end=wall[1:]), timezone=zone).rows
    assert rows.time.tolist() == [edge.timestamp() for edge in edges[:-1]]
    assert set(rows.period) == {3600}
