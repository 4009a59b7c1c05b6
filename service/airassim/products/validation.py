"""The scores of what the service has published, from its stored leave-one-out residuals."""

from collections.abc import Sequence
from threading import Lock

import numpy as np
import pandas as pd

from airassim.analysis.methods import METHODS
from airassim.assessment.independence import describe_method
from airassim.assessment.predictions import Comparison
from airassim.assessment.report import MethodDescription, Report, ValidationSetup
from airassim.assessment.validation import build_validation_report
from airassim.core.errors import InputError, NotFoundError
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.size_limits import MAX_KRIGED_READINGS, MAX_STEPS, MAX_VALIDATED_READINGS
from airassim.core.species import SPECIES
from airassim.core.steps import Step, format_time, from_epoch
from airassim.core.track import Track
from airassim.numerics.density import is_dense
from airassim.runtime.service import Service
from airassim.store import analyses, residuals
from airassim.store.analyses import OpenPeriod
from airassim.store.database import Connection
from airassim.writers.maps.description import joint_warning

_ONE_AT_A_TIME = Lock()
"""A lock that bounds memory, since the validation of a long period takes gigabytes."""
_LARGE_NETWORK = 600


def validate(
    service: Service, track: Track, period: OpenPeriod, thresholds: Sequence[float] = ()
) -> Report:
    """Score a period's current analyses, and their probabilities of exceeding `thresholds`."""
    # Refuse before waiting for the lock, and hold no connection while waiting.
    with service.database.reading() as connection:
        steps = _choose_steps(connection, track, period)[0]
    if thresholds and not is_dense(steps["readings"].max()):
        _check_kriging(steps["readings"])
    with _ONE_AT_A_TIME:
        with service.database.reading() as connection:
            steps, step, notes = _choose_steps(connection, track, period)
            comparison = _compare(connection, track, steps, step, notes, thresholds)
        return build_validation_report(
            comparison, ValidationSetup(domain=track.domain, notes=notes)
        )


def _choose_steps(
    connection: Connection, track: Track, period: OpenPeriod
) -> tuple[pd.DataFrame, Step, list[str]]:
    """Return the steps to score, their length, and notes for the report.

    Most oversized requests are refused here, from the steps' numbers of readings, before any
    residual is read.
    """
    if len(residuals.steps(connection, track, period, slice(MAX_STEPS, MAX_STEPS + 1))):
        _check_size(MAX_STEPS + 1, 1)
    steps, notes = residuals.steps(connection, track, period), []
    if steps.empty:
        raise NotFoundError(f"{track} has no analysis with readings in that period")
    step = Step(steps["step"].iloc[-1])
    if others := int((steps["step"] != step).sum()):
        notes.append(f"analyses left out, since their step is not {step}: {others:,}")
    steps = steps[steps["step"] == step]
    if warning := joint_warning(analyses.warnings(connection, track, period), len(steps)):
        notes.append(warning)
    _check_size(_count_steps(steps, step), int(steps["readings"].max()))
    return steps, step, notes


def _count_steps(steps: pd.DataFrame, step: Step) -> int:
    """Count the steps from the first to the last, including gaps, since they take memory too."""
    return int(np.ptp(steps["time"])) // step.seconds + 1


def _compare(
    connection: Connection,
    track: Track,
    steps: pd.DataFrame,
    step: Step,
    notes: list[str],
    thresholds: Sequence[float],
) -> Comparison:
    """Read the steps' residuals into arrays of (steps, stations)."""
    first, length = int(steps["time"].iloc[0]), _count_steps(steps, step)
    places = residuals.positions_during(connection, track, steps)
    _check_size(length, len(places))

    values, sites = np.full((length, len(places)), np.nan), Sites.from_table(places)
    record = Record(SPECIES[track.species], step, from_epoch(first), sites, values)
    comparison, doubled = (
        Comparison.blank(record, [_published_contender(steps, step)], thresholds),
        0,
    )
    for rows in residuals.rows(connection, track, steps, places):
        # Until two ids are found to be one station, each is predicted from the other.
        rows.loc[rows.duplicated(["time", "place"], keep=False), "value"] = np.nan
        doubled += int(rows.duplicated(["time", "place"]).sum())
        where = (rows["time"].to_numpy() - first) // step.seconds, rows["place"].to_numpy()
        values[where] = rows["observed"].to_numpy()
        if thresholds:
            rows["scale"] = rows["time"].map(steps.set_index("time")["scale"])
        comparison.store_predictions(0, *where, rows)
    if doubled:
        notes.append(f"readings not scored, since their station then had two ids: {doubled:,}")
    return comparison


def _check_size(steps: int, stations: int) -> None:
    if steps > MAX_STEPS:
        raise InputError(f"the limit of a validation is {MAX_STEPS:,} steps; narrow from and to")
    if steps * stations > MAX_VALIDATED_READINGS:
        raise InputError(
            f"{steps:,} steps at {stations:,} stations are more than the limit of a validation, "
            f"{MAX_VALIDATED_READINGS:,} values; narrow from and to, "
            f"to {MAX_VALIDATED_READINGS // stations:,} steps at most"
        )


def _check_kriging(readings: pd.Series) -> None:
    """Refuse probabilities whose kriging would take too long.

    In a large network the time goes into factorising, and grows with the cube of its size.
    """
    effort = readings * (1 + (readings / _LARGE_NETWORK) ** 2)
    if effort.sum() > MAX_KRIGED_READINGS:
        raise InputError(
            f"threshold: {len(readings):,} steps at up to {readings.max():,} stations are more "
            "than the limit for probabilities; use the command validate, or narrow from and to, "
            f"to {int(MAX_KRIGED_READINGS / effort.max()):,} steps at most"
        )


def _published_contender(steps: pd.DataFrame, step: Step) -> MethodDescription:
    """Describe the published analyses as a single method, even if several methods made them.

    Each step was made by only one method, so the methods cannot be compared with each other.
    """
    periods = steps.groupby("method", sort=False)["time"].agg(["size", "first", "last"])
    parts = [
        describe_method(METHODS[name].model_construct(), by_folds=False)
        if name in METHODS
        else MethodDescription(name=name, withheld_station_in_fit=True)
        for name in periods.index
    ]
    caveats = [caveat for part in parts for caveat in part.caveats]
    if len(parts) > 1:
        shares = (
            f"{name} made {count:,} of the steps, from {format_time(from_epoch(first))} "
            f"to {format_time(from_epoch(last + step.seconds))}"
            for name, count, first, last in periods.itertuples()
        )
        caveats.append(f"The method changed, and the scores are of the mix: {'; '.join(shares)}.")
    return MethodDescription(
        name=" + ".join(part.name for part in parts),
        withheld_station_in_fit=any(part.withheld_station_in_fit for part in parts),
        caveats=caveats,
    )
