"""Readings in the product's own form, however many they are."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from airassim.core.arrays import Booleans
from airassim.core.covariates import PREFIX
from airassim.core.errors import InputError
from airassim.readers.tables.account import Account
from airassim.readers.tables.stations import StationList

Rows = dict[str, Any]
"""`station_id, species, time, period, value, verified, rank`, and perhaps how times were written.

Each is an array, or one value for all. NaN is a reading without a value.
"""

_HINTS = {
    "uba-": "these are UBA's numbers, which its list of stations turns into codes",
    "/SP": "these are the EEA's sampling points, which its metadata file turns into stations",
}


@dataclass(frozen=True)
class Readings:
    account: Account
    series: pd.DataFrame
    """The distinct `station_id` and `species`."""
    batches: Callable[[], Iterator[pd.DataFrame]]
    """Of `station_id, species, time, period, value, verified, rank`, and never part of a series.

    Times and periods are in seconds. Unless `period_stated`, the period comes from the spacing, and
    `period_evident` is false where a series was too short to show it. The table's times were `ends`
    where a row says so. A row without a value withdraws a reading, and counts as skipped.
    """
    stations: Sequence[StationList] = ()
    """Those whose positions a network's file gives beside the readings."""
    covariates: Mapping[str, "Readings"] = field(default_factory=dict)
    """By key, which is also their `species`: those that were asked for and found."""
    offered: Sequence[str] = ()
    """The names under which the tables have anything that could be a covariate."""

    @classmethod
    def of(cls, name: str, rows: pd.DataFrame) -> Self:
        """From rows with their periods, of species and of covariates."""
        keys = [key for key in rows["species"].unique() if key.startswith(PREFIX)]
        covariates = {key: cls._of(name, rows[rows["species"] == key]) for key in keys}
        own = rows[~rows["species"].isin(keys)] if keys else rows
        return replace(cls._of(name, own), covariates=covariates)

    @classmethod
    def _of(cls, name: str, rows: pd.DataFrame) -> Self:
        account = Account(name, int(rows["value"].notna().sum()))
        rows = rows.assign(period_stated=True, period_evident=True, ends=False)
        series = rows[["station_id", "species"]].drop_duplicates()
        return cls(account, series, lambda: iter([rows]))

    @property
    def name(self) -> str:
        return self.account.name

    @property
    def parts(self) -> list["Readings"]:
        """These and their covariates."""
        return [self, *self.covariates.values()]

    @property
    def station_ids(self) -> set[str]:
        return set(self.series["station_id"])

    @property
    def rows(self) -> pd.DataFrame:
        """All at once."""
        return pd.concat(self.batches(), ignore_index=True)

    def where(self, keep: Callable[[pd.DataFrame], Booleans], account: Account) -> Self:
        return replace(
            self, account=account, batches=lambda: (rows[keep(rows)] for rows in self.batches())
        )

    def count(self) -> int:
        """Of those with a value."""
        return sum(int(rows["value"].notna().sum()) for rows in self.batches())

    def of_species(self, name: str) -> Self:
        """The others are not asked for, and so do not count as skipped."""
        chosen = self.where(lambda rows: (rows["species"] == name).to_numpy(), self.account)
        return replace(chosen, series=self.series[self.series["species"] == name])

    def of_stations(self, known: Collection[str], listed_in: str, *, needed: bool = True) -> Self:
        """Readings of others are skipped. If any are `needed`, there must be some left."""
        strangers = sorted(self.station_ids.difference(known))
        if not strangers:
            return replace(self, account=self.account.copy())
        example = f"such as {strangers[0]!r}{_hint(strangers[0], known)}"
        if needed and len(strangers) == len(self.station_ids):
            raise InputError(
                f"{self.name}: all readings are from stations that are not in {listed_in}, "
                f"{example}"
            )
        account = self.account.copy()
        skipped = self.where(lambda rows: rows["station_id"].isin(strangers).to_numpy(), account)
        reason = f"of stations that are not in {listed_in}"
        account.skip(skipped.count(), reason, f"{len(strangers):,} unknown, {example}")
        return self.where(lambda rows: ~rows["station_id"].isin(strangers).to_numpy(), account)


def _hint(stranger: str, known: Collection[str]) -> str:
    bare = stranger.lstrip("0").casefold()
    if alike := next((name for name in known if name.lstrip("0").casefold() == bare), None):
        return f"; {alike!r} is known, but leading zeros and case count"
    return next((f"; {hint}" for mark, hint in _HINTS.items() if mark in stranger), "")
