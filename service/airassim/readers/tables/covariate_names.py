"""Matching a table's headings, and the cells of its column of species, to requested covariates."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from airassim.core.covariates import HUMIDITY_KEY, Wanted
from airassim.core.errors import InputError, located
from airassim.readers.conventions import Conventions
from airassim.readers.names import plain
from airassim.readers.tables.headings import role_of, split_unit, unbracketed
from airassim.readers.tables.stations import parse_id
from airassim.readers.tables.substances import is_humidity, parse_label
from airassim.readers.tables.table import Table

_UNUSED_ROLES = ("altitude", "lon", "lat")
"""The roles that a table of readings does not use, so that such a column may be a covariate."""
_NO_MATCH = 4
_STATION_AND_NAME = re.compile(r"(\S{1,128}) +(.+)")
"""A heading of a station's id and a covariate's name, such as `DEBE010 wind`."""


@dataclass(frozen=True)
class Beside:
    """A column that holds a covariate. `station_id` is None if another column gives the station."""

    wanted: Wanted
    column: int
    station_id: str | None


def names(text: str, request: Wanted) -> bool:
    """Return whether a heading or a cell names the requested covariate."""
    return _name_distance(text, request) < _NO_MATCH


def _name_distance(text: str, request: Wanted) -> int:
    """Rate how closely a text names a covariate, from 0 to `_NO_MATCH`.

    It is 0 if they differ at most in case, 1 in punctuation, 2 by a unit, and 3 if the text is
    another name for the same quantity.
    """
    name = plain(request.name)
    if text.casefold() == request.name.casefold():
        return 0
    if not name or len(text) > 300:
        return _NO_MATCH
    if plain(text) == name:
        return 1
    if request.key == HUMIDITY_KEY:
        return 3 if is_humidity(text) else _NO_MATCH
    if plain(unbracketed(split_unit(text)[0])) == name:
        return 2
    label, asked = parse_label(text), parse_label(request.name)
    same = asked.species and label.species == asked.species and not (label.rest or asked.rest)
    return 3 if same else _NO_MATCH


def spare_columns(table: Table) -> dict[int, str]:
    """Return the headings that could be a covariate's, by column."""
    roles = enumerate(map(role_of, table.headings))
    spare = (column for column, role in roles if not role or role[0] in _UNUSED_ROLES)
    return {column: table.headings[column] for column in spare if table.headings[column]}


def covariate_columns(
    table: Table, conventions: Conventions, requests: Iterable[Wanted]
) -> list[Beside]:
    """Find the best-matching column of each requested covariate, by station in a wide table."""
    columns = []
    for request in requests:
        nearest: dict[str | None, list[tuple[int, int]]] = {}
        for column, heading in spare_columns(table).items():
            station, text = conventions.station_id, heading
            if "station_id" in table.header:
                station = None
            elif not station:
                if names(heading, request) or not (parts := _STATION_AND_NAME.fullmatch(heading)):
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
            with located(f"{table.name}, in the header"):
                columns.append(Beside(request, column, station and parse_id(station)))
    return columns
