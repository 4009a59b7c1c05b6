"""From the rows that were read to a record on the step."""

import numpy as np
import pandas as pd

from airassim.core.errors import InputError
from airassim.core.periods import UNKNOWN, average_to_steps, misfit_with_step, with_periods
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import Species
from airassim.core.steps import Step, from_epoch
from airassim.readers.tables.account import Account


def record_of(species: Species, step: Step, sites: Sites, means: pd.DataFrame) -> Record:
    """From the first of the means to the last, at the sites that have any."""
    first, last = (
        (means["time"].min(), means["time"].max() + step.seconds) if len(means) else (0, 0)
    )
    period = from_epoch(first), from_epoch(last)
    return Record.from_means(species, step, period, sites, means).reporting()


def step_means(account: Account, rows: pd.DataFrame, species: Species, step: Step) -> pd.DataFrame:
    rows = with_periods(rows, np.where(rows["period"] == UNKNOWN, step.seconds, rows["period"]))
    rows = _best(rows, account)
    means, periods = average_to_steps(rows, step, species), rows["period"].to_numpy()
    if len(rows) and means.empty:
        raise InputError(f"{account.name}: {misfit_with_step(periods, step)}")
    if (coarse := periods > step.seconds).any():
        account.skip(
            coarse.sum(),
            f"spaced further apart than the step of {step}",
            f"first: station {rows['station_id'][coarse].iloc[0]!r}; if they are means over less, "
            "say so with --period or in a column 'period'",
        )
    return means


def _best(rows: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Of several networks' or instruments' values for a reading, the one that the service keeps."""
    rows = rows.dropna(subset="value")
    if rows["rank"].nunique() < 2:
        return rows
    rows = rows.sort_values(["verified", "rank"], kind="stable")
    beaten = rows.duplicated(["station_id", "time", "period"], keep="last")
    account.skip(beaten.sum(), "that another instrument or network gives too")
    return rows[~beaten]
