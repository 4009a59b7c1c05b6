"""Which headings, and which cells in a column of species, name a covariate."""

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

_MEASURES = ("altitude", "lon", "lat")
"""The roles that a table of readings has no other use for."""
_STRANGE = 4
_OF_A_STATION = re.compile(r"(\S{1,128}) +(.+)")
"""Such as `DEBE010 wind`."""


@dataclass(frozen=True)
class Beside:
    """A column of a covariate. Its station is None where that stands in a column of its own."""

    wanted: Wanted
    column: int
    station_id: str | None


def names(text: str, wanted: Wanted) -> bool:
    return _distance(text, wanted) < _STRANGE


def _distance(text: str, wanted: Wanted) -> int:
    """The same but for case, for punctuation, for a unit, or another name for the same thing."""
    name = plain(wanted.name)
    if text.casefold() == wanted.name.casefold():
        return 0
    if not name or len(text) > 300:
        return _STRANGE
    if plain(text) == name:
        return 1
    if wanted.key == HUMIDITY_KEY:
        return 3 if is_humidity(text) else _STRANGE
    if plain(unbracketed(split_unit(text)[0])) == name:
        return 2
    given, asked = parse_label(text), parse_label(wanted.name)
    same = asked.species and given.species == asked.species and not (given.rest or asked.rest)
    return 3 if same else _STRANGE


def spare_columns(table: Table) -> dict[int, str]:
    """The headings that could be a covariate's."""
    roles = enumerate(map(role_of, table.headings))
    spare = (column for column, role in roles if not role or role[0] in _MEASURES)
    return {column: table.headings[column] for column in spare if table.headings[column]}


def covariate_columns(
    table: Table, conventions: Conventions, wanted: Iterable[Wanted]
) -> list[Beside]:
    found = []
    for each in wanted:
        nearest: dict[str | None, list[tuple[int, int]]] = {}
        for column, heading in spare_columns(table).items():
            station, text = conventions.station_id, heading
            if "station_id" in table.header:
                station = None
            elif not station:
                if names(heading, each) or not (parts := _OF_A_STATION.fullmatch(heading)):
                    continue
                station, text = parts.groups()
            if (distance := _distance(text, each)) < _STRANGE:
                nearest.setdefault(station, []).append((distance, column))
        for station, claims in nearest.items():
            (best, column), *rivals = sorted(claims)
            if rivals and rivals[0][0] == best and not each.optional:
                raise InputError(
                    f"{table.name}: the covariate {each.name!r} could be the column "
                    f"{table.headings[column]!r} or {table.headings[rivals[0][1]]!r}"
                )
            with located(f"{table.name}, in the header"):
                found.append(Beside(each, column, station and parse_id(station)))
    return found
