"""Turning the rows that were read from files into means over each step, and those into a record."""

import numpy as np
import pandas as pd

from airassim.core.errors import InputError
from airassim.core.periods import (
    UNKNOWN_PERIOD,
    average_to_steps,
    explain_step_mismatch,
    with_periods,
)
from airassim.core.precedence import by_precedence
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.core.steps import Step, from_epoch
from airassim.readers.load_report import LoadReport

_READING = ["station_id", "time", "period"]


def record_from_means(species: Species, step: Step, sites: Sites, means: pd.DataFrame) -> Record:
    """Build a record from the first to the last of the means, at the sites that have any."""
    first, last = (
        (means["time"].min(), means["time"].max() + step.seconds) if len(means) else (0, 0)
    )
    period = from_epoch(first), from_epoch(last)
    return Record.from_means(species, step, period, sites, means).reporting()


def step_means(
    account: LoadReport, rows: pd.DataFrame, species: Species, step: Step
) -> pd.DataFrame:
    """Average the rows over each step, and report those that are skipped.

    Where several rows give the same reading, only the one that takes precedence counts.
    """
    rows = with_periods(
        rows, np.where(rows["period"] == UNKNOWN_PERIOD, step.seconds, rows["period"])
    )
    rows = _winning_rows(rows, account)
    means, periods = average_to_steps(rows, step, species), rows["period"].to_numpy()
    if len(rows) and means.empty:
        raise InputError(f"{account.name}: {explain_step_mismatch(periods, step)}")
    if (coarse := periods > step.seconds).any():
        account.skip(
            coarse.sum(),
            f"spaced further apart than the step of {step}",
            f"first: station {rows['station_id'][coarse].iloc[0]!r}; if they are means over less, "
            "say so with --period or in a column 'period'",
        )
    return means


def _winning_rows(rows: pd.DataFrame, account: LoadReport) -> pd.DataFrame:
    """Keep the row that counts for each reading, and drop the readings that are withdrawn."""
    rows = rows.reset_index(drop=True)
    contested = rows[rows.duplicated(_READING, keep=False)]
    winners = by_precedence(contested, _READING).drop_duplicates(_READING)
    losers = contested.drop(winners.index)
    account.skip(losers["value"].count(), "that another instrument or network gives too")
    return rows.drop(losers.index).dropna(subset="value")
