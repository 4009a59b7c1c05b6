"""Matching a table's headings, and the cells of its column of species, to requested covariates."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from airassim.core.covariates import HUMIDITY_KEY, CovariateRequest
from airassim.core.errors import InputError, prefix_errors
from airassim.readers.conventions import Conventions
from airassim.readers.names import normalise_name
from airassim.readers.tables.headings import heading_role, split_unit, without_brackets
from airassim.readers.tables.species_names import is_humidity, parse_species_label
from airassim.readers.tables.stations import parse_station_id
from airassim.readers.tables.table import Table

_UNUSED_ROLES = ("altitude", "lon", "lat")
"""The roles that a table of readings does not use, so that such a column may be a covariate."""
_NO_MATCH = 4
_STATION_AND_NAME = re.compile(r"(\S{1,128}) +(.+)")
"""A heading of a station's id and a covariate's name, such as `DEBE010 wind`."""


@dataclass(frozen=True)
class CovariateColumn:
    """A column that holds a covariate. `station_id` is None if another column gives the station."""

    request: CovariateRequest
    column: int
    station_id: str | None


def is_name_of(text: str, request: CovariateRequest) -> bool:
    """Return whether a heading or a cell names the requested covariate."""
    return _name_distance(text, request) < _NO_MATCH


def _name_distance(text: str, request: CovariateRequest) -> int:
    """Rate how closely a text names a covariate, from 0 to `_NO_MATCH`.

    It is 0 if they differ at most in case, 1 in punctuation, 2 by a unit, and 3 if the text is
    another name for the same quantity.
    """
    name = normalise_name(request.name)
    if text.casefold() == request.name.casefold():
        return 0
    if not name or len(text) > 300:
        return _NO_MATCH
    if normalise_name(text) == name:
        return 1
    if request.key == HUMIDITY_KEY:
        return 3 if is_humidity(text) else _NO_MATCH
    if normalise_name(without_brackets(split_unit(text)[0])) == name:
        return 2
    label, asked = parse_species_label(text), parse_species_label(request.name)
    same = asked.species and label.species == asked.species and not (label.rest or asked.rest)
    return 3 if same else _NO_MATCH


def candidate_columns(table: Table) -> dict[int, str]:
    """Return the headings that could be a covariate's, by column."""
    roles = enumerate(map(heading_role, table.headings))
    spare = (column for column, role in roles if not role or role[0] in _UNUSED_ROLES)
    return {column: table.headings[column] for column in spare if table.headings[column]}


def find_covariate_columns(
    table: Table, conventions: Conventions, requests: Iterable[CovariateRequest]
) -> list[CovariateColumn]:
    """Find the best-matching column of each requested covariate, by station in a wide table."""
    columns = []
    for request in requests:
        nearest: dict[str | None, list[tuple[int, int]]] = {}
        for column, heading in candidate_columns(table).items():
            station, text = conventions.station_id, heading
            if "station_id" in table.header:
                station = None
            elif not station:
                if is_name_of(heading, request) or not (
                    parts := _STATION_AND_NAME.fullmatch(heading)
                ):
                    continue
                station, text = parts.groups()
            if (distance := _name_distance(text, request)) < _NO_MATCH:
                nearest.setdefault(station, []).append((distance, column))
        for station, matches in nearest.items():
            (best, column), *rivals = sorted(matches)
            if rivals and rivals[0][0] == best and not request.optional:
                raise InputError(
                    f"{table.name}: the covariate {request.name!r} could be the column "
                    f"{table.headings[column]!r} or {table.headings[rivals[0][1]]!r}"
                )
            with prefix_errors(f"{table.name}, in the header"):
                columns.append(
                    CovariateColumn(request, column, station and parse_station_id(station))
                )
    return columns
