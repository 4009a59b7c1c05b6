"""Statistics of readings against small worked cases, and against pandas on a real network."""

from datetime import UTC, date

import numpy as np
import pandas as pd
import pytest

from airassim.assessment.statistics.day import first_needed_step
from airassim.assessment.statistics.definition import Statistic
from airassim.assessment.statistics.measured import PeriodReadings
from airassim.assessment.statistics.period import Period
from airassim.core.errors import InputError
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from airassim.core.time_zones import parse_zone


def hours(period, zone="UTC", level=10.0):
    """A constant series by local time, to be changed, with the period that it covers."""
    span = Period.parse(period, parse_zone(zone), Step.HOURLY)
    index = pd.date_range(first_needed_step(span), span.end, freq="h", inclusive="left")
    return pd.Series(level, index.tz_convert(span.zone)), span


def result(name, series, span, species="O3"):
    """The value, the capture, and whether that is enough."""
    statistic = Statistic.parse(name, SPECIES[species], span.step)
    measured = PeriodReadings(series.to_numpy()[:, None], span)
    capture = measured.capture(statistic)
    return measured.value(statistic)[0], capture.share[0], capture.check_rule()[0][0]


@pytest.mark.parametrize(("gaps", "enough"), [(6, True), (7, False)])
def test_a_day_needs_18_hours(gaps, enough):
    series, day = hours("2024-05-01")
    series.iloc[7:] = np.arange(24.0)
    series.iloc[7 : 7 + gaps] = np.nan
    assert result("mean", series, day) == ((gaps + 23) / 2, (24 - gaps) / 24, enough)
    assert result("max", series, day) == (23, (24 - gaps) / 24, enough)


def test_the_years_first_8_hour_mean_begins_at_17_in_the_year_before():
    series, year = hours("2024", "UTC+1", level=0.0)
    series["2023-12-31 17:00":"2024-01-01 00:00"] = 130.0
    series["2024-12-31 17:00":] = 128.0
    assert result("mda8", series, year)[0] == 130
    assert result("mda8-rank-2", series, year)[0] == 128 * 7 / 8
    assert result("mda8-above-120", series, year)[0] == 1
    assert result("somo35", series, year)[0] == (130 - 70) + (112 - 70)


def test_an_8_hour_mean_needs_6_hours_and_its_maximum_18_means():
    series, day = hours("2024-05-01")
    series["2024-05-01 10:00":"2024-05-01 11:00"] = np.nan
    series["2024-05-01 12:00"] = 70
    assert result("mda8", series, day) == (20, 1, True)
    series["2024-05-01 09:00"] = np.nan
    # The six windows that end with 11:00 to 16:00 lack three hours.
    assert result("mda8", series, day) == (20, 18 / 24, True)
    series["2024-05-01 08:00"] = np.nan
    assert result("mda8", series, day)[1:] == (17 / 24, False)


def test_counts_are_of_valid_days_strictly_above_and_a_leap_year_has_366():
    series, year = hours("2024")
    series["2024-02-29"], series["2024-03-01"], series["2024-03-02"] = 51, 50, 90
    series["2024-03-02 00:00":"2024-03-02 06:00"] = np.nan
    assert result("daily-above-50", series, year, "PM10") == (1, 365 / 366, True)
    assert result("hourly-above-50", series, year, "PM10") == (24 + 17, 8777 / 8784, True)
    total = 10 * (8784 - 72) + 24 * 101 + 17 * 90
    assert result("mean", series, year, "PM10")[0] == pytest.approx(total / 8777)
    assert np.isnan(result("daily-rank-366", series, year, "PM10")[0])


@pytest.mark.parametrize(
    ("name", "rank"),
    [
        *[("daily-p90.41", 36), ("daily-p93.15", 26), ("daily-p95.07", 19), ("daily-p99.18", 4)],
        *[("hourly-p99.73", 25), ("hourly-p99.79", 19), ("hourly-p99.97", 4)],
        *[("daily-p100", 1), ("daily-p0", 365), ("daily-rank-36", 36)],
    ],
)
def test_the_directives_percentiles_are_the_ranks_that_their_counts_imply(name, rank):
    series, year = hours("2023")
    size = 365 if name.startswith("daily") else 8760
    series.iloc[7:] = np.random.default_rng(0).permutation(size).repeat(8760 // size)
    assert result(name, series, year, "NO2")[0] == size - rank


def test_aot40_takes_8_to_20_cet_and_is_scaled_for_gaps():
    series, year = hours("2023", "Europe/Berlin", level=81.0)
    assert (result("aot40", series, year)[0], result("aot40-forest", series, year)[0]) == (
        1104,
        2196,
    )
    # Summer time does not move the window.
    series["2023-06-01 08:00"], series["2023-06-01 21:00"] = 500, 500
    series["2023-06-01 09:00"], series["2023-06-01 20:00"], series["2023-06-01 12:00"] = 91, 91, 3
    series["2023-07-01":"2023-07-09"] = np.nan
    assert result("aot40", series, year) == pytest.approx(
        ((996 + 19) * 1104 / 996, 996 / 1104, True)
    )
    series["2023-07-10 09:00":"2023-07-10 11:00"] = np.nan
    assert not result("aot40", series, year)[2]
    assert result("aot40", *hours("2023-05", level=81.0)) == (31 * 12, 1, False)
    assert result("aot40", *hours("2021..2023", level=81.0))[0] == pytest.approx(1104)


def test_somo35_is_scaled_to_the_years_days():
    series, year = hours("2024", level=72.0)
    series["2024-01-01":"2024-01-30"] = np.nan
    assert result("somo35", series, year) == pytest.approx((2 * 366, 336 / 366, True))


def test_ozone_has_rules_of_its_own():
    series, year = hours("2023")
    series["2023-01":"2023-03"] = np.nan
    series["2023-04-01":"2023-04-04"] = np.nan
    assert result("mda8-above-120", series, year)[2]
    assert not result("mda8-above-120", series, year, "CO")[2]
    series["2023-07-01":"2023-07-04"] = np.nan
    # July still has 27 maxima, but only 87 % of its daylight.
    assert not result("mda8-above-120", series, year)[2]

    series, year = hours("2023")
    series["2023-01":"2023-01"] = series["2023-07":"2023-07"] = np.nan
    assert (result("mean", series, year)[2], result("mean", series, year, "NO2")[2]) == (
        True,
        False,
    )
    series["2023-02-01":"2023-02-15"] = np.nan
    assert not result("mean", series, year)[2]

    series, month = hours("2023-06")
    series["2023-06-01":"2023-06-03"] = np.nan
    assert result("max", series, month)[2]
    series["2023-06-10 01:00":"2023-06-10 06:00"] = np.nan
    assert not result("max", series, month)[2]


@pytest.mark.parametrize(("day", "length"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_a_day_follows_the_zones_clock(day, length):
    assert result("hourly-above-0", *hours(day, "Europe/Berlin")) == (length, 1, True)
    assert hours(day, "Asia/Kolkata")[1].start.astimezone(UTC).hour == 19


def test_periods_and_names():
    for text in ("2024", "2024-02", "2024-02-29", "2023..2024", "2023-10..2024-03"):
        assert str(Period.parse(text, UTC, Step.DAILY)) == text
    assert Period.parse("2023..2024-02", UTC, Step.DAILY).last == date(2024, 2, 29)
    for text in ("2023-02-29", "24", "2024..2023", "2000..2024", "2024-13"):
        with pytest.raises(InputError, match=text):
            Period.parse(text, UTC, Step.DAILY)
    frost = Statistic.parse("daily-above--5.5", SPECIES["T2M"], Step.DAILY)
    assert frost.describe() == "days with a daily mean above -5.5 °C"
    for name, step, cause in (
        ("aot40", Step.HOURLY, "for O3 alone"),
        ("max", Step.DAILY, "needs hourly steps"),
        ("daily-p101", Step.DAILY, "unknown statistic"),
    ):
        with pytest.raises(InputError, match=cause):
            Statistic.parse(name, SPECIES["NO2"], step)


def test_saxony_matches_pandas(test_data):
    table = pd.read_csv(test_data / "data/saxony/observations.csv.gz", engine="pyarrow")
    series, year = hours("2018", "UTC+1")
    for species in ("O3", "NO2", "PM10"):
        wide = table[table["species"] == species].pivot(
            index="time", columns="station_id", values="value"
        )
        wide = wide.reindex(series.index)
        running, hourly = wide.rolling(8, min_periods=6).mean().loc["2018"], wide.loc["2018"]

        def daily(values, how):
            return values.resample("D").agg(how).where(values.resample("D").count() >= 18)

        def count(values, level):
            return (values.round(9) > level).sum().where(values.count() > 0)

        means, mda8 = daily(hourly, "mean"), daily(running, "max")
        expected = {
            "mean": hourly.mean(),
            "max": hourly.max(),
            "dailymax-mean": daily(hourly, "max").mean(),
            "daily-above-50": count(means, 50),
            "hourly-above-100": count(hourly, 100),
            "mda8-above-120": count(mda8, 120),
            "mda8-rank-26": mda8.apply(
                lambda s: s.nlargest(26).min() if s.count() > 25 else np.nan
            ),
            "daily-p90.4": means.apply(lambda s: s.nsmallest(int(s.count() * 0.904 + 0.5)).max()),
        }
        if species == "O3":
            window = hourly.loc["2018-05":"2018-07"].between_time("08:00", "19:00")
            expected["aot40"] = (window - 80).clip(lower=0).mean() * 1104
            expected["somo35"] = (mda8 - 70).clip(lower=0).mean() * 365
        measured = PeriodReadings(wide.to_numpy(), year)
        for name, values in expected.items():
            ours = measured.value(Statistic.parse(name, SPECIES[species], Step.HOURLY))
            np.testing.assert_allclose(ours, values, rtol=1e-9, err_msg=f"{species} {name}")
        assert species != "NO2" or round(expected["mean"]["DESN077"]) == 42
