"""Reading sensor.community's files, and averaging their instants over quarter-hours."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from airassim.analysis.sensors.faults import CEILINGS
from airassim.core.covariates import HUMIDITY, HUMIDITY_KEY
from airassim.core.rank import Rank
from airassim.core.species import SPECIES
from airassim.core.steps import format_time, from_epoch, parse_time, to_epoch
from airassim.readers.conventions import Conventions
from airassim.readers.load_report import LoadReport
from airassim.readers.networks.network_format import (
    NetworkFormat,
    StationEntry,
    build_station_list,
    distinct_rows,
    has_headings,
    note_ignored_time_options,
    number_or_nan,
)
from airassim.readers.tables.covariate_collector import CovariateCollector, screen_humidity
from airassim.readers.tables.readings import ReadingRows
from airassim.readers.tables.species_names import OTHER_SUBSTANCE
from airassim.readers.tables.stations import StationList, parse_station_id
from airassim.readers.tables.table import Table, TablePiece, WrongTableError

PARTICLES = {"P1": "PM10", "P2": "PM2.5"}
QUARTER_S = 900
RAW_COLUMNS = ["station_id", "sensor", "species", "time", "value"]
_IN_THE_FEED = PARTICLES | {"humidity": HUMIDITY_KEY}
_COLUMNS = _IN_THE_FEED | {"temperature": "T2M"}
_VALID_RANGES = {
    **{species: (0, ceiling) for species, ceiling in CEILINGS.items()},
    "T2M": SPECIES["T2M"].plausible_range,
    HUMIDITY_KEY: (0, np.inf),
}
"""The range of valid values for each quantity, excluding its upper end.

A failed or dirty SDS011 particle sensor sticks at the upper end.
"""
_LIVE = "sensor.community's live feed"


def parse_live(document: Any) -> list[StationEntry]:
    """Parse the live feed into one entry for each record of an outdoor sensor.

    Hygrometers are kept only where there is a particle sensor at the same location. An entry's
    `values` are keyed by species, or by `HUMIDITY_KEY`.
    """
    entries = []
    for record in document:
        location, sensor, data_values = (
            record["location"],
            record["sensor"],
            record["sensordatavalues"],
        )
        values = {
            _IN_THE_FEED[v["value_type"]]: v.get("value")
            for v in data_values
            if v["value_type"] in _IN_THE_FEED
        }
        if values and str(location.get("indoor")) not in ("1", "True"):
            entries.append(
                {
                    "station_id": f"sc-{location['id']}",
                    "lon": location["longitude"],
                    "lat": location["latitude"],
                    "altitude": location.get("altitude"),
                    "type": "low-cost",
                    "sensor": _sensor_name(sensor["sensor_type"]["name"], sensor["id"]),
                    "time": to_epoch(parse_time(record["timestamp"])),
                    "values": values,
                }
            )
    locations = {entry["station_id"] for entry in entries if not is_hygrometer(entry)}
    return [entry for entry in entries if entry["station_id"] in locations]


def is_hygrometer(entry: StationEntry) -> bool:
    return set(entry["values"]) == {HUMIDITY_KEY}


def _sensor_name(kind: str, number: object) -> str:
    """Return a sensor's name as the archive's file names have it."""
    return f"{kind.lower()}_sensor_{number}"


def table_from_response(name: str, document: Any) -> Table:
    """Turn a saved response of the live feed into a table with the archive's columns."""
    rows = [
        {
            "sensor_type": entry["sensor"].partition("_sensor_")[0],
            "sensor_id": entry["sensor"].partition("_sensor_")[2],
            "location": entry["station_id"].removeprefix("sc-"),
            "lon": str(entry["lon"]),
            "lat": str(entry["lat"]),
            "timestamp": format_time(from_epoch(entry["time"])),
            **{key: str(entry["values"].get(name, "")) for key, name in _IN_THE_FEED.items()},
        }
        for entry in parse_live(document)
    ]
    if not rows:
        raise WrongTableError("has no record of an outdoor particle sensor")
    return Table.from_frame(name, _LIVE, pd.DataFrame(rows), rank=Rank.RELAYED)


def raw_readings(table: Table) -> Iterator[pd.DataFrame]:
    """Yield a table's instantaneous readings, with the `RAW_COLUMNS`."""
    if not ARCHIVE.recognises(table):
        table.fail_missing_column("'timestamp', or another of those in sensor.community's archive")
    if not (present := [name for name in _COLUMNS if name in table.headings]):
        table.fail_missing_column("of particles, of temperature or of humidity")
    return (_parse_piece(piece, present) for piece in table.pieces())


def _parse_piece(piece: TablePiece, present: list[str]) -> pd.DataFrame:
    column = piece.table.headings.index
    texts = piece.texts_by_heading({"sensor_type": "kind", "sensor_id": "id"})
    shared = {
        "station_id": piece.parse_cells(
            column("location"), lambda text: parse_station_id(f"sc-{text}")
        ),
        "sensor": list(map(_sensor_name, texts["kind"], texts["id"])),
        "time": piece.parse_cells(
            column("timestamp"), lambda text: to_epoch(parse_time(text)), int
        ),
    }
    values = {
        _COLUMNS[name]: piece.parse_cells(column(name), number_or_nan, float) for name in present
    }
    parts = [pd.DataFrame(shared | {"species": s, "value": value}) for s, value in values.items()]
    if piece.table.format_name == _LIVE:
        # The feed's records are of several kinds of sensor, so each leaves some columns empty.
        filled = (piece.parse_cells(column(name), bool, bool) for name in present)
        parts = [part[rows] for part, rows in zip(parts, filled, strict=True)]
    return pd.concat(parts, ignore_index=True)[RAW_COLUMNS]


def quarter_sums(raw: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Return the `sum` and `count` of the valid readings in each quarter-hour.

    The result is indexed by the columns in `by`, and by the quarter-hour's start as `time`.
    """
    values = raw["value"].to_numpy(float)
    raw = raw.assign(
        value=np.where(raw["species"] == HUMIDITY_KEY, screen_humidity(values), values)
    )
    low, high = (
        raw["species"].map({s: r[end] for s, r in _VALID_RANGES.items()}) for end in (0, 1)
    )
    valid = raw[(raw["value"] >= low.astype(float)) & (raw["value"] < high.astype(float))]
    quarters = valid.assign(time=valid["time"] // QUARTER_S * QUARTER_S)
    return quarters.groupby([*by, "time"])["value"].agg(["sum", "count"])


def means_from_sums(sums: pd.DataFrame) -> pd.DataFrame:
    return (sums["sum"] / sums["count"]).round(3).rename("value").reset_index()


def _read_readings(
    table: Table, conventions: Conventions, report: LoadReport, covariates: CovariateCollector
) -> Iterator[ReadingRows]:
    note_ignored_time_options(table, conventions)
    by, parts, count = ["station_id", "sensor", "species"], [], 0
    for raw in raw_readings(table):
        parts.append(quarter_sums(raw, by))
        count += int((raw["species"] != HUMIDITY_KEY).sum())
    if not parts:
        return
    sums = pd.concat(parts).groupby([*by, "time"]).sum()
    means = means_from_sums(sums)
    is_species = (means["species"] != HUMIDITY_KEY).to_numpy()
    invalid = count - sums["count"][is_species].sum()
    report.read += int(is_species.sum() + invalid)
    report.skip(invalid, "without a value or at the end of the sensor's range")
    report.interpretation.append("times: 'timestamp', in UTC")
    table.add_note("its readings are averaged over quarter-hours, which count as the rows")
    sensors = means.pop("sensor")
    ranks = Rank.RELAYED if table.format_name == _LIVE else sensors.map(Rank.ARCHIVED.of_instrument)
    means["rank"] = np.asarray(ranks, int)

    def rows(selected: pd.DataFrame) -> ReadingRows:
        columns = {name: selected[name].to_numpy() for name in selected.columns}
        return columns | {"period": QUARTER_S, "verified": False}

    for name, part in means.groupby("species"):
        for request in covariates.requests_matching(
            HUMIDITY if name == HUMIDITY_KEY else str(name)
        ):
            covariates.add(request, rows(part) | {"species": OTHER_SUBSTANCE})
    yield rows(means[is_species])


def _read_stations(table: Table) -> StationList:
    locations = distinct_rows(table, {"location": "station_id", "lon": "lon", "lat": "lat"})
    locations = locations.assign(station_id="sc-" + locations["station_id"], type="low-cost")
    return build_station_list(table.name, locations, Rank.RELAYED)


ARCHIVE = NetworkFormat(
    "a file of sensor.community",
    has_headings("sensor_id", "sensor_type", "location", "lat", "lon", "timestamp"),
    _read_readings,
    _read_stations,
)
