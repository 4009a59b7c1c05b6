"""The streamed NetCDF file as netCDF4 reads it, whatever text its header holds."""

import struct
from datetime import UTC, datetime

import netCDF4
import numpy as np
import pytest

from airassim.core.estimate import Estimate
from airassim.core.grid import Grid
from airassim.core.species import SPECIES
from airassim.core.steps import HOUR, Step, to_epoch
from airassim.writers.maps.classic_header import variable_offsets
from airassim.writers.maps.description import Frame, MapDescription
from airassim.writers.maps.netcdf_stream import NetcdfStream, StepMetadata

GRID = Grid(10 + np.arange(5) / 10, 50 + np.arange(3) / 10)
CELLS = len(GRID.cells)
TIMES = [datetime(2024, 5, 1, tzinfo=UTC) + hour * HOUR for hour in range(3)]
VALUES = np.arange(len(TIMES) * CELLS, dtype="f4").reshape(len(TIMES), CELLS)
RECORD_BYTES = 2 * 4 * CELLS + 4 + 4 + 4 + 16 + 8
"""Two layers, the method, the basis with its padding, the revision, the bounds and the time."""
FALSE_START = 0x100
LIKE_TWO_VARIABLES = struct.pack(
    ">IIQIIQ", 5, 4 * CELLS, FALSE_START, 6, 8, FALSE_START + RECORD_BYTES - 8
).decode("latin-1")
"""The type, size and offset of a layer and of the time, consistent with each other but false."""


def make_frames():
    for time, values in zip(TIMES, VALUES, strict=True):
        yield Frame(time, "stations and background", Estimate(values, values / 2, *[values] * 3))


def make_stream(attributes, name="method", meaning="oi"):
    description = MapDescription(SPECIES["NO2"], Step.HOURLY, "oi", attributes)
    steps = StepMetadata(len(TIMES), {"revision": [1, 2, 3]}, {name: [meaning, "other", meaning]})
    return NetcdfStream(description, GRID, steps, ["value", "sd"])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("method", "plain"),
        ("method", LIKE_TWO_VARIABLES.encode("latin-1")),
        ("CDF", "CDF\x02\0\0\0\x03\0\0\0\x0a\0\0\0\x0c\0\0\0\x0b."),
        ("größe", "µg/m³ in Łódź, 東京"),
        ("time_", ""),
        ("n" * 255, "long " * 20_000),
        *(("n" * length, "t" * length) for length in range(1, 5)),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_names_and_attributes_do_not_shift_the_values(tmp_path, name, text):
    meaning = text.decode("latin-1") if isinstance(text, bytes) else text
    stream, path = make_stream({name: text}, name, meaning), tmp_path / "maps.nc"

    assert path.write_bytes(b"".join(stream.pieces(make_frames()))) == stream.size

    with netCDF4.Dataset(path) as file:
        encoding = "latin-1" if isinstance(text, bytes) else "utf-8"
        assert file.getncattr(name, encoding) == meaning.replace("\0", "")
        np.testing.assert_array_equal(file["value"][:].reshape(VALUES.shape), VALUES)
        np.testing.assert_array_equal(file["sd"][:].reshape(VALUES.shape), VALUES / 2)
        np.testing.assert_array_equal(file["lon"][:], GRID.x)
        assert file[name][:].tolist() == [0, 1, 0]
        assert file["revision"][:].tolist() == [1, 2, 3]
        assert file["time"][:].tolist() == list(map(to_epoch, TIMES))


def test_a_frame_is_read_only_when_its_record_is_due():
    frames = make_frames()
    pieces = make_stream({}).pieces(frames)
    next(pieces)
    assert len(next(pieces)) == RECORD_BYTES
    assert [frame.time for frame in frames] == TIMES[1:]


def test_the_offsets_lead_to_what_the_library_wrote():
    file = netCDF4.Dataset("file", "w", format="NETCDF3_64BIT_OFFSET", memory=1)
    file.createDimension("three", 3)
    kinds = "i1", "i2", "i4", "f4", "f8"
    for number, kind in enumerate(kinds):
        variable = file.createVariable(f"of_{kind}", kind, ("three",))
        variable.setncattr("odd", np.ones(3, kind))
        variable[:] = number + np.arange(3)
    content = bytes(file.close())

    for number, (kind, offset) in enumerate(zip(kinds, variable_offsets(content), strict=True)):
        assert np.frombuffer(content, f">{kind}", 3, offset).tolist() == [
            *range(number, number + 3)
        ]
    with pytest.raises(ValueError, match="cut short"):
        variable_offsets(content[:60])
    with pytest.raises(ValueError, match="64-bit offset"):
        variable_offsets(b"CDF\x01" + content[4:])
