"""The scores of what the service has published, from its stored leave-one-out residuals."""

from datetime import datetime

import numpy as np
import pandas as pd

from airassim.analysis.methods import METHODS
from airassim.assessment.independence import contender
from airassim.assessment.predictions import Comparison
from airassim.assessment.report import Contender, Report, Subject
from airassim.assessment.validation import assess
from airassim.core.errors import InputError, NotFoundError
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.core.steps import Step, format_time, from_epoch
from airassim.store import residuals
from airassim.store.database import Connection, Database
from airassim.store.track import Track

LARGEST = 10_000_000
"""Steps times stations: a year of hours at 1,100 stations."""


def validate(
    database: Database, track: Track, period: tuple[datetime | None, datetime | None]
) -> Report:
    with database.reading() as connection:
        steps, notes = residuals.steps(connection, track, period), []
        if steps.empty:
            raise NotFoundError(f"{track} has no analysis with readings in that period")
        step = Step(steps["step"].iloc[-1])
        if others := int((steps["step"] != step).sum()):
            notes.append(f"analyses left out, since their step is not {step}: {others:,}")
        comparison = _compare(connection, track, steps[steps["step"] == step], step, notes)
    return assess(comparison, Subject(domain=track.domain, notes=notes))


def _compare(
    connection: Connection, track: Track, steps: pd.DataFrame, step: Step, notes: list[str]
) -> Comparison:
    first, last = steps["time"].iloc[[0, -1]].tolist()
    length = (last - first) // step.seconds + 1
    # The summaries refuse most of what is too large before any residual is read.
    _check_size(length, steps["readings"].max())
    places = residuals.places(connection, track, steps)
    _check_size(length, len(places))

    values, sites = np.full((length, len(places)), np.nan), Sites.from_table(places)
    record = Record(SPECIES[track.species], step, from_epoch(first), sites, values)
    comparison, doubled = Comparison.blank(record, [_published(steps, step)]), 0
    for rows in residuals.rows(connection, track, steps, places):
        # Until two ids are found to be one station, each is predicted from the other.
        rows.loc[rows.duplicated(["time", "place"], keep=False), "value"] = np.nan
        doubled += int(rows.duplicated(["time", "place"]).sum())
        where = (rows["time"].to_numpy() - first) // step.seconds, rows["place"].to_numpy()
        values[where] = rows["observed"].to_numpy()
        comparison.enter(0, *where, rows)
    if doubled:
        notes.append(f"readings not scored, since their station then had two ids: {doubled:,}")
    return comparison


def _check_size(steps: int, stations: int) -> None:
    if steps * stations > LARGEST:
        raise InputError(
            f"{steps:,} steps at {stations:,} stations are more than the {LARGEST:,} values "
            f"of one validation; narrow from and to, to {LARGEST // stations:,} steps at most"
        )


def _published(steps: pd.DataFrame, step: Step) -> Contender:
    """The methods as one, since each made other steps and so none can be set against another."""
    periods = steps.groupby("method", sort=False)["time"].agg(["size", "first", "last"])
    parts = [
        contender(METHODS[name].model_construct(), step, by_folds=False)
        if name in METHODS
        else Contender(name=name, withheld_station_in_fit=True)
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
    return Contender(
        name=" + ".join(part.name for part in parts),
        withheld_station_in_fit=any(part.withheld_station_in_fit for part in parts),
        caveats=caveats,
    )
