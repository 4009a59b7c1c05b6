"""A year's statistics at the background stations, from leave-one-out estimates.

    python -m benchmarks.withheld CONFIG DOMAIN YEAR

The service's database must hold that year's hourly analyses. `smooth` is the statistic of the
estimates' means, and `hourly` is a count of exceedances made without grouping a day's hours.
"""

import sys
from pathlib import Path

import numpy as np

from airassim.analysis.transform import ReadingDistribution
from airassim.assessment.statistics import modelled
from airassim.assessment.statistics.day import each_day, first_needed_step
from airassim.assessment.statistics.definition import SeriesKind, Statistic
from airassim.assessment.statistics.measured import PeriodReadings
from airassim.assessment.statistics.period import Period
from airassim.assessment.statistics.summary import StepEstimates, draw_errors, summarise
from airassim.core.species import SPECIES
from airassim.core.track import Track
from airassim.products.statistics import StoredDays
from airassim.runtime.service import Service
from airassim.store import analyses, residuals

STATISTICS = {
    "O3": ("mean", "mda8-above-120", "mda8-rank-26", "aot40", "somo35", "hourly-above-160"),
    "NO2": ("mean", "daily-above-25", "hourly-rank-19", "hourly-above-60"),
    "SO2": ("mean", "hourly-rank-25"),
    "PM10": ("mean", "daily-above-50", "daily-rank-36"),
}


def hourly(service, track, year):
    """Return the readings and their leave-one-out estimates, as (hours, stations).

    Only stations with readings in more than 75 % of the hours are included.
    """
    start = first_needed_step(year)
    with service.database.reading() as connection:
        period = start, year.end
        entries = analyses.listing(connection, track.domain, [track.species], period, slice(None))
        stored = residuals.away_from_sources(connection, [entry.id for entry in entries])[1]
    table = np.full((5, (year.end - start) // year.step.length, stored.shape[2]), np.nan, "f4")
    table[:, [(entry.time - start) // year.step.length for entry in entries]] = stored
    table = table[..., np.isfinite(table[0]).mean(axis=0) > 0.75]
    return table[0], StepEstimates(*table[2:])


def main(config, name, number):
    service = Service.open(Path(config))
    domain = service.config.domain(name)
    year = Period.parse(number, domain.day_time_zone, domain.step)
    for species in (each for each in STATISTICS if each in domain.species):
        days = StoredDays.choose(service, track := Track(name, species), year)
        observed, steps = hourly(service, track, year)
        series_kinds, scores = (
            SeriesKind.available_for(SPECIES[species], year.step),
            steps.standardised_errors(observed),
        )
        summaries = [
            summarise(
                steps[rows],
                days.transform,
                times,
                draw_errors(scores[rows], rows.start),
                series_kinds,
            )
            for rows, times in each_day(year)
        ]
        measured, smooth = (PeriodReadings(v.astype(float), year) for v in (observed, steps.value))
        for statistic in (
            Statistic.parse(n, SPECIES[species], year.step) for n in STATISTICS[species]
        ):
            capture, r = measured.capture(statistic), days.persistence(statistic)
            layers = np.array([day[modelled.summary_series(statistic)] for day in summaries])
            estimate = modelled.estimate(
                statistic, layers, capture.weights, days.transform, r, capture.gap_factor
            )
            true, slack = measured.value(statistic), 0.5 * (statistic.reduction == "above")
            covered = (estimate.lower - slack <= true) & (true <= estimate.upper + slack)
            line = (
                f"{species} {statistic.name}: measured {true.mean():.1f}, estimated "
                f"{estimate.value.mean():.1f}, smooth {smooth.value(statistic).mean():.1f}, "
                f"{covered.sum()} of {len(covered)} within the bounds, r {r:.2f}"
            )
            if (statistic.series, statistic.reduction) == (SeriesKind.HOURLY, "above"):
                each = ReadingDistribution.from_moments(days.transform, steps.value, steps.spread)
                line += (
                    f", hourly {np.nansum(each.exceedance(statistic.number), axis=0).mean():.1f}"
                )
            print(line, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
