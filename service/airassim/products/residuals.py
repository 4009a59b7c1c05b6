"""Stations' readings beside the leave-one-out estimates of the analyses."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from datetime import datetime
from typing import Any, Self

from airassim.core.track import Track
from airassim.runtime.service import Service
from airassim.store import residuals, stations
from airassim.store.analyses import OpenPeriod


@dataclass(frozen=True, slots=True)
class StationResidual:
    """One reading with the leave-one-out estimate at its station.

    The fields from `value` to `background` are the estimate's layers.
    """

    station_id: str
    time: datetime
    revision: int
    observed: float
    status: str
    """The outcome of quality control: `used`, or the reason why the reading was not."""
    value: float | None
    sd: float | None
    lower: float | None
    upper: float | None
    background: float | None

    @classmethod
    def from_row(cls, row: Mapping[str, Any]) -> Self:
        return cls(*(row[name] for name in _COLUMNS))


_COLUMNS = [field.name for field in fields(StationResidual)]


def station_residuals(
    service: Service, track: Track, station_id: str, period: OpenPeriod, window: slice
) -> list[StationResidual]:
    """Read a station's residuals in the current revisions, in time order.

    `window` is the slice of that list to return.
    """
    with service.database.reading() as connection:
        key = stations.find_key(connection, station_id)
        rows = residuals.of_station(connection, track, key, period, window)
    return list(map(StationResidual.from_row, rows))
