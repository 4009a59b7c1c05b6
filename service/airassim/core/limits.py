"""How large input and requests may be. Each limit lies well above real use."""

from airassim.core.errors import InputError

MB = 2**20

MOST_CELLS = 25_000_000
MOST_CURVED_CELLS = 6_000_000
"""Of a grid that is placed cell by cell."""
MOST_TIMES = 500_000
"""Of a model's file: 57 years of hours."""
MOST_ALONG_AXIS = 2_000_000
MOST_VARIABLES = 20_000
MOST_CHUNK = 512 * MB
"""What a gridded file compresses as one piece, and so has to be unpacked whole."""
MOST_RASTER_CELLS = 16_000_000
"""A larger raster is not refused, but read in part."""
MOST_VALUES_PER_BYTE = 2000
"""Deflate packs a thousand equal bytes into one. Up to `ALWAYS_DECLARED`, any ratio will do."""
ALWAYS_DECLARED = 100_000_000
MOST_STATIONS = 200_000
MOST_READINGS = 500_000_000
"""In one load."""
MOST_COLUMNS = 50_000
MOST_UNPACKED = 16_384 * MB
MOST_PARSED_WHOLE = 128 * MB
"""Of JSON, and of a workbook's shared texts, which cannot be read a piece at a time."""
MOST_MEMBERS = 50_000
"""Of an archive."""
MOST_PACKING = 200
"""Real files shrink thirtyfold at best. Up to `ALWAYS_UNPACKED`, any ratio will do."""
ALWAYS_UNPACKED = 64 * MB

MOST_IN_A_PAGE = 10_000
MOST_SKIPPED = 1_000_000_000
"""A page's offset."""
MOST_STEPS = 300_000
"""Of a series as CSV, a period as NetCDF, and a validation: 34 years of hours."""
MOST_VALIDATED = 50_000_000
"""Steps times stations, at about 80 bytes each: two years of hours at 2,800 stations."""
MOST_SURVEYED = 30_000_000
"""Steps times stations: 13 months of hours at 3,000 stations. More shorten the survey's period."""
MOST_ASSESSED = 60_000_000
"""Steps times a dense network's stations, in their statistics: a year of hours at 6,800."""
MOST_IN_A_COVERAGE = 5_000_000
"""Values in a reply as CoverageJSON, at about 9 bytes each."""
MOST_DAYS = 1827
"""Of a statistic's period: five years."""
MOST_THRESHOLDS = 10
LARGEST_THRESHOLD = 10_000_000
MOST_KRIGED = 200_000
"""Readings whose probabilities the service validates: about a minute of kriging."""
MOST_BREAKS = 30
"""Of a colour scale."""
MOST_OUTLINED = 2_000_000_000
"""Stations times cells, in a page of areas of representativeness."""


def within(limit: int, count: float, what: str) -> None:
    if count > limit:
        raise InputError(f"has more than {limit:,} {what}, which is the limit")


def check_declared(values: int, size: int) -> None:
    """For a gridded file of `size` bytes, which may declare cells without storing them."""
    if values > max(ALWAYS_DECLARED, MOST_VALUES_PER_BYTE * size):
        raise InputError(
            f"declares {values:,} values in {size:,} bytes; the limit is "
            f"{MOST_VALUES_PER_BYTE:,} for each byte"
        )


def check_unpacking(packed: int, unpacked: int) -> None:
    """From sizes in bytes."""
    within(MOST_UNPACKED // MB, unpacked / MB, "MB when unpacked")
    if unpacked > max(ALWAYS_UNPACKED, MOST_PACKING * packed):
        raise InputError(
            f"unpacks to more than {MOST_PACKING} times its size, which is the limit; "
            "if that is right, give it unpacked"
        )
