from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from airassim.assessment import aggregates, fairmode
from airassim.assessment.fairmode import ObjectiveResult
from airassim.assessment.fairmode_table import Definition, FairmodeTerm, find_row
from airassim.assessment.objective import FairmodeEvaluator
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.core.steps import Step

NEW_YEAR = datetime(2023, 1, 1, tzinfo=UTC)
CURRENT, EARLIER = Definition


def verdict(species, step, observed, predicted, definition=CURRENT, start=NEW_YEAR):
    count = observed.shape[1]
    sites = Sites.at(np.zeros(count), np.zeros(count))
    record = Record(SPECIES[species], step, start, sites, observed)
    judge = FairmodeEvaluator(record, predicted, np.isfinite(observed), np.arange(count) > 0)
    return judge.evaluate(definition)


@pytest.mark.parametrize(
    ("species", "level", "current", "earlier"),
    [
        ("NO2", 20, (5.700, 19.110), (10.690, 21.380)),
        ("NO2", 40, (8.400, 28.162), (13.440, 26.880)),
        ("O3", 80, (15.333, 37.055), (19.213, 38.425)),
        ("PM10", 20, (7.222, 17.453), (6.454, 12.907)),
        ("PM2.5", 10, (4.300, 11.578), (5.474, 10.949)),
    ],
)
def test_the_largest_passing_rmse(species, level, current, earlier):
    observed = np.full((48, 1), float(level))
    for definition, (uncertainty, limit) in ((CURRENT, current), (EARLIER, earlier)):
        rule = find_row(definition, FairmodeTerm.SHORT, species, Step.HOURLY).rule
        assert rule.uncertainty(observed) == pytest.approx(uncertainty, abs=6e-4)
        for margin, met in ((-6e-4, True), (6e-4, False)):
            result = verdict(species, Step.HOURLY, observed, observed + limit + margin, definition)
            assert (result.short_term.met, result.definition) == (met, definition)


@pytest.mark.parametrize(
    ("species", "limit"), [("NO2", 10.32), ("O3", 17.75), ("PM10", 6.56), ("PM2.5", 5.92)]
)
def test_the_largest_passing_long_term_bias(species, limit):
    means = np.array([3.0, 10.0, np.nan])
    assert fairmode.long_term_objective(species, means, means + limit - 0.006).met
    assert not fairmode.long_term_objective(species, means, means - limit - 0.006).met


def test_uncertainty_above_the_limit_value_in_co_and_in_the_earlier_long_term():
    def tolerance(definition, term, species, level):
        return find_row(definition, term, species, Step.DAILY).rule.tolerance(np.array(level))

    assert tolerance(CURRENT, FairmodeTerm.LONG, "NO2", 50) == pytest.approx(15 * 2.96**0.5)
    assert tolerance(CURRENT, FairmodeTerm.SHORT, "CO", 4000) == pytest.approx(600 * 11.24**0.5)
    expected = 0.56 * (0.9375 * 400 / 20 + 156.25 / 1.5) ** 0.5
    assert tolerance(EARLIER, FairmodeTerm.LONG, "PM10", 20) == pytest.approx(expected)
    assert fairmode.long_term_objective("CO", np.ones(3), np.ones(3)) is None


def test_the_percentile_is_fairmodes_and_few_stations_must_all_pass():
    assert ObjectiveResult.from_mqi(CURRENT, np.arange(1.0, 16)).mqi90 == pytest.approx(13.5)
    nine, ten = (ObjectiveResult.from_mqi(CURRENT, np.r_[np.full(n, 0.1), 1.5]) for n in (8, 9))
    assert nine.mqi90 == pytest.approx(0.24)
    assert (nine.met, ten.met) == (False, True)


def test_the_diagnostics_and_the_target_plot_follow_their_formulas():
    random, row = (
        np.random.default_rng(0),
        find_row(CURRENT, FairmodeTerm.SHORT, "NO2", Step.HOURLY),
    )
    o = random.uniform(10, 60, 200)
    for m, side in ((1.5 * o + random.normal(0, 1, 200), 1), (random.permutation(o) - 3, -1)):
        D = np.sqrt(11.24 * np.mean((3 + 0.135 * o) ** 2))
        R = np.corrcoef(o, m)[0, 1]
        parts = fairmode.short_term(row, np.r_[o, 99][:, None], np.r_[m, np.nan][:, None])
        assert parts.mqi == pytest.approx(np.sqrt(np.mean((m - o) ** 2)) / D)
        assert parts.bias == pytest.approx((m - o).mean() / D)
        assert parts.correlation == pytest.approx(np.sqrt(2 * o.std() * m.std() * (1 - R)) / D)
        assert parts.spread == pytest.approx((m.std() - o.std()) / D, abs=1e-12)
        assert parts.target_x == pytest.approx(side * (m - o).std() / D)
        across = (m.std(ddof=1) - o.std(ddof=1)) / D
        assert fairmode.spatial(row, o, m).spread == pytest.approx(across, abs=1e-12)


def test_daily_series_agree_with_pandas():
    random, start = np.random.default_rng(1), NEW_YEAR.replace(hour=3)
    hours = np.where(random.random((240, 6)) < 0.17, np.nan, random.uniform(0, 150, (240, 6)))
    table = pd.DataFrame(hours, pd.date_range(start, periods=240, freq="h"))
    table = table.reindex(pd.date_range(NEW_YEAR, periods=264, freq="h"))
    for ours, values, statistic in (
        (aggregates.daily_means, table, "mean"),
        (aggregates.daily_maxima_of_8_hours, table.rolling(8, min_periods=6).mean(), "max"),
    ):
        days = values.resample("D")
        expected = days.agg(statistic).where(days.count() >= 18).to_numpy()
        assert 0.1 < np.isnan(expected).mean() < 0.9
        np.testing.assert_allclose(ours(hours, start), expected)


def test_a_verdict_needs_a_whole_year_and_a_station_three_quarters_of_it(monkeypatch):
    monkeypatch.setattr(fairmode, "_VALUES_AT_ONCE", 1000)
    observed = np.full((365, 12), 20.0)
    observed[274:, 1], observed[273:, 2] = np.nan, np.nan
    predicted = observed + np.r_[30, 1, 30, np.ones(9)]
    year = verdict("PM10", Step.DAILY, observed, predicted)
    assert (year.met, year.long_term.stations) == (True, 11)
    assert [each.place for each in year.short_term.by_station] == [0, 1, *range(3, 12)]
    assert verdict("PM10", Step.DAILY, observed, observed + 7).met is False
    month = verdict("PM10", Step.DAILY, observed[:31, :3], predicted[:31, :3])
    assert month.met is None
    assert month.long_term.mqi90_background_sites == pytest.approx(24.2 / 6.5605, rel=1e-4)
    assert "gives 31" in month.long_term.caveats[0]
    assert "fewer than 10" in month.long_term.caveats[1]


def test_ozones_long_term_is_the_summers_and_a_touched_day_is_no_gap():
    observed, start = np.full((72, 1), 50.0), datetime(2023, 3, 30, 12, tzinfo=UTC)
    predicted = observed + np.where(np.arange(72) < 24, 40, 0)[:, None]
    result = verdict("O3", Step.HOURLY, observed, predicted, start=start)
    assert result.short_term.mqi90 > 0.5
    assert result.long_term.mqi90 == 0
    winter = verdict("O3", Step.HOURLY, observed, predicted).long_term
    assert winter.mqi90 is None
    assert "season" in winter.caveats[0]


@pytest.mark.parametrize(
    ("species", "definition", "reason"),
    [("O3", CURRENT, "8-hour"), ("NO2", EARLIER, "hourly"), ("NO", CURRENT, "no parameters")],
)
def test_without_the_right_series_there_is_no_number(species, definition, reason):
    days = np.full((365, 10), 20.0)
    result = verdict(species, Step.DAILY, days, days, definition)
    assert (result.met, result.short_term.mqi90) == (None, None)
    assert reason in result.short_term.caveats[0]
