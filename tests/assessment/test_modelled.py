"""Statistics from distributions: the readings' own where nothing is uncertain, and else true to
simulated sites whose errors last."""

from datetime import UTC

import numpy as np
import pytest
from scipy.signal import lfilter

from airassim.analysis.transform import ReadingDistribution, Transform
from airassim.assessment.statistics import modelled
from airassim.assessment.statistics.day import each_day
from airassim.assessment.statistics.definition import SeriesKind, Statistic
from airassim.assessment.statistics.measured import PeriodReadings
from airassim.assessment.statistics.period import Period
from airassim.assessment.statistics.summary import StepEstimates, draw_errors, summarise
from airassim.core.species import SPECIES
from airassim.core.steps import Step

O3 = SPECIES["O3"]
SPRING = Period.parse("2024-04-21..2024-06-09", UTC, Step.HOURLY)
HOURS = 7 + 24 * len(SPRING)


def weather(random, sites):
    days = random.normal(0, 16, len(SPRING) + 1).repeat(24)[17:, None]
    cycle = 25 * np.sin((np.arange(HOURS)[:, None] - 16) * np.pi / 12)
    return (85 + days + cycle + random.normal(0, 3, (HOURS, sites))).clip(5).astype("f4")


class Map:
    """What the worker and a request make of hourly distributions."""

    def __init__(self, steps, transform, observed):
        self.transform, self.measured = transform, PeriodReadings(observed.astype(float), SPRING)
        scores, wanted = (
            steps.standardised_errors(observed),
            SeriesKind.available_for(O3, Step.HOURLY),
        )
        days = [
            summarise(steps[rows], transform, times, draw_errors(scores[rows], rows.start), wanted)
            for rows, times in each_day(SPRING)
        ]
        self.days = {series: np.array([day[series] for day in days]) for series in wanted}

    def __getitem__(self, name):
        """The estimate, and what the sites read."""
        statistic = Statistic.parse(name, O3, Step.HOURLY)
        like, capture = modelled.persistence_series(statistic), self.measured.capture(statistic)
        share, value, spread = self.days[like].swapaxes(0, 1)
        r = modelled.estimate_persistence(
            StepEstimates(value, share, spread).standardised_errors(self.measured.series(like))
        )
        days = self.days[modelled.summary_series(statistic)]
        found = modelled.estimate(
            statistic, days, capture.weights, self.transform, r, capture.gap_factor
        )
        return found, self.measured.value(statistic)


@pytest.mark.parametrize("scale", ["none", "sqrt", "log"])
def test_without_errors_a_map_has_the_statistics_of_its_values(scale):
    value = weather(random := np.random.default_rng(0), 5)
    value[random.random(value.shape) < 0.15] = np.nan
    certain = Map(StepEstimates(value, 1e-7 * value, 1e-7 * value), Transform(O3, scale), value)
    for name in (
        *("mean", "max", "mda8", "mda8-mean", "dailymax-p50", "daily-rank-4", "mda8-p93.15"),
        *("daily-above-90", "mda8-above-120", "aot40", "aot40-forest", "somo35"),
    ):
        found, exact = certain[name]
        for layer in (found.value, found.lower, found.upper):
            np.testing.assert_allclose(layer, exact, rtol=2e-5, err_msg=name)
    # A day's lower hours are kept in groups, so these are only close.
    for name, tolerance in (
        ("hourly-above-130", 0.06),
        ("hourly-p90", 0.01),
        ("hourly-rank-2", 0.02),
    ):
        found, exact = certain[name]
        np.testing.assert_allclose(found.value, exact, rtol=tolerance)
    assert np.isnan(certain["daily-rank-51"][0].value).all()


@pytest.fixture(scope="module", params=["none", "sqrt"])
def uncertain(request):
    """A quarter of each site's error variance lasts for good, and the rest for some hours."""
    random, transform, sites = np.random.default_rng(1), Transform(O3, request.param), 400
    value = weather(random, sites)
    spread = 0.15 * value
    passing = lfilter([0.6], [1, -0.8], random.normal(size=(HOURS, sites)), axis=0)
    errors = 0.5 * random.normal(size=sites) + 0.75**0.5 * passing
    observed = ReadingDistribution.from_moments(transform, value, spread).at_score(errors)
    return Map(StepEstimates(value, spread / 2, spread), transform, observed), PeriodReadings(
        value, SPRING
    )


@pytest.mark.parametrize(
    "name",
    [
        *("mean", "dailymax-mean", "mda8-rank-8", "daily-p90", "hourly-p98"),
        *("mda8-above-120", "hourly-above-150", "aot40", "somo35"),
    ],
)
def test_statistics_are_unbiased_and_their_bounds_hold_nine_sites_in_ten(uncertain, name):
    found, read = uncertain[0][name]
    assert abs(np.mean(found.value - read)) < 0.15 * np.std(found.value - read)
    assert 0.85 <= np.mean((found.lower <= read) & (read <= found.upper)) <= 0.96


def test_the_smooth_map_would_miss_exceedances_and_the_means_error(uncertain):
    (count, read), (mean, _) = uncertain[0]["hourly-above-150"], uncertain[0]["mean"]
    smooth = uncertain[1].value(Statistic.parse("hourly-above-150", O3, Step.HOURLY))
    assert smooth.sum() < 0.5 * read.sum() < 0.55 * count.value.sum()
    lasting = 0.5 * 0.15 * mean.value
    np.testing.assert_allclose(mean.reading.spread, lasting, rtol=0.1)
    np.testing.assert_allclose(mean.sd, mean.reading.spread / 2, rtol=1e-4)


def test_a_day_under_way_has_the_windows_that_end_after_its_last_hour():
    value = np.full((31, 2), np.nan, "f4")
    value[:17] = np.arange(17)[:, None]
    value[16, 1] = np.nan
    steps, errors = StepEstimates(value, 0 * value, 0 * value), draw_errors(np.zeros((31, 0)), 0)
    found = summarise(
        steps, Transform(O3), SPRING.times(0), errors, SeriesKind.available_for(O3, Step.HOURLY)
    )
    assert found[SeriesKind.MDA8][1] == pytest.approx(
        [np.mean(range(11, 17)), np.mean(range(10, 16))]
    )
    assert found[SeriesKind.DAILY_MAX][1] == pytest.approx([16, 15])


@pytest.mark.parametrize("name", ["mean", "daily-rank-2", "daily-above-50"])
def test_a_cell_that_was_empty_on_a_day_has_no_statistic(name):
    days = np.tile(np.array([[0.5], [60], [3]], "f4"), (4, 1, 3))
    days[0, :, 1] = days[:, :, 2] = np.nan
    statistic = Statistic.parse(name, O3, Step.DAILY)
    found = modelled.estimate(statistic, days, np.ones((4, 1)), Transform(O3), 0.4, np.ones(1))
    assert np.isnan([found.value, found.sd]).tolist() == [[False, True, True]] * 2
