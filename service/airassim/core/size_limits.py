"""Limits on the size of input and requests. Each limit lies well above real use."""

from airassim.core.errors import InputError

MB = 2**20

MAX_CELLS = 25_000_000
MAX_CURVILINEAR_CELLS = 6_000_000
"""The most cells of a curvilinear grid, in which each cell has a position of its own."""
MAX_FILE_TIMES = 500_000
"""The most times in a model's file: 57 years of hours."""
MAX_AXIS_LENGTH = 2_000_000
MAX_VARIABLES = 20_000
MAX_CHUNK_BYTES = 512 * MB
"""The largest piece that a gridded file may compress as one, since it has to be unpacked whole."""
MAX_RASTER_CELLS = 16_000_000
"""The most cells that are read from a raster. A larger raster is not refused, but read in part."""
MAX_VALUES_PER_BYTE = 2000
"""The most values that a gridded file may declare for each of its bytes.

Deflate packs a thousand equal bytes into one.
"""
RATIO_EXEMPT_VALUES = 100_000_000
"""The number of declared values up to which `MAX_VALUES_PER_BYTE` does not apply."""
MAX_STATIONS = 200_000
MAX_READINGS = 500_000_000
"""The most readings in one load."""
MAX_COLUMNS = 50_000
MAX_UNPACKED_BYTES = 16_384 * MB
MAX_UNSTREAMED_BYTES = 128 * MB
"""The most bytes of JSON, or of a workbook's shared strings, neither of which can be streamed."""
MAX_ARCHIVE_MEMBERS = 50_000
"""The most members of an archive."""
MAX_COMPRESSION_RATIO = 200
"""The highest ratio of unpacked to packed size. Real files shrink thirtyfold at best."""
RATIO_EXEMPT_BYTES = 64 * MB
"""The unpacked size up to which `MAX_COMPRESSION_RATIO` does not apply."""

MAX_PAGE_SIZE = 10_000
MAX_PAGE_OFFSET = 1_000_000_000
"""The most items that a request for a page of a list may skip."""
MAX_STEPS = 300_000
"""The most steps in a series as CSV, a period as NetCDF, or a validation: 34 years of hours."""
MAX_VALIDATED_READINGS = 50_000_000
"""The most steps times stations in a validation.

Each takes about 80 bytes. The limit is two years of hours at 2,800 stations.
"""
MAX_SURVEYED_READINGS = 30_000_000
"""The most steps times stations in a survey: 13 months of hours at 3,000 stations.

A larger network is surveyed over a shorter period.
"""
MAX_ASSESSED_READINGS = 60_000_000
"""The most steps times stations in a dense network's station statistics.

The limit is a year of hours at 6,800 stations.
"""
MAX_COVERAGE_VALUES = 5_000_000
"""The most values in a CoverageJSON reply, at about 9 bytes each."""
MAX_PERIOD_DAYS = 1827
"""The most days in a statistic's period: five years."""
MAX_THRESHOLDS = 10
MAX_THRESHOLD_VALUE = 10_000_000
MAX_KRIGED_READINGS = 200_000
"""The most readings whose probabilities the service validates: about a minute of kriging.

A reading in a large network counts as more than one, since it takes longer.
"""
MAX_COLOUR_BREAKS = 30
"""The most breaks in a colour scale."""
MAX_OUTLINED_CELLS = 2_000_000_000
"""The most stations times cells in one page of areas of representativeness."""


def check_limit(limit: int, count: float, what: str) -> None:
    """Raise `InputError` if `count` is above `limit`. `what` names the things counted."""
    if count > limit:
        raise InputError(f"has more than {limit:,} {what}, which is the limit")


def check_declared_values(values: int, size: int) -> None:
    """Refuse a gridded file of `size` bytes that declares far more values than it can store."""
    if values > max(RATIO_EXEMPT_VALUES, MAX_VALUES_PER_BYTE * size):
        raise InputError(
            f"declares {values:,} values in {size:,} bytes; the limit is "
            f"{MAX_VALUES_PER_BYTE:,} for each byte"
        )


def check_unpacking(packed: int, unpacked: int) -> None:
    """Refuse a compressed file that unpacks to too much. Both sizes are in bytes."""
    check_limit(MAX_UNPACKED_BYTES // MB, unpacked / MB, "MB when unpacked")
    if unpacked > max(RATIO_EXEMPT_BYTES, MAX_COMPRESSION_RATIO * packed):
        raise InputError(
            f"unpacks to more than {MAX_COMPRESSION_RATIO} times its size, which is the limit; "
            "if that is right, give it unpacked"
        )
