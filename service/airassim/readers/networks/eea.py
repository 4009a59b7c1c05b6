"""The EEA's files: a sampling point's Parquet, and the metadata that name its station."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from airassim.core.errors import InputError, located
from airassim.core.rank import Rank
from airassim.core.species import SPECIES
from airassim.core.steps import YEARS
from airassim.core.time_zones import parse_zone
from airassim.readers.conventions import Conventions
from airassim.readers.networks.network import (
    Network,
    distinct_rows,
    has_headings,
    overrule,
    station_list,
)
from airassim.readers.tables.account import EMPTY, INVALID, Account
from airassim.readers.tables.covariates import Covariates
from airassim.readers.tables.numbers import Numbers
from airassim.readers.tables.readings import Rows
from airassim.readers.tables.stations import StationList, parse_id
from airassim.readers.tables.table import Piece, Table

POLLUTANTS = {"SO2": 1, "PM10": 5, "O3": 7, "NO2": 8, "CO": 10, "NO": 38, "PM2.5": 6001}
STANDARD_CLOCK = "UTC+1"
REPORTED_CLOCKS = {"near-real-time": {"IT": "Europe/Rome"}, "verified": {"IE": "UTC"}}
"""Third parties have seen these in the place of the documented one."""

_METADATA = {
    "Sampling Point Id": "point",
    "Air Quality Station EoI Code": "station_id",
    "Air Quality Station Name": "name",
    "Air Pollutant": "species",
    "Longitude": "lon",
    "Latitude": "lat",
    "Altitude": "altitude",
    "Air Quality Station Type": "type",
    "Air Quality Station Area": "area",
    "Operational Activity End": "ended",
}
_TEXTS = ("Samplingpoint", "Pollutant", "Unit", "AggType", "Verification")
_PERIODS = {"hour": 3600, "day": 86_400}
_VERIFIED = "1"


def sampling_points(table: Table) -> pd.DataFrame:
    """From the metadata, one row for each. Those still in use come last."""
    if not METADATA.recognises(table):
        raise InputError(f"{table.name}: is not the EEA's metadata")
    points = distinct_rows(table, _METADATA)
    points = points[points["species"].isin(list(POLLUTANTS))]
    ended = pd.to_datetime(points.pop("ended"), format="%d/%m/%Y %H:%M:%S", errors="coerce")
    points = points.assign(ended=ended).sort_values(["ended", "point"], na_position="last")
    return points.drop(columns="ended").drop_duplicates(["station_id", "point"], keep="last")


def point_name(station_id: str, point: str) -> str:
    """As the Parquet files have it. A point's id is unique only within its country."""
    return f"{station_id[:2]}/{point}"


def _stations(table: Table) -> StationList:
    points = sampling_points(table)
    pairs = zip(points["station_id"], points["point"], strict=True)
    aliases = {point_name(code, point): code for code, point in pairs if point.isprintable()}
    return station_list(table.name, points, Rank.CONTINENTAL, aliases)


def series(piece: Piece, clock: Callable[[str], str]) -> pd.DataFrame:
    """Rows of `point, species, time, period, value, verified, valid`, with NaN where invalid.

    Only hourly and daily means of the species are among them. `clock` gives a country's zone.
    """
    if not SERIES.recognises(table := piece.table):
        raise InputError(f"{table.name}: is not a series of the EEA")
    column, numbers = table.headings.index, Numbers([], Conventions(decimal="point"))
    rows = piece.named({name: name for name in _TEXTS})
    rows["point"] = piece.parsed(column("Samplingpoint"), parse_id)
    rows["species"] = rows["Pollutant"].map({str(n): name for name, n in POLLUTANTS.items()})
    rows["valid"] = numbers.read(piece, column("Validity")) > 0
    rows["value"] = np.where(rows["valid"], numbers.read(piece, column("Value")), np.nan)
    rows["verified"] = rows["Verification"] == _VERIFIED
    rows["period"] = rows["AggType"].map(_PERIODS)
    rows["start"] = pd.to_datetime(
        piece.columns[column("Start")], format="ISO8601", errors="coerce"
    )
    if (odd := rows["start"].isna().to_numpy() & pd.notna(piece.columns[column("Start")])).any():
        piece.fail(odd, column("Start"), "is not in ISO 8601; give the file as it was downloaded")
    rows = rows[rows["start"].dt.year.isin(YEARS)].dropna(subset=["species", "period"])
    with located(table.name):
        parts = [_series(part, clock) for _, part in rows.groupby(["point", "species", "period"])]
    whole = pd.concat(parts) if parts else rows.assign(time=0)
    names = ["point", "species", "time", "period", "value", "verified", "valid"]
    return whole[names].astype({"period": np.int64})


def _series(rows: pd.DataFrame, clock: Callable[[str], str]) -> pd.DataFrame:
    first, values = rows.iloc[0], rows["value"].to_numpy(float, copy=True)
    for unit in rows["Unit"][np.isfinite(values)].unique():
        values[(rows["Unit"] == unit).to_numpy()] *= SPECIES[first["species"]].conversion(unit)[0]
    starts = pd.DatetimeIndex(rows["start"])
    if starts.tz is None and first["period"] == _PERIODS["day"]:
        # A network's own day is taken for the UTC day that it mostly covers.
        starts = starts.round("D").tz_localize("UTC")
    elif starts.tz is None:
        zone = parse_zone(clock(first["point"].partition("/")[0]))
        # Of an hour that a civil clock strikes twice, the first is in summer time.
        starts = starts.tz_localize(zone, ambiguous=~starts.duplicated(), nonexistent="NaT")
    times = starts.tz_convert(None).to_numpy("datetime64[s]").astype(np.int64)
    return rows.assign(value=values, time=times)[starts.notna()]


def _readings(
    table: Table, conventions: Conventions, account: Account, _: Covariates
) -> Iterator[Rows]:
    zones: dict[str, None] = {}

    def clock(country: str) -> str:
        """A file does not tell its dataset, so where that matters the user must."""
        doubts = [(name, c[country]) for name, c in REPORTED_CLOCKS.items() if country in c]
        if not doubts:
            overrule(table, conventions)
        elif not conventions.timezone:
            raise InputError(
                f"the EEA documents {STANDARD_CLOCK}, but the {doubts[0][0]} data of {country} are "
                f"reported to be in {doubts[0][1]}; give --timezone"
            )
        zones[zone := (doubts and conventions.timezone) or STANDARD_CLOCK] = None
        return zone

    for piece in table.pieces():
        rows = series(piece, clock)
        account.read += len(piece)
        account.skip(len(piece) - len(rows), "of other substances or periods, or without a time")
        account.skip((~rows["valid"]).sum(), INVALID)
        account.skip((rows["valid"] & rows["value"].isna()).sum(), EMPTY)
        own = rows["point"].map({p: instrument(Rank.CONTINENTAL, p) for p in set(rows["point"])})
        rank = own.astype(int) + rows["verified"] * (Rank.ARCHIVED - Rank.CONTINENTAL)
        rows = rows.drop(columns="valid").rename(columns={"point": "station_id"}).assign(rank=rank)
        yield {name: rows[name].to_numpy() for name in rows.columns}
    account.understood.append(f"times: 'Start', in {', '.join(zones) or 'UTC days'}")


def instrument(rank: Rank, point: str) -> int:
    return rank.of_instrument(point.partition("/")[2] or point)


SERIES = Network(
    "a series of the EEA", has_headings(*_TEXTS, "Start", "Value", "Validity"), _readings
)
METADATA = Network("the EEA's metadata", has_headings(*_METADATA), stations=_stations)
