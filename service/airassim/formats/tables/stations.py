"""The table of stations, which is also the form of a list of sites."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from airassim.core.errors import InputError
from airassim.core.sites import TYPES, URBANITY
from airassim.formats.tables.table import Table, TableSource
from airassim.formats.tables.times import parse_stamp

_SYNONYMS = {"industry": "industrial", "point-source": "industrial", "street": "traffic"}
_UNDECLARED = {"", "unknown", "na", "n/a", "nan", "-"}
RANGES = {"lon": (-180, 360), "lat": (-90, 90), "altitude": (-500, 9000)}
_LONGEST_ID = 128


@dataclass(frozen=True)
class Loaded:
    """A table in the product's own form, and what the user should know about its reading."""

    name: str
    rows: pd.DataFrame
    notes: list[str]

    def from_stations(self, known: list[str], listed_in: str, notes: list[str]) -> pd.DataFrame:
        """The rows of known stations. Others get a note, or an error if there is nothing else."""
        listed = self.rows["station_id"].isin(known)
        if not listed.all():
            strangers = self.rows["station_id"][~listed].unique()
            which = f"stations that are not in {listed_in}, such as {strangers[0]!r}"
            if not listed.any():
                raise InputError(f"{self.name}: all readings are from {which}")
            notes.append(
                f"{self.name}: {(~listed).sum():,} rows were skipped, "
                f"from {len(strangers):,} {which}"
            )
        return self.rows[listed]


def parse_id(text: str) -> str:
    if not text:
        raise InputError("the station id is empty")
    if len(text) > _LONGEST_ID or not text.isprintable():
        raise InputError(f"{text[:40]!r} is not an id of up to {_LONGEST_ID} printable characters")
    return text


def read_stations(source: TableSource | Table, role: str = "stations") -> Loaded:
    """Rows of `station_id, lon, lat, altitude, type, area, name, moved`, one for each station."""
    table = Table.open(source, role, required=("station_id", "lon", "lat"))
    rows = pd.DataFrame({"station_id": table.parsed("station_id", parse_id)})
    for column, (low, high) in RANGES.items():
        rows[column] = values = table.numbers(column)
        if column != "altitude" and np.isnan(values).any():
            table.fail(np.isnan(values), column, "the position is missing")
        if (outside := (values < low) | (values > high)).any():
            table.fail(outside, column, f"{values[outside][0]:g} is not between {low} and {high}")
    rows["lon"] = rows["lon"].where(rows["lon"] <= 180, rows["lon"] - 360)

    notes: list[str] = []
    for column, known in (("type", TYPES), ("area", URBANITY)):
        rows[column] = _labels(table, column, known, notes)
    rows["name"] = table.parsed("name", _storable)
    rows["moved"] = table.parsed("moved", lambda text: parse_stamp(text) if text else None)

    repeats = rows.duplicated().to_numpy()
    if (clash := rows.duplicated("station_id").to_numpy() & ~repeats).any():
        station = rows["station_id"][clash].iloc[0]
        table.fail(clash, "station_id", f"{station!r} is listed before with other details")
    return Loaded(table.name, rows[~repeats].reset_index(drop=True), notes)


def _storable(text: str) -> str | None:
    return text.replace("\0", "").encode(errors="replace").decode() or None


def _labels(table: Table, column: str, known: Iterable[str], notes: list[str]) -> pd.Series:
    def plain(text: str) -> str | None:
        label = text.lower().replace("_", "-").replace(" ", "-")
        return None if label in _UNDECLARED else _SYNONYMS.get(label, label)

    labels = pd.Series(table.parsed(column, plain), dtype=object)
    strange = (labels.notna() & ~labels.isin(list(known))).to_numpy()
    if strange.any():
        notes += table.remark(
            strange,
            f"with an unknown {column} such as {labels[strange].iloc[0]!r}, taken as undeclared; "
            f"known: {', '.join(known)}",
        )
    return labels.where(~strange, None)
