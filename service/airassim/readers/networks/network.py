"""The one seam for a network's tables, and what their readers share."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from airassim.core.errors import InputError
from airassim.core.rank import Rank
from airassim.readers.conventions import AS_WRITTEN, Conventions
from airassim.readers.names import listed
from airassim.readers.number_text import parse_number
from airassim.readers.tables.account import Account
from airassim.readers.tables.covariates import Covariates
from airassim.readers.tables.readings import Rows
from airassim.readers.tables.stations import RANGES, StationList, stations_in
from airassim.readers.tables.table import Table

Entry = dict[str, Any]
"""A station's columns, and whatever else its source needs to know of it."""


@dataclass(frozen=True)
class Network:
    name: str
    recognises: Callable[[Table], bool]
    readings: Callable[[Table, Conventions, Account, Covariates], Iterator[Rows]] | None = None
    stations: Callable[[Table], StationList] | None = None


def has_headings(*names: str) -> Callable[[Table], bool]:
    return lambda table: set(names) <= set(table.headings)


def number(given: object) -> float:
    """NaN for whatever is not a finite number."""
    try:
        return parse_number(str(given).strip().replace(",", "."))
    except InputError:
        return np.nan


def station_list(
    name: str, entries: pd.DataFrame, rank: Rank, aliases: Mapping[str, str] | None = None
) -> StationList:
    """Of several entries for a station the last counts, and a broken one spoils no other."""
    entries = entries.drop_duplicates("station_id", keep="last")
    entries = entries.reindex(columns=["station_id", *RANGES, "type", "area", "name"])
    for axis, limits in RANGES.items():
        values = entries[axis].map(number).astype(float)
        entries[axis] = values.where(values.between(*limits))
    sound = entries["lon"].notna() & entries["lat"].notna() & (entries["station_id"] != "")
    table = Table.of(name, "", entries[sound], rank=rank)
    stations = stations_in(table, AS_WRITTEN)
    account, ids = stations.account, set(stations.rows["station_id"])
    account.read, account.understood = len(entries), []
    broken = listed(map(repr, entries["station_id"][~sound]))
    account.skip((~sound).sum(), "without an id or a position", broken)
    for remark in table.remarks:
        account.remark(remark)
    known = {alias: name for alias, name in (aliases or {}).items() if name in ids}
    return replace(stations, aliases=known)


def distinct_rows(table: Table, names: dict[str, str]) -> pd.DataFrame:
    """Of the columns with some headings, under new names."""
    parts = [piece.named(names).drop_duplicates(keep="last") for piece in table.pieces()]
    return pd.concat(parts) if parts else pd.DataFrame(columns=list(names.values()), dtype=object)


def overrule(table: Table, conventions: Conventions) -> None:
    if conventions.timezone or conventions.stamp:
        table.remark("its network's clock is known, so --timezone and --stamp do not apply")
