"""Loaded readings in standard form, which come in batches so that any number fits in memory."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pandas as pd

from airassim.core.arrays import Booleans
from airassim.core.covariates import PREFIX
from airassim.core.errors import InputError
from airassim.readers.load_report import LoadReport
from airassim.readers.tables.stations import StationList

ReadingRows = dict[str, Any]
"""Readings as columns: `station_id, species, time, period, value, verified, rank`.

Each column is an array, or one value for all rows. Further columns may say how the times were
written. NaN is a reading without a value.
"""

_HINTS = {
    "uba-": "these are UBA's numbers, which its list of stations turns into codes",
    "/SP": "these are the EEA's sampling points, which its metadata file turns into stations",
}
"""Hints for the message on an unknown station id, keyed by a substring that reveals its network."""


@dataclass(frozen=True)
class LoadedReadings:
    """The readings of one load, with its report, its covariates and any stations in its files."""

    report: LoadReport
    series: pd.DataFrame
    """The distinct pairs of `station_id` and `species`."""
    batches: Callable[[], Iterator[pd.DataFrame]]
    """A function that yields the readings in tables, each of which holds whole series.

    The columns are `station_id, species, time, period, value, verified, rank`, with times and
    periods in seconds, and three flags. Unless `period_stated`, the period was inferred from the
    spacing, and `period_evident` is false where a series was too short to show it. `ends` says that
    the file's time marked the period's end. A row without a value withdraws a reading, and counts
    as skipped.
    """
    stations: Sequence[StationList] = ()
    """The stations whose positions a network's file gives along with its readings."""
    covariates: Mapping[str, "LoadedReadings"] = field(default_factory=dict)
    """The covariates that were requested and found, by key. The key is also their `species`."""
    covariate_candidates: Sequence[str] = ()
    """The names in the tables that could be requested as covariates."""

    @classmethod
    def from_rows(cls, name: str, rows: pd.DataFrame) -> Self:
        """Wrap rows of species and covariates whose periods are all known."""
        keys = [key for key in rows["species"].unique() if key.startswith(PREFIX)]
        covariates = {key: cls._from_one_table(name, rows[rows["species"] == key]) for key in keys}
        of_species = rows[~rows["species"].isin(keys)] if keys else rows
        return replace(cls._from_one_table(name, of_species), covariates=covariates)

    @classmethod
    def _from_one_table(cls, name: str, rows: pd.DataFrame) -> Self:
        report = LoadReport(name, int(rows["value"].notna().sum()))
        rows = rows.assign(period_stated=True, period_evident=True, ends=False)
        series = rows[["station_id", "species"]].drop_duplicates()
        return cls(report, series, lambda: iter([rows]))

    @property
    def name(self) -> str:
        return self.report.name

    @property
    def with_covariates(self) -> list["LoadedReadings"]:
        """These readings, followed by those of each covariate."""
        return [self, *self.covariates.values()]

    @property
    def station_ids(self) -> set[str]:
        return set(self.series["station_id"])

    @property
    def rows(self) -> pd.DataFrame:
        """All the batches as one table in memory."""
        return pd.concat(self.batches(), ignore_index=True)

    def where(self, keep: Callable[[pd.DataFrame], Booleans], report: LoadReport) -> Self:
        """Return the rows that `keep` marks in each batch, under the given report."""
        return replace(
            self, report=report, batches=lambda: (rows[keep(rows)] for rows in self.batches())
        )

    def count(self) -> int:
        """Count the readings that have a value."""
        return sum(int(rows["value"].notna().sum()) for rows in self.batches())

    def for_species(self, name: str) -> Self:
        """Return one species' readings.

        The others were not asked for, so do not count as skipped.
        """
        selected = self.where(lambda rows: (rows["species"] == name).to_numpy(), self.report)
        return replace(selected, series=self.series[self.series["species"] == name])

    def for_stations(self, known: Collection[str], listed_in: str, *, needed: bool = True) -> Self:
        """Return the readings of the `known` stations, and count the others as skipped.

        `listed_in` names the list of stations in messages. If `needed`, it is an error that all
        readings are from unknown stations.
        """
        unknown_ids = sorted(self.station_ids.difference(known))
        if not unknown_ids:
            return replace(self, report=self.report.copy())
        example = f"such as {unknown_ids[0]!r}{_unknown_id_hint(unknown_ids[0], known)}"
        if needed and len(unknown_ids) == len(self.station_ids):
            raise InputError(
                f"{self.name}: all readings are from stations that are not in {listed_in}, "
                f"{example}"
            )
        report = self.report.copy()
        skipped = self.where(lambda rows: rows["station_id"].isin(unknown_ids).to_numpy(), report)
        reason = f"of stations that are not in {listed_in}"
        report.skip(skipped.count(), reason, f"{len(unknown_ids):,} unknown, {example}")
        return self.where(lambda rows: ~rows["station_id"].isin(unknown_ids).to_numpy(), report)


def _unknown_id_hint(unknown_id: str, known: Collection[str]) -> str:
    bare = unknown_id.lstrip("0").casefold()
    if alike := next((name for name in known if name.lstrip("0").casefold() == bare), None):
        return f"; {alike!r} is known, but leading zeros and case count"
    return next((f"; {hint}" for mark, hint in _HINTS.items() if mark in unknown_id), "")
