"""The long table of observations, which is also the form of a background at sites."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from airassim.core.arrays import Floats, Strings
from airassim.core.errors import InputError
from airassim.core.periods import UNKNOWN, infer_periods
from airassim.core.species import SPECIES, parse_species
from airassim.core.steps import parse_period, parse_time, to_epoch
from airassim.formats.stations import Loaded, parse_id
from airassim.formats.table import Table, TableSource

COLUMNS = ("station_id", "time", "species", "value", "unit")
_CONVERSION = np.dtype([("factor", float), ("offset", float)])
_KEY = ["station_id", "species", "time", "period"]


def read_observations(sources: Sequence[TableSource], role: str = "observations") -> Loaded:
    """Rows of `station_id, species, time, period, value`, in each species' own unit.

    Times and periods are in seconds. `period_evident` is false where a series was too short to show
    its period. Of two rows for the same reading, the later one counts.
    """
    parts = [_read(Table.open(source, role, COLUMNS)) for source in sources]
    rows = pd.concat([part.rows for part in parts], ignore_index=True)
    notes = [note for part in parts for note in part.notes]
    name = ", ".join(dict.fromkeys(part.name for part in parts))

    # Rows without a value are still there, since they too show a series' spacing.
    periods, times = rows["period"].to_numpy(copy=True), rows["time"].to_numpy()
    series, species = pd.factorize(rows["station_id"])[0], pd.factorize(rows["species"])[0]
    evident = periods != UNKNOWN
    for code in np.unique(species[periods == UNKNOWN]):
        chosen = (species == code) & (periods == UNKNOWN)
        periods[chosen], evident[chosen] = infer_periods(series[chosen], times[chosen])
    rows = rows.assign(period=periods, period_evident=evident).dropna(subset="value")

    if rows.duplicated(_KEY).any():
        rows = rows.drop_duplicates([*_KEY, "value"], keep="last")
        if (clashes := rows.duplicated(_KEY, keep="last")).any():
            first = rows[clashes].iloc[0]
            notes.append(
                f"{name}: {clashes.sum():,} readings are given again with another value, and the "
                f"last counts (first: {first['station_id']}, {first['species']}, "
                f"{np.datetime64(int(first['time']), 's')}Z)"
            )
            rows = rows[~clashes]
    return Loaded(name, rows.reset_index(drop=True), notes)


def _read(table: Table) -> Loaded:
    species = table.parsed("species", lambda text: parse_species(text).name)
    rows = pd.DataFrame(
        {
            "station_id": pd.Series(table.parsed("station_id", parse_id), dtype=object),
            "species": pd.Series(species, dtype=object),
            "time": table.parsed("time", _time, int),
            "period": table.parsed("period", _period, int),
            "value": _in_own_unit(table, species, table.numbers("value")),
        }
    )
    empty = rows["value"].isna().to_numpy()
    return Loaded(table.name, rows, table.remark(empty, "rows without a value were skipped"))


def _in_own_unit(table: Table, species: Strings, values: Floats) -> Floats:
    names = pd.Series(species, dtype=object)
    for name in names.unique():
        rows = (names == name).to_numpy() & np.isfinite(values)
        unit = table.where(rows).parsed("unit", SPECIES[name].conversion, _CONVERSION)
        values[rows] = values[rows] * unit["factor"] + unit["offset"]
    return values


def _time(text: str) -> int:
    time = parse_time(text)
    is_a_date = re.fullmatch(r"\d{4}-\d\d-\d\d", text)
    if not is_a_date and datetime.fromisoformat(text).tzinfo is None:
        raise InputError(f"{text!r} has no time zone; add Z for UTC, or an offset such as +01:00")
    return to_epoch(time)


def _period(text: str) -> int:
    return parse_period(text) if text else UNKNOWN
