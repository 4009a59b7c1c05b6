"""Converting an upstream network's stations and readings to the tables that the store takes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from airassim.core.errors import InputError
from airassim.core.rank import Rank
from airassim.core.species import SPECIES
from airassim.readers.delivery import Delivery
from airassim.readers.networks.network_format import StationEntry, number_or_nan
from airassim.readers.table_loader import read_stations
from airassim.readers.tables.stations import RANGES, parse_station_id
from airassim.sources.failures import FetchError, PullError
from airassim.sources.pull import Pull

_CATALOGUE_LIFE = timedelta(hours=6)


def readings_table(
    station_id: ArrayLike,
    species: str,
    time: ArrayLike,
    value: ArrayLike,
    *,
    rank: ArrayLike,
    unit: str | None = "ug/m3",
    period: ArrayLike = 3600,
    verified: ArrayLike = False,
) -> pd.DataFrame:
    """Build a table of readings, converted to the species' unit.

    Times are starts, in seconds since 1970. NaN withdraws a value that the source gave before. With
    `unit=None` the values are not converted, and `species` may be a covariate's key.
    """
    factor, offset = (1, 0) if unit is None else SPECIES[species].conversion(unit)
    values = np.asarray(value, float) * factor + offset

    def column(data: ArrayLike, kind: type) -> Any:
        return np.broadcast_to(np.asarray(data, kind), values.shape)

    return pd.DataFrame(
        {
            "station_id": column(station_id, object),
            "species": species,
            "time": column(time, np.int64),
            "period": column(period, np.int64),
            "value": values,
            "verified": column(verified, bool),
            "rank": column(rank, np.int64),
        }
    )


def usable_entries(pull: Pull, entries: Sequence[StationEntry]) -> list[StationEntry]:
    """Return the stations in a domain or its margin, skipping any with a bad position or id."""
    places = pd.DataFrame(
        {axis: [number_or_nan(e[axis]) for e in entries] for axis in ("lon", "lat")}
    )
    chosen, (low, high) = [], RANGES["altitude"]
    for entry, inside in zip(entries, pull.within_reach(places), strict=True):
        try:
            parse_station_id(entry["station_id"])
        except InputError:
            continue
        if inside:
            altitude = number_or_nan(entry.get("altitude"))
            chosen.append(entry | {"altitude": altitude if low <= altitude <= high else None})
    return chosen


def deliver_stations(pull: Pull, entries: Sequence[Mapping[str, Any]], rank: Rank) -> None:
    """Deliver the stations to the pull. Of several entries for one station, the last counts."""
    if entries:
        table = pd.DataFrame(entries, dtype=object).drop_duplicates("station_id", keep="last")
        pull.deliver(Delivery(replace(read_stations(table, "the station list"), rank=rank)))


def cached_station_list(
    pull: Pull, download: Callable[[], list[StationEntry]]
) -> list[StationEntry]:
    """Return a station list that is slow to download, from its bookmark while that is fresh.

    If the download fails, the last stored list is used.
    """
    stored: list[StationEntry] | None = pull.bookmarks.get("catalogue")
    if stored and pull.now < pull.process_state.get("catalogue until", pull.now):
        return stored
    try:
        if not (entries := usable_entries(pull, download())):
            raise FetchError("it has no station within the domains")
    except FetchError as error:
        if not stored:
            raise PullError(f"the station list: {error}") from None
        pull.failures.append(f"the station list: {error}")
        return stored
    pull.hold(None, {"catalogue": entries})
    pull.commit()
    pull.process_state["catalogue until"] = pull.now + _CATALOGUE_LIFE
    return entries
