"""The stored maps of a period and a box, read one step at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

from airassim.core.bounds import Bounds
from airassim.core.errors import InputError, NotFoundError
from airassim.core.grid import Grid, Window
from airassim.core.limits import MOST_STEPS
from airassim.core.steps import format_time
from airassim.formats.maps import Frame
from airassim.store import grids
from airassim.store.database import Database
from airassim.store.products import Entry, Period, Product
from airassim.store.track import Track


@dataclass(frozen=True)
class Extract:
    database: Database
    product: Product
    entries: Sequence[Entry]
    """Those that stood when it was chosen, in the order of time. Never empty."""
    grid: Grid
    """Of the cells that the box overlaps."""
    window: Window

    @classmethod
    def choose(
        cls, database: Database, product: Product, track: Track, period: Period, box: Bounds | None
    ) -> Self:
        with database.reading() as connection:
            entries = product.listing(
                connection, track.domain, [track.species], period, slice(0, MOST_STEPS + 1)
            )
            if not entries:
                raise NotFoundError(f"{track} has no {product.name} in that period")
            whole = grids.load(connection, entries[0].grid)
        if len(entries) > MOST_STEPS:
            raise InputError(f"the limit is {MOST_STEPS:,} steps; narrow the period")
        for before, after in pairwise(entries):
            if before.grid != after.grid:
                when = format_time(after.time)
                raise InputError(f"the grid changes at {when}; ask for the steps on one side of it")
        if not (window := whole.window(box or whole.bounds)):
            raise NotFoundError(f"{box} is outside the domain's bounds {whole.bounds}")
        return cls(database, product, entries, whole.part(window), window)

    def frames(self) -> Iterator[Frame]:
        """Each in a transaction of its own, so that a slow client holds no connection."""
        for entry in self.entries:
            with self.database.reading() as connection:
                _, estimate = self.product.maps.read(connection, entry, self.window)
            yield Frame(entry.time, entry.basis, estimate)
