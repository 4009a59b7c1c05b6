"""Converting a table's columns of dates and hours to times in UTC."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from airassim.core.arrays import Booleans, Integers
from airassim.core.errors import InputError
from airassim.core.periods import UNKNOWN_PERIOD
from airassim.core.steps import Step
from airassim.core.time_zones import parse_zone
from airassim.readers.conventions import Conventions
from airassim.readers.names import normalise_name
from airassim.readers.tables.clock_changes import localise
from airassim.readers.tables.headings import TIME_ROLES, heading_role, heading_utc_offset
from airassim.readers.tables.species_names import parse_species_label
from airassim.readers.tables.table import Table, TablePiece
from airassim.readers.tables.time_cells import (
    ABSENT,
    TimeCell,
    infer_day_first,
    infer_hour_ranges,
    is_time_cell,
    parse_time_cell,
)

_HOUR, _DAY = Step.HOURLY.seconds, Step.DAILY.seconds
_TIME_CELL = np.dtype([(name, np.int64) for name in TimeCell._fields])
_OF_HOURS = re.compile(r"(?<![a-z])(time|zeit|uhr|hour|stunde)(?![a-z])", re.IGNORECASE)

TimeCells = NDArray[Any]
"""An array with the fields of `TimeCell`."""


@dataclass(frozen=True)
class RowTimes:
    """The time and averaging period of each row of a table, in seconds."""

    time: Integers
    period: Integers
    ends: Booleans
    """Whether `time` still marks the end of the period, and so has to be moved to its start."""
    fold: Integers
    """How much later an ambiguous local time could also be, or a marker; see `localise`."""
    clock: Integers
    """The time of day as written, or `ABSENT` in a table of dates without hours."""


class TimeColumnReader:
    """The reader of one table's times.

    Where they are ambiguous, its error names the option to give.
    """

    def __init__(self, table: Table, conventions: Conventions) -> None:
        header = table.header
        self._table, self._conventions = table, conventions
        self._day_first, self._has_hours = conventions.day_first, False
        has_start = header.first(*TIME_ROLES[:-2]) is not None
        only_end = "end" in header and header.first("start", "time", "hour", "start_date") is None
        self._ends = only_end or not has_start
        self._headings_state_stamp = (
            self._ends or header.first("start", "end", "start_date") is not None
        )
        """Whether the headings say which end of its period a time marks."""
        self.column = header.first(*(("end", "end_date") if self._ends else TIME_ROLES))
        self._ranges: bool | None = None
        if halves := [h for h in table.headings if normalise_name(h) == "ampm"]:
            raise InputError(f"{table.name}: put the column {halves[0]!r} into that of the times")
        self.interpretation: dict[str, None] = {}
        """Phrases on how the times were interpreted, for `airassim inspect`."""

    def columns(self) -> Iterator[int]:
        """Yield the columns that hold any part of a time."""
        roles = *TIME_ROLES, "hour", "year", "month", "minute"
        return (column for role in roles if (column := self._table.header[role]) is not None)

    def read(self, piece: TablePiece) -> RowTimes:
        header = self._table.header
        dates = ("end_date", "date", "day") if self._ends else ("start_date", "date", "day")
        cells = self._combine_columns(piece, self.column, header.first(*dates), header["hour"])
        if (undated := cells["day"] == ABSENT).any():
            piece.fail(undated, self.column, "the date is missing")
        self._has_hours |= bool((cells["clock"] != ABSENT).any())
        if self._has_hours:
            # Some programs leave out a midnight's 00:00.
            cells["clock"] = cells["clock"].clip(0)
        length = self._period_lengths(piece, cells)
        if not self._has_hours:
            self._refuse_unread_hours(piece)
            self.interpretation["UTC days"] = None
            none = np.zeros(len(piece), np.int64)
            return RowTimes(cells["day"], length, none.astype(bool), none, cells["clock"])

        ends = self._are_ends(piece, cells, length)
        self._note_late_midnight(piece, cells)
        # An end such as 00:59:59 stands for the full hour.
        wall = cells["day"] + cells["clock"] + (ends & (cells["clock"] % 900 == 899))
        time, fold = wall - cells["offset"], np.zeros(len(piece), np.int64)
        if (naive := cells["offset"] == ABSENT).any():
            time[naive], fold[naive] = localise(
                wall[naive], self._require_time_zone(piece, naive), ends[naive]
            )
        if not naive.all():
            self.interpretation["in the zone that the table names"] = None
        return RowTimes(time, length, ends, fold, cells["clock"])

    def _require_time_zone(self, piece: TablePiece, naive: Booleans) -> tzinfo:
        if not self._conventions.timezone:
            stamp = (
                ""
                if self._headings_state_stamp
                else ", and --stamp end if times mark the end of their period"
            )
            piece.fail(
                naive,
                self.column,
                f"{piece.parse_cells(self.column, str)[naive][0]!r} has no time zone; "
                "give --timezone, "
                f"such as UTC, UTC+1 or Europe/Berlin{stamp}",
            )
        self.interpretation[f"in {self._conventions.timezone}"] = None
        return parse_zone(self._conventions.timezone)

    def _are_ends(self, piece: TablePiece, cells: TimeCells, length: Integers) -> Booleans:
        """Return for each row whether its time marks the end of its period."""
        stamp, unstated = (
            self._conventions.stamp,
            (length == UNKNOWN_PERIOD) & (not self._headings_state_stamp),
        )
        if stamp is None and (midnight := unstated & (cells["clock"] == _DAY)).any():
            zoned = self._conventions.timezone or (cells["offset"] != ABSENT).all()
            piece.fail(
                midnight,
                self.column,
                "hour 24 suggests that times mark the end of their period; say so with "
                "--stamp end, or else give --stamp start"
                + ("" if zoned else "; they have no zone either, so give --timezone too"),
            )
        if stamp is None and (unstated & (cells["offset"] == ABSENT)).any():
            assumed = (
                "times are taken as the start of their period; if they end it, give --stamp end"
            )
            self._table.add_note(assumed)
        ends: Booleans = (unstated & (stamp == "end")) | self._ends
        self.interpretation[f"each the {'end' if ends.any() else 'start'} of its period"] = None
        return ends

    def _period_lengths(self, piece: TablePiece, starts: TimeCells) -> Integers:
        """Return each row's averaging period in seconds, or `UNKNOWN_PERIOD`.

        The period comes from a column of end times, or else from a range such as `13:00-14:00`.
        """
        header, length = self._table.header, starts["length"]
        has_length, undated, zoned = length != ABSENT, np.True_, starts["offset"] != ABSENT
        if not self._ends and (column := header.first("end", "end_date")) is not None:
            ends = self._combine_columns(piece, column, header["end_date"], None)
            undated = ends["day"] == ABSENT
            has_length, zoned = (
                ~undated | (ends["clock"] != ABSENT),
                zoned & (ends["offset"] != ABSENT),
            )
            length = np.where(undated, 0, ends["day"] - starts["day"])
            length += ends["clock"].clip(0) - starts["clock"].clip(0)
            length += np.where(zoned, starts["offset"] - ends["offset"], 0)
        if not has_length.any():
            return np.full(len(piece), UNKNOWN_PERIOD)
        # Ends such as 00:59 and 00:59:59 stand for the full hour.
        length = length + np.select([length % 900 == 899, length % 900 == 840], [1, 60])
        overnight = length + _DAY * (undated & (length < 0) | (length == 0) & (not self._has_hours))
        # A period that spans a clock change seems an hour too long or too short.
        usual = np.sort(overnight[has_length])[has_length.sum() // 2]
        length = np.where(~zoned & (np.abs(length - usual) == _HOUR), usual, overnight)
        if (wrong := has_length & ((length <= 0) | (length > 10_000 * _DAY))).any():
            piece.fail(wrong, self.column, "the period does not end after it starts, or is decades")
        return np.where(has_length, length, UNKNOWN_PERIOD)

    def _combine_columns(
        self, piece: TablePiece, main: int | None, date: int | None, hour: int | None
    ) -> TimeCells:
        """Read the main column of times, and fill in what it lacks from the date and hour."""
        cells = self._parse_column(piece, main)
        empty = (cells["day"] == ABSENT) & (cells["clock"] == ABSENT)
        if main == self.column and date not in (None, main) and empty.any() and not empty.all():
            piece.fail(empty, main, "the hour is missing")
        if date not in (None, main) and (cells["day"] == ABSENT).any():
            dates = self._parse_column(piece, date)
            for part in ("offset", "day"):
                lacking = (cells["day"] == ABSENT) & (cells[part] == ABSENT)
                cells[part] = np.where(lacking, dates[part], cells[part])
        if hour is not None and (cells["clock"] <= 0).all():
            hours = self._parse_column(piece, hour)
            if (lacking := hours["clock"] == ABSENT).any():
                piece.fail(lacking, hour, "the hour is missing")
            cells["clock"], cells["length"] = hours["clock"], hours["length"]
            cells["offset"] = np.maximum(cells["offset"], hours["offset"])
            minutes = piece.parse_cells(self._table.header["minute"], _parse_minute, int)
            cells["clock"] += np.where(hours["clock"] % _HOUR, 0, 60 * minutes)
        return cells

    def _parse_column(self, piece: TablePiece, column: int | None) -> TimeCells:
        header = self._table.header
        if column is not None and column == header["day"] and "year" in header:
            year, month, day = (piece.parse_cells(header[r], str) for r in ("year", "month", "day"))
            columns = list(piece.columns)
            columns[column] = year + "-" + month + "-" + day
            piece = TablePiece(piece.table, columns, piece.row_numbers)
        parse = partial(
            parse_time_cell,
            day_first=partial(self._is_day_first, piece, column),
            is_range=partial(self._is_range, piece, column),
        )
        cells = piece.parse_cells(column, parse, _TIME_CELL)
        if (
            column is not None
            and (offset := heading_utc_offset(self._table.headings[column])) is not None
        ):
            cells["offset"] = np.where(cells["offset"] == ABSENT, offset, cells["offset"])
            if self._conventions.timezone:
                heading = self._table.headings[column]
                self._table.add_note(f"{heading!r} names a zone, so --timezone does not apply")
        return cells

    def _is_range(self, piece: TablePiece, column: Any, text: str) -> bool:
        if self._ranges is None:
            self._ranges = infer_hour_ranges(piece.distinct_texts(column))
        if self._ranges is None:
            raise InputError(
                f"{text!r} could be a range of hours or a time with its offset; put blanks "
                "around the dash for the one, or a T after the date for the other"
            )
        return self._ranges

    def _refuse_unread_hours(self, piece: TablePiece) -> None:
        for column, heading in enumerate(self._table.headings):
            suspect = _OF_HOURS.search(heading) and not heading_role(heading)
            if (
                suspect
                and not parse_species_label(heading).substance
                and any(map(is_time_cell, piece.distinct_texts(column)))
            ):
                raise InputError(
                    f"{self._table.name}: its dates have no hours, and the column {heading[:60]!r} "
                    "is not understood; call it 'hour' if it has them, or else remove it"
                )

    def _note_late_midnight(self, piece: TablePiece, cells: TimeCells) -> None:
        day, clock = cells["day"], cells["clock"]
        late = np.r_[False, (clock[1:] == 0) & (clock[:-1] >= 22 * _HOUR) & (np.diff(day) == 0)]
        if (late := late & (np.r_[np.diff(day), _DAY] == _DAY)).any():
            self._table.add_note(
                f"00:00 follows the evening of the same date ({piece.place(late)}), and is taken "
                "as that day's beginning; if it is its end, write 24:00"
            )

    def _is_day_first(self, piece: TablePiece, column: Any, date: str) -> bool:
        """Return whether dates have their day first.

        One unambiguous date settles the whole table.
        """
        if self._day_first is None and "." not in date:
            pieces = chain([piece], self._table.pieces())
            shown = (
                infer_day_first(text) for part in pieces for text in part.distinct_texts(column)
            )
            self._day_first = next((order for order in shown if order is not None), None)
            if self._day_first is None:
                raise InputError(
                    f"{date!r} could have its day or its month first; "
                    "give --day-first or --month-first"
                )
        self.interpretation["month first" if self._day_first is False else "day first"] = None
        return self._day_first is not False


def _parse_minute(text: str) -> int:
    if not (text or "0").isdecimal() or len(text) > 2 or int(text or 0) > 59:
        raise InputError(f"{text[:40]!r} is not a minute from 0 to 59")
    return int(text or 0)


def parse_optional_times(
    piece: TablePiece, column: int | None, conventions: Conventions
) -> NDArray[Any]:
    """Parse a column of times that may have gaps, as seconds since 1970 or None."""

    def day_first(date: str) -> bool:
        order = (conventions.day_first, infer_day_first(date), "." in date or None)
        if (known := next((choice for choice in order if choice is not None), None)) is None:
            raise InputError(f"{date!r} needs --day-first or --month-first")
        return known

    def parse(text: str) -> int | None:
        day, clock, offset, _ = parse_time_cell(text, day_first)
        if day == ABSENT or clock == ABSENT:
            if text and day == ABSENT:
                raise InputError("the date is missing")
            return day if text else None
        if offset != ABSENT:
            return day + clock - offset
        if not conventions.timezone:
            raise InputError(f"{text!r} has no time zone; give --timezone, such as UTC")
        wall = pd.Timestamp(day + clock, unit="s").to_pydatetime()
        return int(wall.replace(tzinfo=parse_zone(conventions.timezone)).timestamp())

    return piece.parse_cells(column, parse)
