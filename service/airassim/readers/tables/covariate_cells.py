"""Extracting a table's covariates, from their own columns or from the column of species."""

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
    """The reader of one table's covariates. It takes values as written, whatever their unit."""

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
        self._requests_in_rows = [
            w for w in covariates.wanted if w not in {c.wanted for c in columns}
        ]
        """The requests that no column meets, and that are looked for among the species' names."""
        taken = {each.column for each in values}
        self._numbers = Numbers([*taken, *(each.column for each in columns)], conventions)
        spare = spare_columns(table).items() if covariates.wanted else ()
        covariates.offered |= {heading: None for column, heading in spare if column not in taken}

    def take(self, piece: Piece, shared: Rows, species: Strings, valid: Booleans) -> Booleans:
        """Pass a piece's covariates to the collector, and mark the value cells that held one.

        The result has the shape (value columns, rows), and is true where a covariate is named in
        the place of a species. `shared` holds what all cells of a row share, such as the time.
        """
        # In a long table, a covariate forms one series for each species, with that one's spacing.
        is_long = len(self._values) == 1 and "species" in self._header
        carriers = species[0] if is_long else np.full(len(piece), OTHER, object)
        for covariate in self._columns:
            value = self._read(piece, valid, covariate)
            # An empty cell withdraws nothing, since another row may hold the value.
            verified = shared["verified"] & ~np.isnan(value)
            own_cells = {"species": carriers, "value": value, "verified": verified}
            self._add(piece, covariate, shared | own_cells, np.ones(len(piece), bool))
        named = np.zeros(species.shape, bool)
        column = self._header["species"]
        if column is not None and not all(request.optional for request in self._requests_in_rows):
            self._covariates.offered |= dict.fromkeys(filter(None, piece.texts(column)))
        for request in self._requests_in_rows:
            for index, values in enumerate(self._values):
                if (rows := self._rows_naming(piece, values, request)).any():
                    named[index] |= rows
                    covariate = Beside(request, values.column, values.station_id)
                    value = self._read(piece, rows & valid, covariate)
                    self._add(piece, covariate, shared | {"species": OTHER, "value": value}, rows)
        return named

    def _rows_naming(self, piece: Piece, values: Values, request: Wanted) -> Booleans:
        if label := values.label or values.species:
            return np.full(len(piece), names(label, request))
        rows = piece.parsed(self._header["species"], lambda text: names(text, request), bool)
        if request.key == HUMIDITY_KEY and rows.any():
            rows &= piece.parsed(values.units, _may_be_percent, bool)
        return rows

    def _read(self, piece: Piece, rows: Booleans, covariate: Beside) -> Floats:
        part, value = piece if rows.all() else piece.where(rows), np.full(len(piece), np.nan)
        if covariate.wanted.key == HUMIDITY_KEY:
            parse = _parse_percentage_or_inf if covariate.wanted.optional else _parse_percentage
            value[rows] = part.parsed(covariate.column, parse, float)
        else:
            value[rows] = self._numbers.read(part, covariate.column)
        return value

    def _add(self, piece: Piece, covariate: Beside, cells: Rows, rows: Booleans) -> None:
        station = covariate.station_id or piece.parsed(self._header["station_id"], parse_id)
        cells = cells | {"station_id": np.asarray(station, object)}
        never = cells["fold"] == SKIPPED
        if (
            not covariate.wanted.optional
            and (has_value := never & np.isfinite(cells["value"])).any()
        ):
            piece.fail(
                has_value, covariate.column, "the clocks of its --timezone skip this row's time"
            )
        rows = rows & ~never
        selected = {name: np.broadcast_to(each, rows.shape)[rows] for name, each in cells.items()}
        self._covariates.add(covariate.wanted, selected)


def _may_be_percent(unit: str) -> bool:
    return unit.lower() in MISSING or PERCENT.fullmatch(plain(unit)) is not None


def _parse_percentage(text: str) -> float:
    """Parse a percentage. It has no thousands, so a comma and a point are both decimal marks."""
    return parse_number(text.removesuffix("%").rstrip().replace(",", "."))


def _parse_percentage_or_inf(text: str) -> float:
    try:
        return _parse_percentage(text)
    except InputError:
        return np.inf
