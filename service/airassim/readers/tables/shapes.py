"""Which columns of a table hold readings, and of what: it may be long, or wide in either way."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from airassim.core.covariates import Wanted
from airassim.core.errors import InputError, located
from airassim.core.species import SPECIES
from airassim.readers.conventions import Conventions
from airassim.readers.names import listed
from airassim.readers.tables.covariate_names import Beside, names
from airassim.readers.tables.headings import TIMES, role_of, split_unit
from airassim.readers.tables.stations import parse_id
from airassim.readers.tables.substances import OTHER, Label, parse_label, species_in
from airassim.readers.tables.table import Table, UnsuitedError

_FLAG = re.compile(
    r"flag|status|qualit|\bq[ac]\b|scope|averag|agg|auswert|mittelung|gültig|valid|zone",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Values:
    """A column of readings. What is None here stands in a column of its own."""

    column: int
    station_id: str | None
    species: str | None
    unit: str | None
    units: int | None = None
    """That column."""
    label: str | None = None
    """The name of a worksheet that holds a covariate."""


def holds_readings(table: Table, wanted: Sequence[Wanted] = ()) -> bool:
    """A list of stations may well have dates, but has positions and no values."""
    header = table.header
    if "value" in header or "lon" not in header:
        return True
    labels = map(parse_label, table.headings)
    named = any(label.species and (label.unit or not label.rest) for label in labels)
    free = [heading for heading in table.headings if not role_of(heading)]
    named |= any(names(heading, each) for each in wanted for heading in free)
    return named and header.first("time", "date", "hour") is not None


def value_columns(
    table: Table,
    conventions: Conventions,
    wanted: Sequence[Wanted] = (),
    beside: Sequence[Beside] = (),
) -> list[Values]:
    """A table that has covariates `beside` them need have none."""
    header = table.header
    if header.first(*TIMES) is None:
        table.lacks("'time'")
    free = {
        column: parse_label(heading)
        for column, heading in enumerate(table.headings)
        if heading and not role_of(heading) and not heading.startswith("Unnamed: ")
    }
    for column in {each.column for each in beside} & free.keys():
        if not _is_a_species_too(free[column], conventions):
            del free[column]
    named = (
        any(names(table.label, each) for each in wanted) and not parse_label(table.label).species
    )
    label = table.label if named and not beside and "species" not in header else None
    if (value := header["value"]) is not None:
        _warn_of_flags(table, list(free))
        unit = split_unit(table.headings[value])[1]
        station = _station(table, conventions)
        label = None if parse_label(table.headings[value]).species else label
        species = OTHER if label else _species(table, conventions)
        found = [Values(value, station, species, unit, label=label)]
    elif (
        "station_id" in header
        or (beside and conventions.station_id)
        or _is_of_one_station(free, conventions)
    ):
        found = _by_species(table, conventions, free)
    else:
        found = _by_station(table, conventions, free, label)
    if not (found or beside):
        table.lacks("'value', nor one for each species or for each station")
    seen: dict[tuple[str | None, str | None], int] = {}
    for values in found:
        if (other := seen.setdefault((values.station_id, values.species), values.column)) != (
            values.column
        ):
            raise InputError(
                f"{table.name}: the columns {table.headings[other]!r} and "
                f"{table.headings[values.column]!r} hold the same series; keep only one"
            )
    roles = enumerate(map(role_of, table.headings))
    units = [column for column, role in roles if role and role[0] == "unit"]
    return [replace(values, units=_units(units, values.column)) for values in found]


def _is_a_species_too(label: Label, conventions: Conventions) -> bool:
    """A covariate such as `temperature` needs no unit. With one, it also counts as T2M."""
    if not label.species:
        return False
    try:
        SPECIES[label.species].conversion(label.unit or conventions.unit or "")
    except InputError:
        return False
    return True


def _is_of_one_station(free: dict[int, Label], conventions: Conventions) -> bool:
    """Beside the columns of stations, there may be one for the temperature."""
    named = {label.species for label in free.values() if label.species and not label.rest}
    has_others = any(not label.substance for label in free.values())
    return bool(named) and not (
        has_others and conventions.species not in (None, *named) and not conventions.station_id
    )


def _units(columns: list[int], values: int) -> int | None:
    """Of several columns of units, each is for the values before it."""
    following = (column for column in columns if column > values or len(columns) == 1)
    return next(following, None)


def _by_species(table: Table, conventions: Conventions, free: dict[int, Label]) -> list[Values]:
    """`NO2 maximum` and `PM10 running mean` are no readings of NO2 and PM10."""
    taken = {column: label for column, label in free.items() if label.species and not label.rest}
    if not taken:
        return []
    _ignore(table, [column for column in free if column not in taken])
    station = _station(table, conventions)
    return [Values(column, station, label.species, label.unit) for column, label in taken.items()]


def _by_station(
    table: Table, conventions: Conventions, free: dict[int, Label], sheet: str | None
) -> list[Values]:
    """A heading may name a species beside its station, provided that all of them do."""
    if not free:
        return []
    with located(f"{table.name}, in the header"):
        if "species" not in table.header and all(label.substance for label in free.values()):
            _ignore(table, [column for column, label in free.items() if not label.species])
            return [
                Values(column, parse_id(label.rest), label.species, label.unit)
                for column, label in free.items()
                if label.species
            ]
        others = [column for column, label in free.items() if label.substance and not label.rest]
        _ignore(table, others)
        named = {c: split_unit(table.headings[c]) for c in free if c not in others}
        ids = {column: parse_id(text) for column, (text, _) in named.items()}
    species = OTHER if sheet else _species(table, conventions)
    return [Values(c, ids[c], species, unit, label=sheet) for c, (_, unit) in named.items()]


def _station(table: Table, conventions: Conventions) -> str | None:
    if "station_id" in table.header:
        return None
    if conventions.station_id is None:
        raise InputError(
            f"{table.name}: the header has no column 'station_id'; "
            "if all rows are of one station, give --station-id"
        )
    with located("--station-id"):
        return parse_id(conventions.station_id)


def _species(table: Table, conventions: Conventions) -> str | None:
    if "species" in table.header:
        return None
    value = table.header["value"]
    labels = map(parse_label, ("" if value is None else table.headings[value], table.label))
    own = next((label.substance for label in labels if label.substance and not label.rest), None)
    if own == OTHER:
        raise UnsuitedError(f"{table.name}: is of none of the species")
    if (species := own or conventions.species) is None:
        raise InputError(
            f"{table.name}: the header has no column 'species', and its columns name none; "
            "give --species"
        )
    mentioned = species_in(table.title) or species_in(table.label)
    if mentioned and species not in mentioned:
        raise InputError(
            f"{table.name}: its title speaks of {', '.join(sorted(mentioned))}, "
            f"but {'it is labelled' if own else '--species is'} {species}"
        )
    return species


def _ignore(table: Table, columns: list[int]) -> None:
    if columns:
        names = listed((repr(table.headings[column][:60]) for column in columns), 6)
        table.remark(f"these columns are not read: {names}")


def _warn_of_flags(table: Table, columns: list[int]) -> None:
    for heading in filter(_FLAG.search, (table.headings[column] for column in columns)):
        table.remark(f"the column {heading[:60]!r} is not read, whatever it says of the readings")
