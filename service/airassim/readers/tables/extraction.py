"""Turning a long or wide table into one row for each reading, in UTC and the species' unit."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airassim.core.arrays import Booleans, Floats, Strings
from airassim.core.errors import InputError, unknown_name_message
from airassim.core.periods import UNKNOWN_PERIOD
from airassim.core.species import SPECIES
from airassim.core.steps import Step, parse_period
from airassim.readers.conventions import Conventions
from airassim.readers.load_report import (
    SKIP_INVALID,
    SKIP_NO_VALUE,
    SKIP_OTHER_SUBSTANCE,
    LoadReport,
)
from airassim.readers.names import list_names
from airassim.readers.number_text import MISSING
from airassim.readers.tables.clock_changes import NONEXISTENT
from airassim.readers.tables.covariate_collector import CovariateCollector
from airassim.readers.tables.covariate_extraction import CovariateExtractor
from airassim.readers.tables.covariate_names import candidate_columns, find_covariate_columns
from airassim.readers.tables.headings import split_unit
from airassim.readers.tables.layouts import find_value_columns
from airassim.readers.tables.numbers import NumberReader
from airassim.readers.tables.readings import ReadingRows
from airassim.readers.tables.species_names import (
    OTHER_SUBSTANCE,
    is_daily,
    is_humidity,
    parse_species_label,
)
from airassim.readers.tables.stations import parse_station_id
from airassim.readers.tables.table import Table, TablePiece
from airassim.readers.tables.time_cells import ABSENT
from airassim.readers.tables.time_columns import TimeColumnReader

_DAY = Step.DAILY.seconds
_TRUTH = {
    **dict.fromkeys(
        ("true", "yes", "y", "1", "wahr", "ja", "j", "verified", "valid", "gültig"), True
    ),
    **dict.fromkeys(("false", "no", "n", "0", "falsch", "nein", "provisional"), False),
    **dict.fromkeys(("invalid", "ungültig", "vorläufig"), False),
}


class ReadingExtractor:
    """An iterable over one table's readings, which yields `ReadingRows` a piece at a time.

    On the way it counts rows in the load's report, and passes covariates to their collector.
    """

    def __init__(
        self,
        table: Table,
        conventions: Conventions,
        report: LoadReport,
        covariates: CovariateCollector | None = None,
        *,
        verified: bool,
    ) -> None:
        self._table, self._conventions, self._report = table, conventions, report
        self._verified, self._covariates = verified, covariates or CovariateCollector()
        extra_columns = find_covariate_columns(table, conventions, self._covariates.requests)
        self._values = find_value_columns(
            table, conventions, self._covariates.requests, extra_columns
        )
        self._covariate_extractor = CovariateExtractor(
            table, conventions, self._covariates, extra_columns, self._values
        )
        self._times = TimeColumnReader(table, conventions)
        self._numbers = NumberReader([values.column for values in self._values], conventions)
        self._daily = np.array([is_daily(table.headings[v.column]) for v in self._values], bool)
        self._units: dict[str, None] = {}

    def __iter__(self) -> Iterator[ReadingRows]:
        yield from map(self._extract, self._table.pieces())
        headings = self._table.headings
        times = ", ".join(repr(headings[column]) for column in sorted(self._times.columns()))
        self._report.interpretation += [
            f"values: {list_names((repr(headings[values.column]) for values in self._values), 6)}",
            f"units: {', '.join(self._units) or 'none'}",
            f"times: {', '.join([times, *self._times.interpretation])}",
        ]

    def _extract(self, piece: TablePiece) -> ReadingRows:
        """Extract one piece's readings.

        Arrays are (value columns, rows) until they are flattened.
        """
        header, report = self._table.header, self._report
        species, blank = self._read_species(piece)
        is_species = species != OTHER_SUBSTANCE
        valid = piece.parse_cells(header["valid"], _parse_validity, bool)
        value = self._read_values(piece, is_species & valid)
        self._convert_units(piece, species, value)
        stamps = self._times.read(piece)
        if (nonexistent := (stamps.fold == NONEXISTENT) & np.isfinite(value).any(axis=0)).any():
            piece.fail(
                nonexistent,
                self._times.column,
                f"the clocks of {self._conventions.timezone} skip this time; if the table's stay "
                "on winter time, give a fixed --timezone such as UTC+1",
            )
        period = piece.parse_cells(header["period"], _parse_period, int)
        period = np.where(period == UNKNOWN_PERIOD, stamps.period, period)
        usual, daily = _parse_period(self._conventions.period), self._daily[:, None]
        shared: ReadingRows = {
            "time": stamps.time,
            "period": np.where(period == UNKNOWN_PERIOD, usual, period),
            "verified": piece.parse_cells(
                header["verified"], partial(_parse_boolean, self._verified), bool
            ),
            "rank": int(self._table.rank),
            "ends": stamps.ends,
            "fold": stamps.fold,
            "dated": stamps.clock == ABSENT,
            "midnight": stamps.clock % _DAY == 0,
        }
        counted = is_species | ~(
            self._covariate_extractor.extract(piece, shared, species, valid) | blank
        )
        # A daily mean that is given hour by hour is a running one.
        running = is_species & daily & (len(np.unique(stamps.clock % _DAY)) > 2)
        is_species &= ~running
        report.read += int(counted.sum())
        for rows, reason in (
            (running, "of running daily means"),
            (counted & ~is_species & ~running, SKIP_OTHER_SUBSTANCE),
            (is_species & ~valid, SKIP_INVALID),
            (is_species & valid & np.isnan(value), SKIP_NO_VALUE),
        ):
            report.skip(rows.sum(), reason, piece.example(rows.any(axis=0), report.name))
        columns = shared | {
            "station_id": self._per_cell(
                "station_id", piece, header["station_id"], parse_station_id
            ),
            "species": species,
            "period": np.where((period == UNKNOWN_PERIOD) & daily, _DAY, shared["period"]),
            "value": value,
        }
        kept = is_species & (stamps.fold != NONEXISTENT)
        return {name: np.broadcast_to(cells, kept.shape)[kept] for name, cells in columns.items()}

    def _per_cell(self, what: str, piece: TablePiece, column: int | None, parse: Any) -> Strings:
        """Return each value cell's station or species, from its heading or else from `column`."""
        from_headings = np.array([getattr(values, what) for values in self._values], object)
        cells = (
            piece.parse_cells(column, parse)
            if len(from_headings) and from_headings[0] is None
            else from_headings[:, None]
        )
        return np.broadcast_to(cells, (len(from_headings), len(piece)))

    def _read_species(self, piece: TablePiece) -> tuple[Strings, Booleans]:
        """Return each value cell's species, and which rows of a long table name none.

        A row that holds only covariates needs no species.
        """
        header = self._table.header
        species = self._per_cell("species", piece, header["species"], self._parse_species)
        if (blank := (species == "").any(axis=0)).any():
            part = piece.where(blank)
            for values in self._values:
                if (valued := ~part.parse_cells(values.column, _is_missing, bool)).any():
                    part.fail(valued, header["species"], "the value has no species")
            species = np.where(blank, OTHER_SUBSTANCE, species)
        return species, np.asarray(blank)

    def _parse_species(self, text: str) -> str:
        label = parse_species_label(text)
        if label.substance and not label.rest:
            return label.substance
        if is_humidity(text) or self._covariates.requests_matching(text):
            return OTHER_SUBSTANCE
        if _is_missing(text) and candidate_columns(self._table):
            return ""
        asked = (request.name for request in self._covariates.requests if not request.optional)
        raise InputError(unknown_name_message("species", text[:40], [*SPECIES, *asked]))

    def _read_values(self, piece: TablePiece, needed: Booleans) -> Floats:
        """Parse the value cells of the rows that are needed. Other rows need not hold numbers."""
        rows, value = np.asarray(needed.any(axis=0)), np.full(needed.shape, np.nan)
        part = piece if rows.all() else piece.where(rows)
        for index, values in enumerate(self._values):
            value[index, rows] = self._numbers.read(part, values.column)
        return value

    def _stated_units(self, piece: TablePiece) -> Strings:
        """Return the unit that the table states for each value cell, or an empty string.

        Among several value columns, a heading's unit comes before a column of units, since it is
        specific to its own column.
        """
        with_species = piece.parse_cells(
            self._table.header["species"], lambda t: parse_species_label(t).unit or ""
        )
        in_column = {
            column: piece.parse_cells(column, lambda text: "" if text.lower() in MISSING else text)
            for column in {values.unit_column for values in self._values}
        }
        in_rows = {c: np.where(cells == "", with_species, cells) for c, cells in in_column.items()}
        alone = len(self._values) == 1
        return np.array(
            [
                np.where(
                    (in_rows[v.unit_column] == "") | (not alone), v.unit, in_rows[v.unit_column]
                )
                if v.unit
                else in_rows[v.unit_column]
                for v in self._values
            ],
            object,
        )

    def _convert_units(self, piece: TablePiece, species: Strings, value: Floats) -> None:
        """Convert the values in place to each species' standard unit."""
        present = np.isfinite(value)
        unit_codes, units = pd.factorize(self._stated_units(piece).ravel())
        species_codes, names = pd.factorize(species.ravel())
        kinds = (species_codes * len(units) + unit_codes).reshape(value.shape)
        for kind in pd.unique(kinds[present]):
            name, unit = names[kind // len(units)], units[kind % len(units)]
            cells = present & (kinds == kind)
            factor, offset = self._conversion(piece, cells, name, unit)
            value[cells] = value[cells] * factor + offset

    def _conversion(
        self, piece: TablePiece, cells: NDArray[Any], species: str, stated: str
    ) -> tuple[float, float]:
        """Return the factor and offset for one unit, and refuse a missing or contradictory unit."""
        rows = np.asarray(cells.any(axis=0))
        values = self._values[int(cells[:, rows.argmax()].argmax())]
        column = values.column if values.unit_column is None else values.unit_column
        if not (unit := stated or self._conventions.unit):
            piece.fail(rows, column, "the unit is missing; give --unit, such as ug/m3")
        self._units[f"{species} in {unit}{'' if stated else ' by --unit'}"] = None
        stated_above = values.unit if stated else split_unit(self._table.title)[1]
        try:
            conversion = SPECIES[species].conversion(unit)
            if stated_above and SPECIES[species].conversion(stated_above) != conversion:
                raise InputError(f"{unit} contradicts the {stated_above} that stands above")
        except InputError as error:
            piece.fail(rows, column, str(error) if stated else f"--unit: {error}")
        return conversion


def _is_missing(text: str) -> bool:
    return text.lower() in MISSING


def _parse_boolean(default: bool, text: str) -> bool:
    if (word := text.lower().removesuffix(".0")) and word not in _TRUTH:
        raise InputError(f"{text[:40]!r} is neither true nor false")
    return _TRUTH.get(word, default)


def _parse_validity(text: str) -> bool:
    """Parse a validity flag, which is a word for true or false or one of the EEA's codes."""
    return text in ("2", "3", "4") or (text not in ("-1", "-99") and _parse_boolean(True, text))


def _parse_period(text: str | None) -> int:
    return parse_period(text) if text else UNKNOWN_PERIOD
