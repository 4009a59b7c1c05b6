"""Time series of the map cell that holds a point, from the analyses or the forecasts."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from airassim.core.arrays import Floats
from airassim.core.errors import InputError
from airassim.core.estimate import Estimate
from airassim.core.size_limits import MAX_PAGE_SIZE, MAX_STEPS
from airassim.products.catalogue import MapCollection
from airassim.products.maps import MapEntry
from airassim.runtime.service import Service
from airassim.store.analyses import OpenPeriod
from airassim.store.database import Connection


@dataclass(frozen=True)
class SeriesColumns:
    """Consecutive steps of a series, as columns of one length."""

    steps: dict[str, list[Any]]
    """Each step's `time`, with its `revision`, or for forecasts its `issued` and `lead_hours`."""
    layers: dict[str, Floats]
    """The cell's layers, in single precision."""

    def __len__(self) -> int:
        return len(self.steps["time"])


@dataclass(frozen=True)
class CellSeries:
    """The series of the cell that holds a point. A point outside the domain is refused."""

    service: Service
    collection: MapCollection
    lon: float
    lat: float
    threshold: float | None = None
    """The level whose probability of exceedance is added as the layer `probability`."""

    def __post_init__(self) -> None:
        self.collection.grid.window_at(self.lon, self.lat)

    def read(self, period: OpenPeriod, window: slice) -> SeriesColumns:
        """Read the steps of a period in time order, and return the slice `window` of them."""
        with self.service.database.reading() as connection:
            return self._read(connection, period, window)

    def read_pages(self, period: OpenPeriod) -> Iterator[SeriesColumns]:
        """Yield a whole period a page at a time, so that memory does not grow with the period.

        All pages come from one transaction, which stays open until the last has been taken.
        """
        with self.service.database.reading() as connection:
            if self._read(connection, period, slice(MAX_STEPS, MAX_STEPS + 1)):
                raise InputError(f"the limit of a CSV is {MAX_STEPS:,} steps; narrow from and to")
            start, end = period
            while page := self._read(connection, (start, end), slice(0, MAX_PAGE_SIZE)):
                yield page
                start = page.steps["time"][-1] + timedelta(seconds=1)

    def _read(self, connection: Connection, period: OpenPeriod, window: slice) -> SeriesColumns:
        product, track = self.collection.product, self.collection.track
        entries = product.brief_listing(connection, track.domain, [track.species], period, window)
        estimate = product.maps.read_point(connection, entries, self.lon, self.lat, self.threshold)
        steps = {
            n: [getattr(entry, n) for entry in entries] for n in ("time", *product.version_fields)
        }
        return SeriesColumns(steps, estimate.layers())


@dataclass(frozen=True)
class MultiPointSeries:
    """The series of several points over the same maps."""

    entries: Sequence[MapEntry]
    estimates: list[Estimate]
    """One estimate for each point, with a value for each map. A point off the grid has NaN."""


def read_at_points(
    service: Service,
    collection: MapCollection,
    points: Sequence[tuple[float, float]],
    period: OpenPeriod,
    limit: int,
    before_read: Callable[[Sequence[MapEntry]], None] | None = None,
) -> MultiPointSeries | None:
    """Read a period's first `limit` maps at each (lon, lat), or return None if no point has data.

    `before_read` is called with the list of maps before any cell is read, in the same transaction.
    It can prevent the read by raising an exception.
    """
    with service.database.reading() as connection:
        entries = collection.entries(connection, period, limit)
        if not (entries and any(collection.grid.cell_at(*point) for point in points)):
            return None
        if before_read:
            before_read(entries)
        maps = collection.product.maps
        return MultiPointSeries(entries, [maps.read_point(connection, entries, *p) for p in points])
