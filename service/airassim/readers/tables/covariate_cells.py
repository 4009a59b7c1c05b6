"""A table's covariates: in columns of their own, or in rows that have their name as the species."""

from collections.abc import Sequence

import numpy as np

from airassim.core.arrays import Booleans, Floats, Strings
from airassim.core.covariates import HUMIDITY_KEY, Wanted
from airassim.core.errors import InputError
from airassim.readers.conventions import Conventions
from airassim.readers.names import plain
from airassim.readers.number_text import MISSING, parse_number
from airassim.readers.tables.clock_changes import SKIPPED
from airassim.readers.tables.covariate_names import Beside, names, spare_columns
from airassim.readers.tables.covariates import Covariates
from airassim.readers.tables.numbers import Numbers
from airassim.readers.tables.readings import Rows
from airassim.readers.tables.shapes import Values
from airassim.readers.tables.stations import parse_id
from airassim.readers.tables.substances import OTHER, PERCENT
from airassim.readers.tables.table import Piece, Table


class CovariateCells:
    """Their values are taken as written, whatever their unit."""

    def __init__(
        self,
        table: Table,
        conventions: Conventions,
        covariates: Covariates,
        columns: Sequence[Beside],
        values: Sequence[Values],
    ) -> None:
        self._header, self._covariates = table.header, covariates
        self._columns, self._values = columns, values
        self._in_rows = [w for w in covariates.wanted if w not in {c.wanted for c in columns}]
        taken = {each.column for each in values}
        self._numbers = Numbers([*taken, *(each.column for each in columns)], conventions)
        spare = spare_columns(table).items() if covariates.wanted else ()
        covariates.offered |= {heading: None for column, heading in spare if column not in taken}

    def take(self, piece: Piece, shared: Rows, species: Strings, valid: Booleans) -> Booleans:
        """Gives the cells, as (columns of values, rows), that name a covariate as their species.

        `shared` holds what a row says of all its cells.
        """
        # Beside each species of a long table it is a series with that species' spacing.
        is_long = len(self._values) == 1 and "species" in self._header
        carriers = species[0] if is_long else np.full(len(piece), OTHER, object)
        for beside in self._columns:
            value = self._read(piece, valid, beside)
            # An empty cell withdraws nothing, since another row may hold the value.
            verified = shared["verified"] & ~np.isnan(value)
            own = {"species": carriers, "value": value, "verified": verified}
            self._add(piece, beside, shared | own, np.ones(len(piece), bool))
        named = np.zeros(species.shape, bool)
        column = self._header["species"]
        if column is not None and not all(wanted.optional for wanted in self._in_rows):
            self._covariates.offered |= dict.fromkeys(filter(None, piece.texts(column)))
        for wanted in self._in_rows:
            for index, values in enumerate(self._values):
                if (rows := self._naming(piece, values, wanted)).any():
                    named[index] |= rows
                    beside = Beside(wanted, values.column, values.station_id)
                    value = self._read(piece, rows & valid, beside)
                    self._add(piece, beside, shared | {"species": OTHER, "value": value}, rows)
        return named

    def _naming(self, piece: Piece, values: Values, wanted: Wanted) -> Booleans:
        if label := values.label or values.species:
            return np.full(len(piece), names(label, wanted))
        rows = piece.parsed(self._header["species"], lambda text: names(text, wanted), bool)
        if wanted.key == HUMIDITY_KEY and rows.any():
            rows &= piece.parsed(values.units, _may_be_percent, bool)
        return rows

    def _read(self, piece: Piece, rows: Booleans, beside: Beside) -> Floats:
        part, value = piece if rows.all() else piece.where(rows), np.full(len(piece), np.nan)
        if beside.wanted.key == HUMIDITY_KEY:
            parse = _lenient if beside.wanted.optional else _percentage
            value[rows] = part.parsed(beside.column, parse, float)
        else:
            value[rows] = self._numbers.read(part, beside.column)
        return value

    def _add(self, piece: Piece, beside: Beside, cells: Rows, rows: Booleans) -> None:
        station = beside.station_id or piece.parsed(self._header["station_id"], parse_id)
        cells = cells | {"station_id": np.asarray(station, object)}
        never = cells["fold"] == SKIPPED
        if not beside.wanted.optional and (given := never & np.isfinite(cells["value"])).any():
            piece.fail(given, beside.column, "the clocks of its --timezone skip this row's time")
        rows = rows & ~never
        chosen = {name: np.broadcast_to(each, rows.shape)[rows] for name, each in cells.items()}
        self._covariates.add(beside.wanted, chosen)


def _may_be_percent(unit: str) -> bool:
    return unit.lower() in MISSING or PERCENT.fullmatch(plain(unit)) is not None


def _percentage(text: str) -> float:
    """It has no thousands, so either mark is the decimal one."""
    return parse_number(text.removesuffix("%").rstrip().replace(",", "."))


def _lenient(text: str) -> float:
    try:
        return _percentage(text)
    except InputError:
        return np.inf
