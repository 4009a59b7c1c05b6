"""The stored maps of a period and a box, read one step at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import pairwise
from typing import Self

from airassim.core.arrays import Booleans
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError, NotFoundError
from airassim.core.estimate import USUAL_LAYERS
from airassim.core.grid import Grid, Window
from airassim.core.limits import MOST_STEPS
from airassim.core.species import SPECIES
from airassim.core.steps import Step, format_time, to_epoch
from airassim.runtime.service import Service
from airassim.store import blobs, grids
from airassim.store.analyses import Period
from airassim.store.database import Database
from airassim.store.forecasts import Forecast
from airassim.store.products import FORECASTS, Entry, Product, identity
from airassim.store.track import Track
from airassim.writers.maps.description import (
    Description,
    Frame,
    credits_attribute,
    warning_attribute,
)
from airassim.writers.maps.netcdf_stream import NetcdfStream, Steps


@dataclass(frozen=True)
class Extract:
    database: Database
    product: Product
    entries: Sequence[Entry]
    """Those that stood when it was chosen, in the order of time. Never empty."""
    grid: Grid
    """Of the cells that the box overlaps."""
    window: Window
    credits: Sequence[str]

    @classmethod
    def choose(
        cls, service: Service, product: Product, track: Track, period: Period, box: Bounds | None
    ) -> Self:
        with service.database.reading() as connection:
            entries = product.listing(
                connection, track.domain, [track.species], period, slice(0, MOST_STEPS + 1)
            )
            if not entries:
                raise NotFoundError(f"{track} has no {product.name} in that period")
            whole = grids.load(connection, entries[0].grid)
        if len(entries) > MOST_STEPS:
            raise InputError(f"the limit is {MOST_STEPS:,} steps; narrow the period")
        for before, after in pairwise(entries):
            if (before.grid, before.step) != (after.grid, after.step):
                what, when = (
                    "step" if before.grid == after.grid else "grid",
                    format_time(after.time),
                )
                raise InputError(f"the {what} changes at {when}; ask for one side of that time")
        if not (window := whole.window(box or whole.bounds)):
            raise NotFoundError(f"{box} is outside the domain's bounds {whole.bounds}")
        credits = service.credits(track.domain)
        return cls(service.database, product, entries, whole.part(window), window, credits)

    @property
    def identity(self) -> str:
        """Changes when a step is added, revised or removed."""
        return blobs.digest(*map(str.encode, (*map(identity, self.entries), *self.credits)))

    @property
    def warning(self) -> dict[str, str]:
        """As an attribute of the file."""
        return warning_attribute([entry.warning for entry in self.entries])

    def gaps(self, period: Period) -> list[tuple[datetime, int]]:
        """The first step and the length of each run of steps in the period that have no map."""
        length, times = Step(self.entries[0].step).length, [entry.time for entry in self.entries]
        start, end = period[0] or times[0], period[1] or times[-1]
        before = times[0] - ((times[0] - start) // length + 1) * length
        counts = (
            (a + length, -((a - b) // length) - 1) for a, b in pairwise([before, *times, end])
        )
        return [(time, count) for time, count in counts if count > 0]

    def netcdf(
        self, layers: Sequence[str] = tuple(USUAL_LAYERS), mask: Booleans | None = None
    ) -> NetcdfStream:
        """The file that `frames` fill."""
        entries, first = self.entries, self.entries[0]
        names = {name: [getattr(e, name) for e in entries] for name in ("method", "software")}
        kinds = {name: dict.fromkeys(column) for name, column in names.items()}
        description = Description(
            SPECIES[first.species],
            Step(first.step),
            ", ".join(kinds["method"]),
            {"domain": first.domain} | credits_attribute(self.credits) | self.warning,
            ", ".join(kinds["software"]),
            many_leads=self.product is FORECASTS,
        )
        numbers = {name: [_numbers(entry)[name] for entry in entries] for name in _numbers(first)}
        mixed = {name: column for name, column in names.items() if len(kinds[name]) > 1}
        steps = Steps(len(entries), numbers, mixed)
        return NetcdfStream(description, self.grid, steps, layers, mask)

    def frames(self) -> Iterator[Frame]:
        """Each in a transaction of its own, so that a slow client holds no connection."""
        for entry in self.entries:
            with self.database.reading() as connection:
                _, estimate = self.product.maps.read(connection, entry, self.window)
            yield Frame(entry.time, entry.basis, estimate)


def _numbers(entry: Entry) -> dict[str, int]:
    if isinstance(entry, Forecast):
        return {
            "forecast_reference_time": to_epoch(entry.issued),
            "forecast_period": entry.lead_hours,
        }
    return {"revision": entry.revision}
