"""Nothing is called met unless the data show it."""

from datetime import UTC

import numpy as np
import pytest

from airassim.assessment.compliance import verdicts
from airassim.assessment.compliance.findings import AssessedStation, MapResult, StationVerdict
from airassim.assessment.compliance.limit_values import (
    all_limits,
    deciding_statistic,
    describe_limit,
    reported_statistic,
)
from airassim.assessment.statistics.measured import PeriodReadings
from airassim.assessment.statistics.period import Period
from airassim.core.steps import Step
from airassim.writers.reports.compliance.page import format_figure
from tests.assessment.test_statistics import hours

YEAR = Period.parse("2023", UTC, Step.HOURLY)


def limit(name, species, of):
    return next(r for r in all_limits([]) if (r.set, r.species, r.of) == (name, species, of))


def station_verdict(row, series, ended=True):
    def measured(period):
        own = series.reindex(hours(str(period))[0].index)
        return PeriodReadings(own.to_numpy()[:, None], period)

    (found,) = verdicts.station_verdicts(row, YEAR, np.array(["A"], object), measured, ended)
    return found.verdict, pytest.approx(found.value, rel=1e-5), found.years


def test_the_table_has_both_sets_and_says_how_firm_it_is():
    assert all("second-hand" in row.source for row in all_limits([]))
    row = limit("2030", "PM10", "daily")
    assert describe_limit(row) == "at most 18 days with a daily mean above 45 µg/m³"
    assert (
        reported_statistic(row, Step.DAILY).name,
        deciding_statistic(row, Step.DAILY, 1).name,
    ) == (
        "daily-above-45",
        "daily-rank-19",
    )
    assert deciding_statistic(limit("2008", "O3", "mda8"), Step.HOURLY, 3).name == "mda8-rank-76"


def test_an_annual_mean_exceeds_strictly_and_unrounded():
    row, series = limit("2008", "NO2", "mean"), hours("2023", level=40.0)[0]
    assert station_verdict(row, series) == ("met", 40, 1)
    assert station_verdict(row, series, ended=False)[0] == "open"
    assert station_verdict(row, series + 0.004)[0] == "exceeded"
    assert (format_figure(40.004, 40), format_figure(39.96, 40)) == ("40.004", "40.0")
    series["2023-01-01":"2023-02-15"] = np.nan
    # With 87 % there, 45 may yet be met, and 46 cannot.
    assert [station_verdict(row, series + more)[0] for more in (0, 5, 6)] == [
        "open",
        "open",
        "exceeded",
    ]
    assert station_verdict(limit("2030", "NO2", "mean"), series / 2)[0] == "met"


def test_a_count_that_is_used_up_needs_no_capture():
    row, series = limit("2008", "PM10", "daily"), hours("2023")[0]
    series["2023-01-01":"2023-02-04"] = 51
    assert station_verdict(row, series) == ("met", 35, 1)
    series["2023-06":] = np.nan
    assert station_verdict(row, series) == ("open", 35, 1)
    series["2023-02-05"] = 51
    assert station_verdict(row, series) == ("exceeded", 36, 1)


def test_ozone_is_averaged_over_the_valid_years_before():
    row, series = limit("2008", "O3", "mda8"), hours("2019..2023", level=50.0)[0]
    for year, days in ((2020, 31), (2021, 10), (2022, 30), (2023, 30)):
        span = series[f"{year}-07-01" : f"{year}-07-{days}"].between_time("08:00", "16:00")
        series[span.index] = 130
    assert station_verdict(row, series) == ("met", 70 / 3, 3)
    series["2021-04":"2021-05"] = np.nan
    assert station_verdict(row, series) == ("exceeded", 30, 2)
    # A year that is not valid still counts as far as it goes.
    series["2023-07-06":"2023-07-31"] = 50
    series[series["2022-08":"2022-09"].between_time("08:00", "16:00").index] = 130
    series["2022-04":"2022-05"] = np.nan
    assert station_verdict(row, series) == ("exceeded", (10 + 91 + 5) / 3, 3)
    clean = hours("2023")[0]
    clean["2023-10":] = np.nan
    assert station_verdict(row, clean)[0] == "open"
    series["2022-04":"2022-05"] = 50
    vegetation = limit("2008", "O3", "aot40")
    assert station_verdict(vegetation, series.clip(upper=90))[::2] == ("open", 2)


def station(verdict, value=30, complete=True):
    return StationVerdict(
        station_id="A", place=0, value=value, years=1, capture=1, complete=complete, verdict=verdict
    )


@pytest.mark.parametrize(
    ("results", "probability", "complete", "covered", "verdict", "reason"),
    [
        ([station("met"), station("exceeded", 42)], 0, True, 1, "exceeded", "measured at A"),
        ([station("met")], 0.6, True, 1, "exceeded on the map", "probably"),
        ([station("met")], 0.6, False, 1, "open", "up to 60%"),
        ([station("met")], 0.2, True, 1, "open", "up to 20%"),
        ([station("met"), station("open", 44, False)], 0, True, 1, "open", "above it at A"),
        ([], 0, True, 1, "open", "no station in the zone"),
        ([station("met")], 0, False, 1, "open", "maps are incomplete"),
        ([station("met")], 0, True, 0.8, "open", "80% of the zone"),
        ([station("met")], 0.05, True, 1, "met", "no traffic station"),
    ],
)
def test_a_zones_verdict(results, probability, complete, covered, verdict, reason):
    stations = [AssessedStation.model_construct(type="background")]
    mapped, row = MapResult.model_construct(complete=complete), limit("2008", "NO2", "mean")
    found = verdicts.zone_verdict(row, results, stations, mapped, probability, covered)
    assert (found[0], reason in found[1]) == (verdict, True)


def test_an_exceedance_just_outside_a_coarse_outline_keeps_the_zone_open():
    mapped, row = MapResult.model_construct(complete=True), limit("2008", "NO2", "mean")
    found = verdicts.zone_verdict(
        row, [station("met")], [], mapped, 0, 1, [station("exceeded", 42)]
    )
    assert found == ("open", "exceeded at A, just outside its outline and in no zone")
