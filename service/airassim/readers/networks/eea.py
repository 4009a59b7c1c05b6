"""Reading the EEA's files: a sampling point's Parquet, and the metadata that name its station."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from airassim.core.errors import InputError, prefix_errors
from airassim.core.rank import Rank
from airassim.core.species import SPECIES
from airassim.core.steps import VALID_YEARS
from airassim.core.time_zones import parse_zone
from airassim.readers.conventions import Conventions
from airassim.readers.load_report import SKIP_INVALID, SKIP_NO_VALUE, LoadReport
from airassim.readers.networks.network_format import (
    NetworkFormat,
    build_station_list,
    distinct_rows,
    has_headings,
    note_ignored_time_options,
)
from airassim.readers.tables.covariate_collector import CovariateCollector
from airassim.readers.tables.numbers import NumberReader
from airassim.readers.tables.readings import ReadingRows
from airassim.readers.tables.stations import StationList, parse_station_id
from airassim.readers.tables.table import Table, TablePiece

POLLUTANTS = {"SO2": 1, "PM10": 5, "O3": 7, "NO2": 8, "CO": 10, "NO": 38, "PM2.5": 6001}
"""The EEA's code for each species."""
DOCUMENTED_TIME_ZONE = "UTC+1"
REPORTED_TIME_ZONES = {"near-real-time": {"IT": "Europe/Rome"}, "verified": {"IE": "UTC"}}
"""The time zones that differ from the one that the EEA documents, by dataset and country.

They are as third parties have reported them.
"""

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
    """Return a row for each sampling point in the metadata. Those still in use come last."""
    if not METADATA.recognises(table):
        raise InputError(f"{table.name}: is not the EEA's metadata")
    points = distinct_rows(table, _METADATA)
    points = points[points["species"].isin(list(POLLUTANTS))]
    ended = pd.to_datetime(points.pop("ended"), format="%d/%m/%Y %H:%M:%S", errors="coerce")
    points = points.assign(ended=ended).sort_values(["ended", "point"], na_position="last")
    return points.drop(columns="ended").drop_duplicates(["station_id", "point"], keep="last")


def point_name(station_id: str, point: str) -> str:
    """Return a sampling point's name in the Parquet files.

    It begins with the country, since a point's id is unique only there.
    """
    return f"{station_id[:2]}/{point}"


def _read_stations(table: Table) -> StationList:
    points = sampling_points(table)
    pairs = zip(points["station_id"], points["point"], strict=True)
    aliases = {point_name(code, point): code for code, point in pairs if point.isprintable()}
    return build_station_list(table.name, points, Rank.CONTINENTAL, aliases)


def parse_series_piece(piece: TablePiece, clock: Callable[[str], str]) -> pd.DataFrame:
    """Parse rows of a series into `point, species, time, period, value, verified, valid`.

    Only hourly and daily means of the species are kept, and an invalid value is NaN. `clock`
    returns the time zone for a country's code.
    """
    if not SERIES.recognises(table := piece.table):
        raise InputError(f"{table.name}: is not a series of the EEA")
    column, numbers = table.headings.index, NumberReader([], Conventions(decimal="point"))
    rows = piece.texts_by_heading({name: name for name in _TEXTS})
    rows["point"] = piece.parse_cells(column("Samplingpoint"), parse_station_id)
    rows["species"] = rows["Pollutant"].map({str(n): name for name, n in POLLUTANTS.items()})
    rows["valid"] = numbers.read(piece, column("Validity")) > 0
    rows["value"] = np.where(rows["valid"], numbers.read(piece, column("Value")), np.nan)
    rows["verified"] = rows["Verification"] == _VERIFIED
    rows["period"] = rows["AggType"].map(_PERIODS)
    rows["start"] = pd.to_datetime(
        piece.columns[column("Start")], format="ISO8601", errors="coerce"
    )
    if (
        unparsed := rows["start"].isna().to_numpy() & pd.notna(piece.columns[column("Start")])
    ).any():
        piece.fail(
            unparsed, column("Start"), "is not in ISO 8601; give the file as it was downloaded"
        )
    rows = rows[rows["start"].dt.year.isin(VALID_YEARS)].dropna(subset=["species", "period"])
    with prefix_errors(table.name):
        parts = [
            _to_utc_and_standard_unit(part, clock)
            for _, part in rows.groupby(["point", "species", "period"])
        ]
    whole = pd.concat(parts) if parts else rows.assign(time=0)
    names = ["point", "species", "time", "period", "value", "verified", "valid"]
    return whole[names].astype({"period": np.int64})


def _to_utc_and_standard_unit(rows: pd.DataFrame, clock: Callable[[str], str]) -> pd.DataFrame:
    first, values = rows.iloc[0], rows["value"].to_numpy(float, copy=True)
    for unit in rows["Unit"][np.isfinite(values)].unique():
        values[(rows["Unit"] == unit).to_numpy()] *= SPECIES[first["species"]].conversion(unit)[0]
    starts = pd.DatetimeIndex(rows["start"])
    if starts.tz is None and first["period"] == _PERIODS["day"]:
        # A network's own day is taken for the UTC day that it mostly covers.
        starts = starts.round("D").tz_localize("UTC")
    elif starts.tz is None:
        zone = parse_zone(clock(first["point"].partition("/")[0]))
        # Of two rows for autumn's repeated hour, the first is in summer time.
        starts = starts.tz_localize(zone, ambiguous=~starts.duplicated(), nonexistent="NaT")
    times = starts.tz_convert(None).to_numpy("datetime64[s]").astype(np.int64)
    return rows.assign(value=values, time=times)[starts.notna()]


def _read_readings(
    table: Table, conventions: Conventions, report: LoadReport, _: CovariateCollector
) -> Iterator[ReadingRows]:
    zones: dict[str, None] = {}

    def clock(country: str) -> str:
        """Return the time zone of a country's time stamps.

        Where the zone depends on the EEA's dataset, the user must give it, since a file does not
        say which dataset it is from.
        """
        exceptions = [(name, c[country]) for name, c in REPORTED_TIME_ZONES.items() if country in c]
        if not exceptions:
            note_ignored_time_options(table, conventions)
        elif not conventions.timezone:
            raise InputError(
                f"the EEA documents {DOCUMENTED_TIME_ZONE}, but the {exceptions[0][0]} data of "
                f"{country} are reported to be in {exceptions[0][1]}; give --timezone"
            )
        zones[zone := (exceptions and conventions.timezone) or DOCUMENTED_TIME_ZONE] = None
        return zone

    for piece in table.pieces():
        rows = parse_series_piece(piece, clock)
        report.read += len(piece)
        report.skip(len(piece) - len(rows), "of other substances or periods, or without a time")
        report.skip((~rows["valid"]).sum(), SKIP_INVALID)
        report.skip((rows["valid"] & rows["value"].isna()).sum(), SKIP_NO_VALUE)
        point_ranks = rows["point"].map(
            {p: instrument_rank(Rank.CONTINENTAL, p) for p in set(rows["point"])}
        )
        rank = point_ranks.astype(int) + rows["verified"] * (Rank.ARCHIVED - Rank.CONTINENTAL)
        rows = rows.drop(columns="valid").rename(columns={"point": "station_id"}).assign(rank=rank)
        yield {name: rows[name].to_numpy() for name in rows.columns}
    report.interpretation.append(f"times: 'Start', in {', '.join(zones) or 'UTC days'}")


def instrument_rank(rank: Rank, point: str) -> int:
    """Return a sampling point's own priority within the source's `rank`.

    It decides whose reading counts when a station has several instruments for one species.
    """
    return rank.of_instrument(point.partition("/")[2] or point)


SERIES = NetworkFormat(
    "a series of the EEA", has_headings(*_TEXTS, "Start", "Value", "Validity"), _read_readings
)
METADATA = NetworkFormat("the EEA's metadata", has_headings(*_METADATA), stations=_read_stations)
