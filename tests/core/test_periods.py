import numpy as np
import pandas as pd
import pytest

from airassim.core.errors import InputError
from airassim.core.periods import UNKNOWN_PERIOD, average_to_steps, infer_periods
from airassim.core.species import SPECIES
from airassim.core.steps import Step, parse_period

H = 3600


def periods_in_hours(*series):
    which = np.concatenate([np.full(len(hours), n) for n, hours in enumerate(series)])
    return (infer_periods(which, (np.concatenate(series) * H).astype(int))[0] / H).tolist()


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        ([[5], [5]], [UNKNOWN_PERIOD] * 2),
        ([[0, 1, 2, 3, 9, 30]], [1] * 6),
        ([[3, 0, 2, 1]], [1] * 4),
        ([[0, 24]], [24] * 2),
        ([[2, 8]], [1] * 2),
        ([[0, 1, 2, 3], [0, 24]], [1] * 6),
        ([[0, 1, 2, 3], [0, 24, 48, 72]], [1] * 4 + [24] * 4),
        ([[0, 8, 16, 24]], [8] * 4),
        ([[0, 24, 48, 72, 73, 74, 75, 76]], [24] * 3 + [1] * 5),
        ([[20, 21, 22, 23, 24, 48, 72, 96]], [1] * 4 + [24] * 4),
    ],
)
def test_a_period_follows_from_the_spacing(series, expected):
    assert periods_in_hours(*series) == expected


def means(hours, period_h, values, step):
    rows = pd.DataFrame(
        {"station_id": "A", "time": np.array(hours) * H, "period": period_h * H, "value": values}
    ).assign(verified=False)
    result = average_to_steps(
        rows.astype({"time": int, "period": int, "value": float}), step, SPECIES["PM10"]
    )
    return dict(zip(result.time // H, result.value, strict=True))


def test_a_day_needs_eighteen_hours():
    assert means(range(18), 1, range(18), Step.DAILY) == {0: 8.5}
    assert means(range(17), 1, range(17), Step.DAILY) == {}


def test_an_impossible_hour_stays_out_of_its_day():
    assert means(range(24), 1, [30] * 23 + [-500], Step.DAILY) == {0: 30}


def test_a_daily_mean_is_never_an_hour():
    assert means([0, 24], 24, [1, 2], Step.HOURLY) == {}


def test_a_local_day_belongs_to_the_utc_day_that_holds_most_of_it():
    assert means([23], 24, [7], Step.DAILY) == {24: 7}
    assert means([12], 24, [7], Step.DAILY) == {}


def test_periods_are_read_in_both_notations():
    assert [parse_period(p) for p in ("10min", "PT10M", "1h", "PT1H", "1d", "P1D")] == [
        600,
        600,
        H,
        H,
        24 * H,
        24 * H,
    ]
    for wrong in ("1", "P1M", "0h", "hourly"):
        with pytest.raises(InputError, match="not a period"):
            parse_period(wrong)


def test_verified_hours_beat_a_provisional_daily_mean():
    hourly = pd.DataFrame({"time": np.arange(24) * H, "period": H, "value": 5.0, "verified": True})
    daily = pd.DataFrame({"time": [0], "period": 24 * H, "value": 9.0, "verified": False})
    rows = pd.concat([hourly, daily]).assign(station_id="A")
    assert average_to_steps(rows, Step.DAILY, SPECIES["PM10"]).value.tolist() == [5]


def test_a_reading_over_a_whole_step_keeps_its_digits_beside_shorter_ones():
    values = np.random.default_rng(0).uniform(1, 99, 200)
    periods = np.r_[np.full(199, H), 600]
    rows = pd.DataFrame(
        {"station_id": range(200), "time": 0, "period": periods, "value": values, "verified": False}
    )
    assert average_to_steps(rows, Step.HOURLY, SPECIES["NO2"]).value.tolist() == list(values[:-1])
