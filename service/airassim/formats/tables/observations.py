"""The long table of observations, which is also the form of a background at sites."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from airassim.core.arrays import Floats, Strings
from airassim.core.errors import InputError
from airassim.core.periods import UNKNOWN, infer_periods
from airassim.core.species import SPECIES, parse_species
from airassim.core.steps import parse_period
from airassim.formats.tables.stations import Loaded, parse_id
from airassim.formats.tables.table import Table, TableSource
from airassim.formats.tables.times import parse_stamp

COLUMNS = ("station_id", "time", "species", "value", "unit")
_CONVERSION = np.dtype([("factor", float), ("offset", float)])
_KEY = ["station_id", "species", "time", "period"]
_VERIFIED = {
    **dict.fromkeys(("true", "yes", "1", "1.0", "verified"), True),
    **dict.fromkeys(("false", "no", "0", "0.0", "provisional"), False),
}


def read_observations(
    sources: Sequence[TableSource | Table], role: str = "observations", *, verified: bool = False
) -> Loaded:
    """Rows of `station_id, species, time, period, value, verified`, in each species' own unit.

    Times and periods are in seconds. Unless `period_stated`, the period comes from the spacing, and
    `period_evident` is false where a series was too short to show it. Of two rows for one reading a
    verified one counts, and else the later. Rows without a value remain only if verified: they
    withdraw a reading.
    """
    parts = [_read(Table.open(source, role, COLUMNS), verified) for source in sources]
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
    stated = rows["period"] != UNKNOWN
    rows = rows.assign(period=periods, period_stated=stated, period_evident=evident)
    rows = rows[rows["value"].notna() | rows["verified"]]

    if rows.duplicated(_KEY).any():
        rows = rows[rows["verified"] == rows.groupby(_KEY)["verified"].transform("max")]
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


def _read(table: Table, verified: bool) -> Loaded:
    species = table.parsed("species", lambda text: parse_species(text).name)
    rows = pd.DataFrame(
        {
            "station_id": pd.Series(table.parsed("station_id", parse_id), dtype=object),
            "species": pd.Series(species, dtype=object),
            "time": table.parsed("time", parse_stamp, int),
            "period": table.parsed("period", _period, int),
            "value": _in_own_unit(table, species, table.numbers("value")),
            "verified": table.parsed("verified", lambda text: _verified(text, verified), bool),
        }
    )
    empty = (rows["value"].isna() & ~rows["verified"]).to_numpy()
    return Loaded(table.name, rows, table.remark(empty, "rows without a value were skipped"))


def _in_own_unit(table: Table, species: Strings, values: Floats) -> Floats:
    names = pd.Series(species, dtype=object)
    for name in names.unique():
        rows = (names == name).to_numpy() & np.isfinite(values)
        unit = table.where(rows).parsed("unit", SPECIES[name].conversion, _CONVERSION)
        values[rows] = values[rows] * unit["factor"] + unit["offset"]
    return values


def _verified(text: str, default: bool) -> bool:
    if text and text.lower() not in _VERIFIED:
        raise InputError(f"{text[:40]!r} is neither true nor false")
    return _VERIFIED.get(text.lower(), default)


def _period(text: str) -> int:
    return parse_period(text) if text else UNKNOWN
