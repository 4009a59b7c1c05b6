"""Reading the Umweltbundesamt's files: its JSON, in UTC+1, and its CSV export, in civil time."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from airassim.core.errors import InputError
from airassim.core.rank import Rank
from airassim.core.steps import HOUR, parse_time, to_epoch
from airassim.readers.conventions import Conventions
from airassim.readers.load_report import LoadReport
from airassim.readers.networks.network_format import (
    NetworkFormat,
    StationEntry,
    build_station_list,
    distinct_rows,
    note_ignored_time_options,
    number_or_nan,
)
from airassim.readers.tables.covariate_collector import CovariateCollector
from airassim.readers.tables.extraction import ReadingExtractor
from airassim.readers.tables.headings import heading_role, split_unit
from airassim.readers.tables.readings import ReadingRows
from airassim.readers.tables.species_names import parse_species_label
from airassim.readers.tables.stations import StationList
from airassim.readers.tables.table import Table, WrongTableError

COMPONENTS = {"PM10": 1, "CO": 2, "O3": 3, "SO2": 4, "NO2": 5, "PM2.5": 9}
"""UBA's code for each species."""
HOURLY_MEAN = 2
"""UBA's code for the "scope", or statistic, of hourly means."""
_DAILY_MEAN = 1
_SPECIES = {code: name for name, code in COMPONENTS.items()}
_HOURLY_IN_THE_INDEX = ("O3", "NO2", "SO2")
"""The species that UBA's air-quality index gives as hourly means. The others are running means."""
_TYPES = {"1": "background", "2": "industrial", "3": "traffic"}
_AREAS = {"1": "urban", "2": "suburban", "5": "rural-regional", "6": "rural-nearcity"}
_AHEAD_OF_UTC = HOUR
"""The UTC offset of the times in the JSON, all year round."""

_EXPORTED = re.compile(r"(?P<name>.+?\([^()]+\)) (?P<scope>.+) in \S+/m³")
_HOURLY = re.compile(r"(one|1)[ -]hour average|(ein|1)-?stunden-?mittelwert", re.IGNORECASE)
_EXPORT_CONVENTIONS = Conventions(timezone="Europe/Berlin", stamp="end", period="1h")
_MEASURES, _STATIONS = "UBA's measures", "UBA's list of stations"


def species_unit(species: str) -> str:
    return "mg/m3" if species == "CO" else "ug/m3"


def parse_stations(document: Any) -> list[StationEntry]:
    return [
        {
            "number": str(row[0]),
            "station_id": row[1] or f"uba-{row[0]}",
            "name": row[2],
            "closed": row[6],
            "lon": row[7],
            "lat": row[8],
            "area": _AREAS.get(str(row[10]), row[15]),
            "type": _TYPES.get(str(row[11])),
        }
        for row in (document["data"] or {}).values()
    ]


def parse_measures(document: Any) -> pd.DataFrame:
    """Parse `measures` or `airquality` into rows of `number, species, scope, value, time`."""
    rows = [
        (station, *entry, to_epoch(parse_time(start) - _AHEAD_OF_UTC))
        for station, series in (document["data"] or {}).items()
        for start, row in (series or {}).items()
        for entry in _parse_row(row)
    ]
    return pd.DataFrame(rows, columns=["number", "species", "scope", "value", "time"])


def _parse_row(row: list[Any]) -> Iterator[tuple[str | None, int, float]]:
    """Yield the species, UBA's code for the statistic, and the value of each reading in a row.

    A row of a `measures` response has one reading, and one of `airquality` has one per species.
    """
    if not re.match(r"\d{4}-", str(row[0])):
        yield _SPECIES.get(int(row[0])), int(row[1]), number_or_nan(row[2])
        return
    for component, value, *_ in row[3:]:
        species = _SPECIES.get(int(component))
        yield species, HOURLY_MEAN if species in _HOURLY_IN_THE_INDEX else 0, number_or_nan(value)


def table_from_response(name: str, document: Any) -> Table:
    indices = document.get("indices")
    if isinstance(indices, list) and "station longitude" in indices:
        return Table.from_frame(
            name, _STATIONS, pd.DataFrame(parse_stations(document), dtype=object)
        )
    if isinstance(indices, list) or "data" not in document:
        raise WrongTableError("is one of UBA's lists of codes, with neither stations nor readings")
    return Table.from_frame(name, _MEASURES, parse_measures(document))


def _read_stations(table: Table) -> StationList:
    if not table.headings:
        raise WrongTableError(f"{table.name}: lists no station")
    entries = distinct_rows(table, {name: name for name in table.headings})
    aliases = dict(zip("uba-" + entries["number"], entries["station_id"], strict=True))
    return build_station_list(table.name, entries, Rank.NATIONAL, aliases)


def _read_measures(
    table: Table, conventions: Conventions, report: LoadReport, _: CovariateCollector
) -> Iterator[ReadingRows]:
    note_ignored_time_options(table, conventions)
    rows = distinct_rows(table, {name: name for name in table.headings})
    daily = rows["scope"] == str(_DAILY_MEAN)
    means = (daily | (rows["scope"] == str(HOURLY_MEAN))) & (rows["species"] != "")
    report.read += int((~means).sum())
    report.skip((~means).sum(), "of running means, maxima or other substances")
    starts = pd.to_datetime(rows["time"].astype(int), unit="s", utc=True)
    # A German day is taken for the UTC day that it mostly covers.
    days = (starts + _AHEAD_OF_UTC).dt.floor("D")
    standard = rows[["species", "value"]].assign(
        # A request by code is answered under that code.
        station_id=rows["number"].str.replace(r"^(?=\d+$)", "uba-", regex=True),
        start=starts.where(~daily, days),
        unit=rows["species"].map(species_unit),
        period=daily.map({True: "1d", False: "1h"}),
    )
    table = Table.from_frame(table.name, table.format_name, standard[means], rank=Rank.NATIONAL)
    yield from ReadingExtractor(table, Conventions(decimal="point"), report, verified=False)


def _is_export(table: Table) -> bool:
    coded = table.headings[:1] in (["Station code"], ["Stationscode"])
    return coded and any(map(_EXPORTED.fullmatch, table.headings))


def _read_export(
    table: Table, conventions: Conventions, report: LoadReport, _: CovariateCollector
) -> Iterator[ReadingRows]:
    """Yield the hourly means of a CSV export, which labels each hour by its end."""
    note_ignored_time_options(table, conventions)
    headings = [heading if heading_role(heading) else "" for heading in table.headings]
    for column, heading in enumerate(table.headings):
        if not (found := _EXPORTED.fullmatch(heading)):
            continue
        label = parse_species_label(found["name"])
        if _HOURLY.fullmatch(found["scope"]) and label.species:
            headings[column] = f"{label.species} in {split_unit(heading)[1]}"
        else:
            cause = "not a species" if _HOURLY.fullmatch(found["scope"]) else "not an hourly mean"
            table.add_note(f"the column {heading!r} is not read, since it is {cause}")
    if not any(parse_species_label(heading).species for heading in headings):
        raise InputError(f"{table.name}: has no hourly means, only running means or maxima")
    standard = replace(table, headings=headings, rank=Rank.NATIONAL)
    fixed = _EXPORT_CONVENTIONS.model_copy(update={"decimal": conventions.decimal})
    yield from ReadingExtractor(standard, fixed, report, verified=False)


EXPORT = NetworkFormat("UBA's CSV export", _is_export, _read_export)
MEASURES = NetworkFormat(_MEASURES, lambda table: table.format_name == _MEASURES, _read_measures)
STATIONS = NetworkFormat(
    _STATIONS, lambda table: table.format_name == _STATIONS, stations=_read_stations
)
