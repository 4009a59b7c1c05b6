"""Reading the messages of a GRIB file: what each holds, and its values."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.core.size_limits import MAX_AXIS_LENGTH, MAX_CELLS, MAX_FILE_TIMES, check_limit
from airassim.core.steps import Step, to_epoch

_CONSTITUENTS = {0: "o3", 4: "co", 5: "no2", 8: "so2", 11: "no", 40008: "pm10", 40009: "pm2p5"}
"""WMO code table 4.230, with the two numbers that CAMS Europe adds for particles."""
_PARAMETER = "discipline", "parameterCategory", "parameterNumber"
_MASS_DENSITY = (0, 20, 0)
_CHEMICAL_TEMPLATES = (40, 42)
"""The product definition templates for a constituent at an instant, and over a period."""
_METHODS = {"instant": "point", "avg": "mean", "max": "maximum", "min": "minimum", "accum": "sum"}


class GribQuantity(NamedTuple):
    """What a message holds, apart from its time, its level and its grid."""

    name: str
    unit: str
    method: str
    """The statistic over time, in the words of CF's `cell_methods`."""
    level_kind: str
    model_levels: int
    producer: str


class GribGrid(NamedTuple):
    """A message's regular grid, with each axis as (first cell centre, last centre, cell count)."""

    lon: tuple[float, float, int]
    lat: tuple[float, float, int]
    by_column: bool


class GribTimes(NamedTuple):
    """The start of a message's run, and the start and end of its period, in epoch seconds."""

    run: int
    start: int
    end: int


@dataclass(frozen=True)
class GribMessage:
    """One field of a GRIB file: where its bytes lie, and what it holds."""

    offset: int
    length: int
    quantity: GribQuantity
    grid: GribGrid
    times: GribTimes
    level: float

    def values(self, path: Path) -> Floats:
        """Decode the field as (lat, lon), with each axis from its first centre to its last."""
        with _eccodes() as codes, path.open("rb") as file:
            file.seek(self.offset)
            handle = codes.codes_new_from_message(file.read(self.length))
            try:
                codes.codes_set(handle, "missingValue", 1e36)
                values: Floats = codes.codes_get_values(handle)
            finally:
                codes.codes_release(handle)
        shape = self.grid.lat[2], self.grid.lon[2]
        return values.reshape(shape, order="F" if self.grid.by_column else "C")


def scan_messages(path: Path) -> list[GribMessage]:
    """List a file's messages without decoding their values."""
    found: list[GribMessage] = []
    with _eccodes() as codes, path.open("rb") as file:
        for offset, content in _split_messages(file, path.stat().st_size):
            handle = codes.codes_new_from_message(content)
            try:
                keys = _GribKeys(codes, handle)
                found.append(GribMessage(offset, len(content), *keys.describe()))
            finally:
                codes.codes_release(handle)
            check_limit(MAX_FILE_TIMES, len(found), "messages")
    return found


def _split_messages(file: BinaryIO, size: int) -> Iterator[tuple[int, bytes]]:
    """Yield each message's offset and bytes, and refuse a damaged one, which ecCodes would skip.

    Zeros may pad a message.
    """
    offset = 0
    while offset < size:
        file.seek(offset)
        head = file.read(4096)
        if padding := len(head) - len(head.lstrip(b"\0")):
            offset += padding
            continue
        first_edition = head[7:8] == b"\x01"
        length = int.from_bytes(head[4:7] if first_edition else head[8:16])
        file.seek(offset)
        content = file.read(length) if offset + length <= size else b""
        if not (content.startswith(b"GRIB") and content.endswith(b"7777")):
            raise InputError(f"the message at byte {offset:,} is cut short or damaged")
        if not first_edition and _section_numbers(content) not in (
            [1, 3, 4, 5, 6, 7],
            [*range(1, 8)],
        ):
            raise InputError(f"the message at byte {offset:,} is damaged, or has several fields")
        yield offset, content
        offset += length


def _section_numbers(content: bytes) -> list[int]:
    numbers: list[int] = []
    at = 16
    while at < len(content) - 4 and len(numbers) < 8:
        numbers.append(content[at + 4])
        at += int.from_bytes(content[at : at + 4])
    return numbers if at == len(content) - 4 else []


@contextmanager
def _eccodes() -> Iterator[Any]:
    """Yield the optional module `eccodes`, and turn its errors into an `InputError`."""
    try:
        import eccodes
    except (ImportError, RuntimeError):
        raise InputError(
            "is GRIB, which needs the extra: pip install '.[grib]' in airassim's folder; "
            "or ask for NetCDF"
        ) from None
    try:
        yield eccodes
    except eccodes.CodesInternalError as error:
        raise InputError(f"cannot be read: {error}") from None


@dataclass(frozen=True)
class _GribKeys:
    """The keys of one message. Calling it returns a key's value, or None if that is undefined."""

    codes: Any
    handle: Any

    def __call__(self, key: str, kind: type = int) -> Any:
        defined = self.codes.codes_is_defined(self.handle, key)
        return self.codes.codes_get(self.handle, key, kind) if defined else None

    def describe(self) -> tuple[GribQuantity, GribGrid, GribTimes, float]:
        grid = self._grid()
        name, unit = self("cfVarName", str), self("units", str)
        step = self("stepType", str)
        method = _METHODS.get(step, step)
        end = start = self._time("validityDate", "validityTime")
        if method != "point":
            self.codes.codes_set(self.handle, "stepUnits", "m")
            start = end - 60 * (self("endStep") - self("startStep"))
        parameter, code = tuple(map(self, _PARAMETER)), self("constituentType")
        template = self("productDefinitionTemplateNumber")
        if parameter == _MASS_DENSITY and template in _CHEMICAL_TEMPLATES:
            name, unit = _CONSTITUENTS.get(code, f"constituent_{code}"), "kg m-3"
            if method == "point":
                # As in CAMS Europe's NetCDF, each field stands for its own hour.
                method, end = "mean", start + Step.HOURLY.seconds
        elif name == "unknown":
            name = "_".join(
                str(part) for part in ("parameter", *parameter, code) if part is not None
            )
        kind, level = self("typeOfLevel", str), self("level", float)
        if kind == "surface":
            kind, level = "heightAboveGround", 0.0
        levels = (self("NV") or 0) // 2 - 1 if kind == "hybrid" else 0
        producer = f"{self('centre')}/{self('subCentre')}, member {self('number') or 0}"
        times = GribTimes(self._time("dataDate", "dataTime"), start, end)
        return GribQuantity(name, unit, method, kind, levels, producer), grid, times, level

    def _time(self, date: str, time: str) -> int:
        stamp = f"{self(date):08}{self(time):04}"
        return to_epoch(datetime.strptime(stamp, "%Y%m%d%H%M").replace(tzinfo=UTC))

    def _grid(self) -> GribGrid:
        if (kind := self("gridType", str)) != "regular_ll" or self("alternativeRowScanning"):
            raise InputError(
                f"its grid is {kind}; GRIB is read on regular longitudes and latitudes"
            )
        columns, rows = self("Ni"), self("Nj")
        check_limit(MAX_CELLS, columns * rows, "cells")
        check_limit(MAX_AXIS_LENGTH, max(columns, rows), "rows or columns")
        present = self("numberOfValues")
        if self("numberOfDataPoints") != columns * rows or not present <= columns * rows:
            raise InputError("a message's values do not fit its grid")
        (first, last), lat = (
            [self(f"{axis}Of{end}GridPointInDegrees", float) for end in ("First", "Last")]
            for axis in ("longitude", "latitude")
        )
        way = -1 if self("iScansNegatively") else 1
        last = first + way * ((way * (last - first)) % 360 or 360)
        if (lat[1] > lat[0]) != bool(self("jScansPositively")) and rows > 1:
            raise InputError("its first and last latitude contradict the order of its rows")
        by_column = bool(self("jPointsAreConsecutive"))
        return GribGrid((first, last, columns), (lat[0], lat[1], rows), by_column)
