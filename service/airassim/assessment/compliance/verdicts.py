"""The rules for calling a limit exceeded or met. Inconclusive data never count as met."""

from collections.abc import Callable, Sequence

import numpy as np

from airassim.assessment.compliance.findings import (
    AssessedStation,
    MapResult,
    StationVerdict,
    Verdict,
)
from airassim.assessment.compliance.limit_values import reported_statistic
from airassim.assessment.statistics.capture import Capture
from airassim.assessment.statistics.measured import PeriodReadings
from airassim.assessment.statistics.period import Period
from airassim.core.arrays import Booleans, Integers, Strings
from airassim.core.limit_value import Limit

_OZONE_IN_WINTER_2008 = 0.75
PROBABLE, POSSIBLE = 0.5, 0.1
"""Thresholds for the highest probability of exceedance among a zone's cells.

Above `PROBABLE`, the map counts as exceeding the limit. Above `POSSIBLE`, the limit cannot be
called met.
"""


def count_years_to_average(
    limit: Limit, year: Period, valid: Callable[[Period], Booleans]
) -> Integers:
    """Count the years to average: the assessed year, and the valid years straight before it."""
    count, unbroken = np.ones(1, int), np.ones(1, bool)
    for earlier in range(year.first.year - 1, year.first.year - limit.years, -1):
        if not (unbroken := unbroken & valid(year.years(earlier, earlier))).any():
            break
        count = count + unbroken
    return count


def is_valid_year(limit: Limit, capture: Capture) -> Booleans:
    """Return whether each site has enough data for the year's statistic to be valid."""
    return capture.check_rule(limit.capture)[0]


def has_enough_data(limit: Limit, capture: Capture) -> tuple[Booleans, str]:
    """Return whether each site has enough data for the verdict "met", and the rule in words.

    Ozone's own capture rules would let half a year go missing. Except for its sums, ozone therefore
    also needs the capture in summer and winter that is required of a fixed station.
    """
    valid, rule = capture.check_rule(limit.capture)
    if limit.species != "O3" or capture.statistic.reduction == "sum":
        return valid, rule
    winter = _OZONE_IN_WINTER_2008 if limit.set == "2008" else limit.capture
    rule += f", and {100 * limit.capture:g} % of the summer and {100 * winter:g} % of the winter"
    return valid & capture.covers_both_seasons(limit.capture, winter), rule


def station_verdicts(
    limit: Limit,
    year: Period,
    ids: Strings,
    measured: Callable[[Period], PeriodReadings],
    ended: bool,
) -> list[StationVerdict]:
    """Return the verdict on one limit for each station that has a value."""
    statistic, last = reported_statistic(limit, year.step), year.first.year
    capture = measured(year).capture(statistic)
    runs = count_years_to_average(
        limit, year, lambda y: is_valid_year(limit, measured(y).capture(statistic))
    )
    years = np.broadcast_to(runs, len(ids))
    window = [measured(year.years(last - n, last - n)) for n in range(limit.years)]
    yearly = np.array([one.value(statistic) for one in window])
    value = np.where(np.arange(limit.years)[:, None] < years, yearly, 0).sum(axis=0) / years
    complete = has_enough_data(limit, capture)[0] & ended & (years >= limit.least_years)

    # A station with too little data still exceeds if it would do so with zero in all its gaps:
    # either in the years that count, or in all the years that the limit may be averaged over.
    shares = [1 if limit.counts else one.capture(statistic).share for one in window]
    lowest = np.nan_to_num([a * share for a, share in zip(yearly, shares, strict=True)])
    lowest_in_run = (
        (value - (yearly[0] - lowest[0]) / years) * years / np.maximum(years, limit.least_years)
    )
    lowest_in_all = lowest.mean(axis=0)
    over = np.fmax(np.where(complete, value, lowest_in_run), lowest_in_all).round(9) > limit.most
    overruled = over & ~(value > limit.most)
    value, years = (
        np.where(overruled, lowest_in_all, value),
        np.where(overruled, limit.years, years),
    )
    verdicts = np.select([over, complete], [Verdict.EXCEEDED, Verdict.MET], Verdict.OPEN)
    return [
        StationVerdict(
            station_id=ids[place],
            place=place,
            value=value[place],
            years=years[place],
            capture=capture.share[place],
            complete=complete[place],
            verdict=verdicts[place],
        )
        for place in np.flatnonzero(np.isfinite(value)).tolist()
    ]


def worst_result(results: Sequence[StationVerdict]) -> StationVerdict | None:
    """Return the highest result among the stations that exceed, or among all if none does."""
    return max(results, key=lambda r: (r.verdict is Verdict.EXCEEDED, r.value), default=None)


def zone_verdict(
    limit: Limit,
    results: Sequence[StationVerdict],
    stations: Sequence[AssessedStation],
    mapped: MapResult | None,
    probability: float,
    covered: float,
    just_outside: Sequence[StationVerdict] = (),
    ended: bool = True,
    uncalibrated: bool = False,
) -> tuple[Verdict, str]:
    """Return a zone's verdict and its reason, from the zone's stations and the map.

    `probability` is the highest probability of exceedance among the zone's cells, and `covered` is
    the share of the zone that is mapped. `just_outside` are stations that lie in no zone, but so
    close to this one that its outline may be at fault. `uncalibrated` says that the maps rest on
    uncalibrated low-cost sensors, in which case they decide nothing.
    """

    def list_stations(chosen: Sequence[StationVerdict]) -> str:
        ordered = sorted(chosen, key=lambda result: -(result.value or 0))
        more = f" and {len(ordered) - 3} more" if len(ordered) > 3 else ""
        return ", ".join(result.station_id for result in ordered[:3]) + more

    def years_caveat(chosen: Sequence[StationVerdict]) -> str:
        years = min(result.years for result in chosen)
        return f", with as few as {years} of the {limit.years} years" * (years < limit.years)

    complete = [result for result in results if result.complete]
    if exceeding := [result for result in results if result.verdict is Verdict.EXCEEDED]:
        return Verdict.EXCEEDED, f"measured at {list_stations(exceeding)}{years_caveat(exceeding)}"
    if mapped and mapped.complete and probability > PROBABLE and not uncalibrated:
        return Verdict.MODELLED, "no station exceeds it, but a part of the map probably does"
    if outside := [result for result in just_outside if result.verdict is Verdict.EXCEEDED]:
        return (
            Verdict.OPEN,
            f"exceeded at {list_stations(outside)}, just outside its outline and in no zone",
        )
    if projected := [result for result in results if _is_projected_to_exceed(limit, result)]:
        lacking = f"fewer than {limit.least_years} valid years" if limit.least_years > 1 else ""
        return (
            Verdict.OPEN,
            f"above it at {list_stations(projected)}, with {lacking or 'too little data'}",
        )
    if not ended:
        return Verdict.OPEN, "the year has not ended"
    if not complete:
        needs = f"{limit.least_years} valid years" if limit.least_years > 1 else "enough data"
        return Verdict.OPEN, f"no station in the zone has {needs}"
    if uncalibrated:
        return Verdict.OPEN, "no station exceeds it, but the maps rest on uncalibrated sensors"
    if probability > POSSIBLE:
        return (
            Verdict.OPEN,
            f"no station exceeds it, but the map gives that up to {probability:.0%}",
        )
    if not (mapped and mapped.complete):
        return Verdict.OPEN, "no station exceeds it, but the maps are incomplete"
    if covered < 0.99:
        return Verdict.OPEN, f"no station exceeds it, but only {covered:.0%} of the zone is mapped"
    kerbside = any(stations[result.place].type == "traffic" for result in complete)
    traffic_caveat = (
        "" if kerbside or limit.species == "O3" else "; no traffic station with enough data"
    )
    count = f"{len(complete)} station{'s' * (len(complete) > 1)}"
    return Verdict.MET, f"at {count} and on the map{years_caveat(complete)}{traffic_caveat}"


def _is_projected_to_exceed(limit: Limit, result: StationVerdict) -> bool:
    """Return whether a station with too little data would exceed if its gaps were like its data."""
    capture = result.capture if limit.counts and result.capture else 1
    return not result.complete and (result.value or 0) / capture > limit.most
