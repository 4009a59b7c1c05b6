"""Inferring the periods that a table does not state, from what is stored of the same series."""

import numpy as np
import pandas as pd

from airassim.core.arrays import Integers
from airassim.core.covariates import PREFIX
from airassim.core.errors import InputError
from airassim.core.periods import UNKNOWN_PERIOD
from airassim.core.steps import Step, format_period, from_epoch
from airassim.runtime.service import Service, covariates_for_domains
from airassim.store import observations
from airassim.store.database import Connection

_HOUR, _DAY = Step.HOURLY.seconds, Step.DAILY.seconds


def resolve_periods(service: Service, connection: Connection, rows: pd.DataFrame) -> Integers:
    """Return each row's averaging period, in seconds.

    A series that neither states its period nor is long enough to show it takes the period of its
    stored readings. If it has none stored, it takes the step of the domains that use it.
    """
    periods, times = rows["period"].to_numpy(np.int64), rows["time"].to_numpy(np.int64)
    if (stated := rows["period_stated"].to_numpy()).all():
        return periods
    series = pd.MultiIndex.from_frame(rows[["station", "species"]])
    known = observations.known_periods(connection)
    stored = known.reindex(series).fillna(UNKNOWN_PERIOD).to_numpy(np.int64)
    if rows["species"].iloc[0].startswith(PREFIX):
        # A new covariate that shows no period of its own has that of the station's readings.
        of_station = (
            rows["station"].map(known.groupby(level="station").min()).fillna(UNKNOWN_PERIOD)
        )
        new = (stored == UNKNOWN_PERIOD) & ~rows["period_evident"].to_numpy()
        stored = np.where(new, of_station.to_numpy(np.int64), stored)
    # Every second or third hour of an hourly series is a selection of hours, not a longer mean.
    thinned = ~stated & (stored == _HOUR) & (periods > _HOUR) & (periods < _DAY)
    periods = np.where(
        (rows["period_evident"] & ~thinned) | (stored == UNKNOWN_PERIOD), periods, stored
    )
    _refuse_ambiguous(connection, rows[~stated & (stored != UNKNOWN_PERIOD) & (periods > stored)])

    steps = {step: set[str]() for step in Step}
    for domain in service.config.domains.values():
        steps[domain.step] |= {*domain.species, *covariates_for_domains([domain])}
    daily = rows["species"].isin(steps[Step.DAILY] - steps[Step.HOURLY]) & (times % _DAY == 0)
    return np.where(periods == UNKNOWN_PERIOD, np.where(daily, _DAY, _HOUR), periods)


def _refuse_ambiguous(connection: Connection, sparse: pd.DataFrame) -> None:
    """Refuse rows that are spaced wider than the periods stored for the same time.

    One hour of each day, sent to correct those hours, looks just like a run of daily means.
    """
    for _, rows in sparse.groupby(["station", "species", "period"]):
        first, times = rows.iloc[0], rows["time"]
        span = from_epoch(times.min()), from_epoch(times.max() + 1)
        stored = observations.periods_within(
            connection, int(first["station"]), first["species"], span
        )
        if stored and max(stored) < first["period"]:
            spacing, finer = format_period(int(first["period"])), format_period(max(stored))
            what = first["species"].removeprefix(PREFIX)
            raise InputError(
                f"the {what} rows of station {first['station_id']!r} are {spacing} "
                f"apart, where its stored readings are means over {finer}; say with --period or "
                f"in a column 'period' whether they correct those ({finer}) "
                f"or are means over {spacing}"
            )
