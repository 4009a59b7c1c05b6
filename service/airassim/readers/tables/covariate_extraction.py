"""Extracting a table's covariates, from their own columns or from the column of species."""

from collections.abc import Sequence

import numpy as np

from airassim.core.arrays import Booleans, Floats, Strings
from airassim.core.covariates import HUMIDITY_KEY, CovariateRequest
from airassim.core.errors import InputError
from airassim.readers.conventions import Conventions
from airassim.readers.names import normalise_name
from airassim.readers.number_text import MISSING, parse_number
from airassim.readers.tables.clock_changes import NONEXISTENT
from airassim.readers.tables.covariate_collector import CovariateCollector
from airassim.readers.tables.covariate_names import CovariateColumn, candidate_columns, is_name_of
from airassim.readers.tables.layouts import ValueColumn
from airassim.readers.tables.numbers import NumberReader
from airassim.readers.tables.readings import ReadingRows
from airassim.readers.tables.species_names import OTHER_SUBSTANCE, PERCENT_UNIT
from airassim.readers.tables.stations import parse_station_id
from airassim.readers.tables.table import Table, TablePiece


class CovariateExtractor:
    """The reader of one table's covariates. It takes values as written, whatever their unit."""

    def __init__(
        self,
        table: Table,
        conventions: Conventions,
        covariates: CovariateCollector,
        columns: Sequence[CovariateColumn],
        values: Sequence[ValueColumn],
    ) -> None:
        self._header, self._covariates = table.header, covariates
        self._columns, self._values = columns, values
        self._requests_in_rows = [
            w for w in covariates.requests if w not in {c.request for c in columns}
        ]
        """The requested covariates that have no column, to be sought among the species' names.
        """
        taken = {each.column for each in values}
        self._numbers = NumberReader([*taken, *(each.column for each in columns)], conventions)
        spare = candidate_columns(table).items() if covariates.requests else ()
        covariates.candidates |= {heading: None for column, heading in spare if column not in taken}

    def extract(
        self, piece: TablePiece, shared: ReadingRows, species: Strings, valid: Booleans
    ) -> Booleans:
        """Pass a piece's covariates to the collector, and mark the value cells that held one.

        The result has the shape (value columns, rows), and is true where a covariate is named in
        the place of a species. `shared` holds what all cells of a row share, such as the time.
        """
        # In a long table, a covariate forms one series for each species, with that one's spacing.
        is_long = len(self._values) == 1 and "species" in self._header
        carriers = species[0] if is_long else np.full(len(piece), OTHER_SUBSTANCE, object)
        for covariate in self._columns:
            value = self._read(piece, valid, covariate)
            # An empty cell withdraws nothing, since another row may hold the value.
            verified = shared["verified"] & ~np.isnan(value)
            own_cells = {"species": carriers, "value": value, "verified": verified}
            self._add(piece, covariate, shared | own_cells, np.ones(len(piece), bool))
        named = np.zeros(species.shape, bool)
        column = self._header["species"]
        if column is not None and not all(request.optional for request in self._requests_in_rows):
            self._covariates.candidates |= dict.fromkeys(filter(None, piece.distinct_texts(column)))
        for request in self._requests_in_rows:
            for index, values in enumerate(self._values):
                if (rows := self._rows_naming(piece, values, request)).any():
                    named[index] |= rows
                    covariate = CovariateColumn(request, values.column, values.station_id)
                    value = self._read(piece, rows & valid, covariate)
                    self._add(
                        piece,
                        covariate,
                        shared | {"species": OTHER_SUBSTANCE, "value": value},
                        rows,
                    )
        return named

    def _rows_naming(
        self, piece: TablePiece, values: ValueColumn, request: CovariateRequest
    ) -> Booleans:
        if label := values.covariate_sheet or values.species:
            return np.full(len(piece), is_name_of(label, request))
        rows = piece.parse_cells(
            self._header["species"], lambda text: is_name_of(text, request), bool
        )
        if request.key == HUMIDITY_KEY and rows.any():
            rows &= piece.parse_cells(values.unit_column, _may_be_percent, bool)
        return rows

    def _read(self, piece: TablePiece, rows: Booleans, covariate: CovariateColumn) -> Floats:
        part, value = piece if rows.all() else piece.where(rows), np.full(len(piece), np.nan)
        if covariate.request.key == HUMIDITY_KEY:
            parse = _parse_percentage_or_inf if covariate.request.optional else _parse_percentage
            value[rows] = part.parse_cells(covariate.column, parse, float)
        else:
            value[rows] = self._numbers.read(part, covariate.column)
        return value

    def _add(
        self, piece: TablePiece, covariate: CovariateColumn, cells: ReadingRows, rows: Booleans
    ) -> None:
        station = covariate.station_id or piece.parse_cells(
            self._header["station_id"], parse_station_id
        )
        cells = cells | {"station_id": np.asarray(station, object)}
        never = cells["fold"] == NONEXISTENT
        if (
            not covariate.request.optional
            and (has_value := never & np.isfinite(cells["value"])).any()
        ):
            piece.fail(
                has_value, covariate.column, "the clocks of its --timezone skip this row's time"
            )
        rows = rows & ~never
        selected = {name: np.broadcast_to(each, rows.shape)[rows] for name, each in cells.items()}
        self._covariates.add(covariate.request, selected)


def _may_be_percent(unit: str) -> bool:
    return unit.lower() in MISSING or PERCENT_UNIT.fullmatch(normalise_name(unit)) is not None


def _parse_percentage(text: str) -> float:
    """Parse a percentage. It has no thousands, so a comma and a point are both decimal marks."""
    return parse_number(text.removesuffix("%").rstrip().replace(",", "."))


def _parse_percentage_or_inf(text: str) -> float:
    try:
        return _parse_percentage(text)
    except InputError:
        return np.inf
