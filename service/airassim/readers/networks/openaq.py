"""Reading OpenAQ's files: those of its archive, and saved responses of its API."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from airassim.core.covariates import HUMIDITY_KEY
from airassim.core.periods import MIN_STEP_CAPTURE
from airassim.core.rank import Rank
from airassim.core.sites import is_eoi_code
from airassim.core.species import SPECIES, find_species
from airassim.core.steps import format_period, format_time, from_epoch, parse_time, to_epoch
from airassim.readers.conventions import Conventions
from airassim.readers.load_report import SKIP_OTHER_SUBSTANCE, LoadReport
from airassim.readers.networks.network_format import (
    NetworkFormat,
    StationEntry,
    build_station_list,
    distinct_rows,
    note_ignored_time_options,
    number_or_nan,
)
from airassim.readers.tables.covariate_collector import CovariateCollector, screen_humidity
from airassim.readers.tables.extraction import ReadingExtractor
from airassim.readers.tables.readings import ReadingRows
from airassim.readers.tables.stations import StationList
from airassim.readers.tables.table import Block, Table, WrongTableError

_HUMIDITY = "relativehumidity"
_LOCATION_COLUMNS = {"location_id": "number", "location": "name", "lon": "lon", "lat": "lat"}


def _station_id(number: object, name: str) -> str:
    return name if is_eoi_code(name) else f"openaq-{number}"


def parse_location(location: Any) -> StationEntry:
    """Parse one of the API's locations into a station's entry, with the ids of its sensors."""
    name, position = str(location.get("name") or "").strip(), location.get("coordinates") or {}
    sensors = ((s["id"], find_species(s["parameter"]["name"])) for s in location["sensors"])
    hygrometers = (s for s in location["sensors"] if s["parameter"]["name"] == _HUMIDITY)
    return {
        "station_id": _station_id(location["id"], name),
        "name": name,
        "lon": position.get("longitude"),
        "lat": position.get("latitude"),
        "type": None if location.get("isMonitor", True) else "low-cost",
        "mobile": bool(location.get("isMobile")),
        "last": (location.get("datetimeLast") or {}).get("utc"),
        "sensors": {number: species.name for number, species in sensors if species},
        "hygrometers": [s["id"] for s in hygrometers if s["parameter"].get("units") == "%"],
    }


def parse_measurement(row: Any, species: str) -> tuple[int, int, float]:
    """Parse one of the API's measurements into its start, its period and its value.

    The value is in the species' standard unit, or NaN if it is not valid. `species` may also be the
    humidity's key.
    """
    start, end = (
        to_epoch(parse_time(row["period"][e]["utc"])) for e in ("datetimeFrom", "datetimeTo")
    )
    if end <= start:
        raise ValueError("a period ends before it starts")
    value = number_or_nan(row["value"])
    if species == HUMIDITY_KEY:
        value = float(screen_humidity(np.array(value)))
    else:
        factor, offset = SPECIES[species].conversion(row["parameter"]["units"])
        value = value * factor + offset
    flagged = (row.get("flagInfo") or {}).get("hasFlags")
    sparse = (
        number_or_nan((row.get("coverage") or {}).get("percentComplete")) < 100 * MIN_STEP_CAPTURE
    )
    return start, end - start, np.nan if flagged or sparse else value


def table_from_response(name: str, document: Any) -> Table:
    """Turn a response with locations or measurements into a table.

    Measurements do not name their location, so the user must give `--station-id`.
    """
    match results := document["results"]:
        case [{"sensors": _}, *_]:
            form, rows = "OpenAQ's locations", list(map(parse_location, results))
            frame = pd.DataFrame(rows, dtype=object)[["station_id", "name", "lon", "lat", "type"]]
        case [{"period": _, "value": _}, *_]:
            form, frame = "OpenAQ's measurements", pd.DataFrame(map(_measurement_row, results))
        case [{"sensorsId": _}, *_]:
            raise WrongTableError("OpenAQ's latest values name neither their unit nor their period")
        case _:
            raise WrongTableError("this answer of OpenAQ holds neither locations nor measurements")
    frame.index += 1
    return Table.from_frame(name, form, frame, row_word="result", rank=Rank.RELAYED)


def _measurement_row(row: Any) -> dict[str, object]:
    if not (species := find_species(row["parameter"]["name"])):
        raise WrongTableError(f"holds {row['parameter']['name']!r}, which is none of the species")
    start, period, value = parse_measurement(row, species.name)
    when = {"start": format_time(from_epoch(start)), "period": format_period(period)}
    return when | {"species": species.name, "value": value, "unit": species.unit}


def _is_archive(table: Table) -> bool:
    present = set(table.headings)
    has_sensor = not present.isdisjoint(("sensors_id", "sensor_id"))
    return has_sensor and {*_LOCATION_COLUMNS, "datetime", "parameter", "value"} <= present


def _station_ids(locations: pd.DataFrame) -> list[str]:
    """Return the locations' station ids, ignoring the number that the archive appends to a name."""
    names = locations["name"].str.replace(r"-\d+$", "", regex=True)
    return list(map(_station_id, locations["number"], names))


def _read_stations(table: Table) -> StationList:
    locations = distinct_rows(table, _LOCATION_COLUMNS)
    return build_station_list(
        table.name, locations.assign(station_id=_station_ids(locations)), Rank.RELAYED
    )


def _read_readings(
    table: Table, conventions: Conventions, report: LoadReport, covariates: CovariateCollector
) -> Iterator[ReadingRows]:
    """Yield the archive's readings.

    Its times end their period, and each sensor has its own rank.
    """
    note_ignored_time_options(table, conventions)
    column = table.headings.index
    sensor = column("sensors_id" if "sensors_id" in table.headings else "sensor_id")
    ranks = []

    def is_needed(name: str) -> bool:
        return bool(
            find_species(name) or (name == _HUMIDITY and covariates.requests_matching(name))
        )

    def blocks() -> Iterator[Block]:
        for whole in table.pieces():
            needed = whole.parse_cells(column("parameter"), is_needed, bool)
            report.read += int((~needed).sum())
            report.skip((~needed).sum(), SKIP_OTHER_SUBSTANCE)
            if len(piece := whole.where(needed)):
                species = piece.parse_cells(
                    column("parameter"), lambda name: name != _HUMIDITY, bool
                )
                ranks.append(piece.parse_cells(sensor, Rank.RELAYED.of_instrument, int)[species])
                yield (
                    [
                        *piece.columns,
                        np.array(_station_ids(piece.texts_by_heading(_LOCATION_COLUMNS)), object),
                    ],
                    piece.row_numbers,
                )

    headings = ["end" if name == "datetime" else name for name in table.headings]
    standard = replace(table, headings=[*headings, "station_id"], blocks=blocks, rank=Rank.RELAYED)
    fixed = Conventions(decimal="point", period=conventions.period)
    for rows in ReadingExtractor(standard, fixed, report, covariates, verified=False):
        yield rows | {"rank": ranks.pop()}


ARCHIVE = NetworkFormat("OpenAQ's archive", _is_archive, _read_readings, _read_stations)
