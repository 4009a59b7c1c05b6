"""Which source counts where two deliver the same station, reading or field."""

from enum import IntEnum
from zlib import crc32


class Rank(IntEnum):
    """A source's priority, which is higher the nearer it is to the instrument or the model.

    The numbers are stored.
    """

    RELAYED = 10_000
    """Data that a third party passes on."""
    CONTINENTAL = 20_000
    ARCHIVED = 30_000
    NATIONAL = 40_000
    OWN = 50_000
    """The operator's files and POST requests."""

    def of_instrument(self, name: str) -> int:
        """Return a fixed rank for one of a station's instruments, within this source's range.

        With equal ranks, the instruments would keep overwriting each other.
        """
        return self + crc32(name.encode()) % 10_000
