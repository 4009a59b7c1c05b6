"""Whose word counts where two deliver the same station, reading or field."""

from enum import IntEnum
from zlib import crc32


class Rank(IntEnum):
    """The nearer to the instrument or the model, the higher. The numbers are stored."""

    RELAYED = 10_000
    """Passed on by a third party."""
    CONTINENTAL = 20_000
    ARCHIVED = 30_000
    NATIONAL = 40_000
    OWN = 50_000
    """The operator's files and POST requests."""

    def of_instrument(self, name: str) -> int:
        """A fixed order among a station's instruments, lest they overwrite each other in turn."""
        return self + crc32(name.encode()) % 10_000
