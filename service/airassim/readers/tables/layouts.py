"""Finding which columns of a table hold readings, and of which station and species.

A table is long, with one column of values, or wide, with a column for each species or station.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from airassim.core.covariates import CovariateRequest
from airassim.core.errors import InputError, prefix_errors
from airassim.core.species import SPECIES
from airassim.readers.conventions import Conventions
from airassim.readers.names import list_names
from airassim.readers.tables.covariate_names import CovariateColumn, is_name_of
from airassim.readers.tables.headings import TIME_ROLES, heading_role, split_unit
from airassim.readers.tables.species_names import (
    OTHER_SUBSTANCE,
    SpeciesLabel,
    parse_species_label,
    species_mentioned,
)
from airassim.readers.tables.stations import parse_station_id
from airassim.readers.tables.table import Table, WrongTableError

_FLAG = re.compile(
    r"flag|status|qualit|\bq[ac]\b|scope|averag|agg|auswert|mittelung|gültig|valid|zone",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class ValueColumn:
    """A column of readings. A station, species or unit that is None comes from another column."""

    column: int
    station_id: str | None
    species: str | None
    unit: str | None
    unit_column: int | None = None
    """The column that gives these readings' units, if any."""
    covariate_sheet: str | None = None
    """The worksheet's name, if that names the covariate which the column holds."""


def holds_readings(table: Table, requests: Sequence[CovariateRequest] = ()) -> bool:
    """Return whether a table holds readings, as opposed to listing stations.

    A list of stations may well have dates, but it has positions and no values.
    """
    header = table.header
    if "value" in header or "lon" not in header:
        return True
    labels = map(parse_species_label, table.headings)
    named = any(label.species and (label.unit or not label.rest) for label in labels)
    without_role = [heading for heading in table.headings if not heading_role(heading)]
    named |= any(is_name_of(heading, each) for each in requests for heading in without_role)
    return named and header.first("time", "date", "hour") is not None


def find_value_columns(
    table: Table,
    conventions: Conventions,
    requests: Sequence[CovariateRequest] = (),
    covariates: Sequence[CovariateColumn] = (),
) -> list[ValueColumn]:
    """Find the columns that hold readings. There may be none if the table has `covariates`."""
    header = table.header
    if header.first(*TIME_ROLES) is None:
        table.fail_missing_column("'time'")
    without_role = {
        column: parse_species_label(heading)
        for column, heading in enumerate(table.headings)
        if heading and not heading_role(heading) and not heading.startswith("Unnamed: ")
    }
    for column in {each.column for each in covariates} & without_role.keys():
        if not _is_a_species_too(without_role[column], conventions):
            del without_role[column]
    named = (
        any(is_name_of(table.sheet_name, each) for each in requests)
        and not parse_species_label(table.sheet_name).species
    )
    label = table.sheet_name if named and not covariates and "species" not in header else None
    if (value := header["value"]) is not None:
        _note_unread_flags(table, list(without_role))
        unit = split_unit(table.headings[value])[1]
        station = _table_station(table, conventions)
        label = None if parse_species_label(table.headings[value]).species else label
        species = OTHER_SUBSTANCE if label else _table_species(table, conventions)
        columns = [ValueColumn(value, station, species, unit, covariate_sheet=label)]
    elif (
        "station_id" in header
        or (covariates and conventions.station_id)
        or _is_of_one_station(without_role, conventions)
    ):
        columns = _columns_by_species(table, conventions, without_role)
    else:
        columns = _columns_by_station(table, conventions, without_role, label)
    if not (columns or covariates):
        table.fail_missing_column("'value', nor one for each species or for each station")
    seen: dict[tuple[str | None, str | None], int] = {}
    for values in columns:
        if (other := seen.setdefault((values.station_id, values.species), values.column)) != (
            values.column
        ):
            raise InputError(
                f"{table.name}: the columns {table.headings[other]!r} and "
                f"{table.headings[values.column]!r} hold the same series; keep only one"
            )
    roles = enumerate(map(heading_role, table.headings))
    units = [column for column, role in roles if role and role[0] == "unit"]
    return [
        replace(values, unit_column=_find_unit_column(units, values.column)) for values in columns
    ]


def _is_a_species_too(label: SpeciesLabel, conventions: Conventions) -> bool:
    """Return whether a covariate's column also counts as a species, for which it needs a unit.

    The covariate `temperature` needs no unit, but with one it is also read as T2M.
    """
    if not label.species:
        return False
    try:
        SPECIES[label.species].conversion(label.unit or conventions.unit or "")
    except InputError:
        return False
    return True


def _is_of_one_station(without_role: dict[int, SpeciesLabel], conventions: Conventions) -> bool:
    """Return whether the columns are the species of one station, as opposed to many stations.

    One column that names a species is no proof: a table of stations may add one of temperature.
    """
    named = {label.species for label in without_role.values() if label.species and not label.rest}
    has_others = any(not label.substance for label in without_role.values())
    return bool(named) and not (
        has_others and conventions.species not in (None, *named) and not conventions.station_id
    )


def _find_unit_column(columns: list[int], values: int) -> int | None:
    """Find the column of units for a column of values. Of several, it is the next to the right."""
    following = (column for column in columns if column > values or len(columns) == 1)
    return next(following, None)


def _columns_by_species(
    table: Table, conventions: Conventions, without_role: dict[int, SpeciesLabel]
) -> list[ValueColumn]:
    """Find the columns of a table that has one for each species.

    Headings that say more, such as `NO2 maximum` and `PM10 running mean`, hold no readings.
    """
    taken = {
        column: label for column, label in without_role.items() if label.species and not label.rest
    }
    if not taken:
        return []
    _note_unread_columns(table, [column for column in without_role if column not in taken])
    station = _table_station(table, conventions)
    return [
        ValueColumn(column, station, label.species, label.unit) for column, label in taken.items()
    ]


def _columns_by_station(
    table: Table, conventions: Conventions, without_role: dict[int, SpeciesLabel], sheet: str | None
) -> list[ValueColumn]:
    """Find the columns of a table that has one for each station.

    A heading may name a species as well as its station, provided that all headings do.
    """
    if not without_role:
        return []
    with prefix_errors(f"{table.name}, in the header"):
        if "species" not in table.header and all(
            label.substance for label in without_role.values()
        ):
            _note_unread_columns(
                table, [column for column, label in without_role.items() if not label.species]
            )
            return [
                ValueColumn(column, parse_station_id(label.rest), label.species, label.unit)
                for column, label in without_role.items()
                if label.species
            ]
        others = [
            column for column, label in without_role.items() if label.substance and not label.rest
        ]
        _note_unread_columns(table, others)
        named = {c: split_unit(table.headings[c]) for c in without_role if c not in others}
        ids = {column: parse_station_id(text) for column, (text, _) in named.items()}
    species = OTHER_SUBSTANCE if sheet else _table_species(table, conventions)
    return [
        ValueColumn(c, ids[c], species, unit, covariate_sheet=sheet)
        for c, (_, unit) in named.items()
    ]


def _table_station(table: Table, conventions: Conventions) -> str | None:
    """Return the station of the whole table, or None if a column gives each row's."""
    if "station_id" in table.header:
        return None
    if conventions.station_id is None:
        raise InputError(
            f"{table.name}: the header has no column 'station_id'; "
            "if all rows are of one station, give --station-id"
        )
    with prefix_errors("--station-id"):
        return parse_station_id(conventions.station_id)


def _table_species(table: Table, conventions: Conventions) -> str | None:
    """Return the species of the whole table, or None if a column gives each row's."""
    if "species" in table.header:
        return None
    value = table.header["value"]
    labels = map(
        parse_species_label, ("" if value is None else table.headings[value], table.sheet_name)
    )
    labelled = next(
        (label.substance for label in labels if label.substance and not label.rest), None
    )
    if labelled == OTHER_SUBSTANCE:
        raise WrongTableError(f"{table.name}: is of none of the species")
    if (species := labelled or conventions.species) is None:
        raise InputError(
            f"{table.name}: the header has no column 'species', and its columns name none; "
            "give --species"
        )
    mentioned = species_mentioned(table.title) or species_mentioned(table.sheet_name)
    if mentioned and species not in mentioned:
        raise InputError(
            f"{table.name}: its title speaks of {', '.join(sorted(mentioned))}, "
            f"but {'it is labelled' if labelled else '--species is'} {species}"
        )
    return species


def _note_unread_columns(table: Table, columns: list[int]) -> None:
    if columns:
        names = list_names((repr(table.headings[column][:60]) for column in columns), 6)
        table.add_note(f"these columns are not read: {names}")


def _note_unread_flags(table: Table, columns: list[int]) -> None:
    for heading in filter(_FLAG.search, (table.headings[column] for column in columns)):
        table.add_note(f"the column {heading[:60]!r} is not read, whatever it says of the readings")
