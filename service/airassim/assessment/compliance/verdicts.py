"""What counts as exceeded and as met. Where the data cannot tell, nothing is called met."""

from collections.abc import Callable, Sequence

import numpy as np

from airassim.assessment.compliance.findings import (
    AssessedStation,
    MapResult,
    StationVerdict,
    Verdict,
)
from airassim.assessment.compliance.limit_values import reported
from airassim.assessment.statistics.capture import Capture
from airassim.assessment.statistics.measured import Measured
from airassim.assessment.statistics.period import Period
from airassim.core.arrays import Booleans, Integers, Strings
from airassim.core.limit_value import Limit

_OZONE_IN_WINTER_2008 = 0.75
PROBABLE, POSSIBLE = 0.5, 0.1
"""Probabilities of an exceedance in a cell. Up to the second, it does not stand against `met`."""


def run_of_years(limit: Limit, year: Period, valid: Callable[[Period], Booleans]) -> Integers:
    """How many years count: the one assessed, and the valid ones straight before it."""
    count, going = np.ones(1, int), np.ones(1, bool)
    for earlier in range(year.first.year - 1, year.first.year - limit.years, -1):
        if not (going := going & valid(year.years(earlier, earlier))).any():
            break
        count = count + going
    return count


def is_valid(limit: Limit, capture: Capture) -> Booleans:
    """Whether a year has its figure."""
    return capture.rule(limit.capture)[0]


def is_enough(limit: Limit, capture: Capture) -> tuple[Booleans, str]:
    """To be called met, and in words. Ozone's own rules let half a year go missing, so the
    coverage that is asked of a fixed station applies too."""
    valid, rule = capture.rule(limit.capture)
    if limit.species != "O3" or capture.statistic.reduction == "sum":
        return valid, rule
    winter = _OZONE_IN_WINTER_2008 if limit.set == "2008" else limit.capture
    rule += f", and {100 * limit.capture:g} % of the summer and {100 * winter:g} % of the winter"
    return valid & capture.both_seasons(limit.capture, winter), rule


def at_stations(
    limit: Limit, year: Period, ids: Strings, measured: Callable[[Period], Measured], ended: bool
) -> list[StationVerdict]:
    statistic, last = reported(limit, year.step), year.first.year
    capture = measured(year).capture(statistic)
    runs = run_of_years(limit, year, lambda y: is_valid(limit, measured(y).capture(statistic)))
    years = np.broadcast_to(runs, len(ids))
    window = [measured(year.years(last - n, last - n)) for n in range(limit.years)]
    each = np.array([one.value(statistic) for one in window])
    value = np.where(np.arange(limit.years)[:, None] < years, each, 0).sum(axis=0) / years
    complete = is_enough(limit, capture)[0] & ended & (years >= limit.least_years)

    # With too little data it is settled if it would be exceeded even with zero in all the gaps:
    # in the years that count, or in all that it may be averaged over.
    shares = [1 if limit.counts else one.capture(statistic).share for one in window]
    least = np.nan_to_num([a * share for a, share in zip(each, shares, strict=True)])
    of_run = (value - (each[0] - least[0]) / years) * years / np.maximum(years, limit.least_years)
    of_all = least.mean(axis=0)
    over = np.fmax(np.where(complete, value, of_run), of_all).round(9) > limit.most
    overruled = over & ~(value > limit.most)
    value, years = np.where(overruled, of_all, value), np.where(overruled, limit.years, years)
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


def worst(results: Sequence[StationVerdict]) -> StationVerdict | None:
    """The highest among those that exceed, or else among all."""
    return max(results, key=lambda r: (r.verdict is Verdict.EXCEEDED, r.value), default=None)


def of_zone(
    limit: Limit,
    results: Sequence[StationVerdict],
    stations: Sequence[AssessedStation],
    mapped: MapResult | None,
    probability: float,
    covered: float,
    beside: Sequence[StationVerdict] = (),
    ended: bool = True,
    uncalibrated: bool = False,
) -> tuple[Verdict, str]:
    """From the zone's own stations, and the highest `probability` among its cells.

    `beside` are the stations that lie in no zone, but so close that its outline may be at fault.
    Maps that rest on `uncalibrated` low-cost sensors decide nothing.
    """

    def named(chosen: Sequence[StationVerdict]) -> str:
        ordered = sorted(chosen, key=lambda result: -(result.value or 0))
        more = f" and {len(ordered) - 3} more" if len(ordered) > 3 else ""
        return ", ".join(result.station_id for result in ordered[:3]) + more

    def on_years(chosen: Sequence[StationVerdict]) -> str:
        years = min(result.years for result in chosen)
        return f", with as few as {years} of the {limit.years} years" * (years < limit.years)

    complete = [result for result in results if result.complete]
    if exceeding := [result for result in results if result.verdict is Verdict.EXCEEDED]:
        return Verdict.EXCEEDED, f"measured at {named(exceeding)}{on_years(exceeding)}"
    if mapped and mapped.complete and probability > PROBABLE and not uncalibrated:
        return Verdict.MODELLED, "no station exceeds it, but a part of the map probably does"
    if doubtful := [result for result in beside if result.verdict is Verdict.EXCEEDED]:
        return (
            Verdict.OPEN,
            f"exceeded at {named(doubtful)}, just outside its outline and in no zone",
        )
    if heading := [result for result in results if _heads_for_it(limit, result)]:
        lacking = f"fewer than {limit.least_years} valid years" if limit.least_years > 1 else ""
        return Verdict.OPEN, f"above it at {named(heading)}, with {lacking or 'too little data'}"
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
    unseen = "" if kerbside or limit.species == "O3" else "; no traffic station with enough data"
    count = f"{len(complete)} station{'s' * (len(complete) > 1)}"
    return Verdict.MET, f"at {count} and on the map{on_years(complete)}{unseen}"


def _heads_for_it(limit: Limit, result: StationVerdict) -> bool:
    """Whether a station with too little data would exceed it, were the rest like what is there."""
    gaps = result.capture if limit.counts and result.capture else 1
    return not result.complete and (result.value or 0) / gaps > limit.most
