"""Limits on the size of input and requests. Each limit lies well above real use."""

from airassim.core.errors import InputError

MB = 2**20

MOST_CELLS = 25_000_000
MOST_CURVED_CELLS = 6_000_000
"""The most cells of a curvilinear grid, in which each cell has a position of its own."""
MOST_TIMES = 500_000
"""The most times in a model's file: 57 years of hours."""
MOST_ALONG_AXIS = 2_000_000
MOST_VARIABLES = 20_000
MOST_CHUNK = 512 * MB
"""The largest piece that a gridded file may compress as one, since it has to be unpacked whole."""
MOST_RASTER_CELLS = 16_000_000
"""The most cells that are read from a raster. A larger raster is not refused, but read in part."""
MOST_VALUES_PER_BYTE = 2000
"""The most values that a gridded file may declare for each of its bytes.

Deflate packs a thousand equal bytes into one.
"""
ALWAYS_DECLARED = 100_000_000
"""The number of declared values up to which `MAX_VALUES_PER_BYTE` does not apply."""
MOST_STATIONS = 200_000
MOST_READINGS = 500_000_000
"""The most readings in one load."""
MOST_COLUMNS = 50_000
MOST_UNPACKED = 16_384 * MB
MOST_PARSED_WHOLE = 128 * MB
"""The most bytes of JSON, or of a workbook's shared strings, neither of which can be streamed."""
MOST_MEMBERS = 50_000
"""The most members of an archive."""
MOST_PACKING = 200
"""The highest ratio of unpacked to packed size. Real files shrink thirtyfold at best."""
ALWAYS_UNPACKED = 64 * MB
"""The unpacked size up to which `MAX_COMPRESSION_RATIO` does not apply."""

MOST_IN_A_PAGE = 10_000
MOST_SKIPPED = 1_000_000_000
"""The largest offset of a page."""
MOST_STEPS = 300_000
"""The most steps in a series as CSV, a period as NetCDF, or a validation: 34 years of hours."""
MOST_VALIDATED = 50_000_000
"""The most steps times stations in a validation.

Each takes about 80 bytes. The limit is two years of hours at 2,800 stations.
"""
MOST_SURVEYED = 30_000_000
"""The most steps times stations in a survey: 13 months of hours at 3,000 stations.

A larger network is surveyed over a shorter period.
"""
MOST_ASSESSED = 60_000_000
"""The most steps times stations in a dense network's station statistics.

The limit is a year of hours at 6,800 stations.
"""
MOST_IN_A_COVERAGE = 5_000_000
"""The most values in a CoverageJSON reply, at about 9 bytes each."""
MOST_DAYS = 1827
"""The most days in a statistic's period: five years."""
MOST_THRESHOLDS = 10
LARGEST_THRESHOLD = 10_000_000
MOST_KRIGED = 200_000
"""The most readings whose probabilities the service validates: about a minute of kriging."""
MOST_BREAKS = 30
"""The most breaks in a colour scale."""
MOST_OUTLINED = 2_000_000_000
"""The most stations times cells in one page of areas of representativeness."""


def within(limit: int, count: float, what: str) -> None:
    """Raise `InputError` if `count` is above `limit`. `what` names the things counted."""
    if count > limit:
        raise InputError(f"has more than {limit:,} {what}, which is the limit")


def check_declared(values: int, size: int) -> None:
    """Refuse a gridded file of `size` bytes that declares far more values than it can store."""
    if values > max(ALWAYS_DECLARED, MOST_VALUES_PER_BYTE * size):
        raise InputError(
            f"declares {values:,} values in {size:,} bytes; the limit is "
            f"{MOST_VALUES_PER_BYTE:,} for each byte"
        )


def check_unpacking(packed: int, unpacked: int) -> None:
    """Refuse a compressed file that unpacks to too much. Both sizes are in bytes."""
    within(MOST_UNPACKED // MB, unpacked / MB, "MB when unpacked")
    if unpacked > max(ALWAYS_UNPACKED, MOST_PACKING * packed):
        raise InputError(
            f"unpacks to more than {MOST_PACKING} times its size, which is the limit; "
            "if that is right, give it unpacked"
        )
