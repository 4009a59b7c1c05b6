"""Collecting readings from any number of tables, and resolving what needs a whole series.

That is the repeated hour in autumn, the averaging period where none is stated, and duplicates.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from airassim.core.arrays import Booleans, Integers
from airassim.core.errors import InputError, prefix_errors
from airassim.core.periods import UNKNOWN_PERIOD, infer_periods
from airassim.core.rank import Rank
from airassim.core.size_limits import MAX_READINGS, MAX_STATIONS, check_limit
from airassim.core.species import SPECIES
from airassim.core.steps import Step, format_time, from_epoch
from airassim.readers.load_report import LoadReport
from airassim.readers.tables.clock_changes import ENDS_AT_SPRING_CHANGE, resolve_repeated_hours
from airassim.readers.tables.readings import LoadedReadings, ReadingRows
from airassim.readers.tables.species_names import OTHER_SUBSTANCE
from airassim.readers.tables.spool import Records, Spool

_SPECIES = np.array([*SPECIES, OTHER_SUBSTANCE], object)
_REPEATS = "repeating another"
_DAY = Step.DAILY.seconds
_FLAGS = ("verified", "ends", "period_stated", "period_evident")
_RECORD = np.dtype(
    [
        *(("time", "i8"), ("value", "f8"), ("series", "i4"), ("period", "i4"), ("rank", "i4")),
        *(("fold", "i4"), *((flag, "?") for flag in (*_FLAGS, "dated", "midnight"))),
    ]
)


class ReadingCollector:
    """The collector of a load's readings, which it keeps on disk, grouped by series.

    A series is one station's readings of one species. If `covariate` gives a covariate's key, the
    collector holds that covariate's values instead. Each value then joins the series of the species
    that was read in the same row of the table. A station's series of the covariate are merged once
    each row has its time and period.
    """

    def __init__(self, report: LoadReport, covariate: str | None = None) -> None:
        self.report, self._covariate = report, covariate
        self._names = np.full(len(_SPECIES), covariate, object) if covariate else _SPECIES
        self._stations: dict[str, int] = {}
        self._spool = Spool(_RECORD)

    def add(self, rows: ReadingRows) -> None:
        records = np.zeros(len(rows["value"]), _RECORD)
        for name in rows.keys() - {"station_id", "species"}:
            records[name] = rows[name]
        codes, ids = pd.factorize(rows["station_id"])
        numbers = [self._stations.setdefault(name, len(self._stations)) for name in ids]
        species = np.broadcast_to(np.asarray(rows["species"], object), len(records))
        kinds, names = pd.factorize(species)
        records["series"] = np.array(numbers, int)[codes] * len(_SPECIES)
        records["series"] += pd.Index(_SPECIES).get_indexer(names)[kinds].astype(np.int32)
        with prefix_errors(self.report.name):
            check_limit(MAX_STATIONS, len(self._stations), "stations")
            check_limit(MAX_READINGS, self.report.read, "readings")
        self._spool.add(records)

    def readings(self) -> LoadedReadings:
        """Resolve times, periods and duplicates, and return all the readings that were added."""
        self._ids = ids = np.array(list(self._stations), object)
        settled, series = Spool(_RECORD), [np.zeros(0, np.int32)]
        timed = (_with_periods(self._resolve_clock_changes(batch)) for batch in self._spool)
        for records in map(
            self._drop_duplicates, _merge_by_station(timed) if self._covariate else timed
        ):
            settled.add(records)
            series.append(np.unique(records["series"]))
        if self._covariate:
            self.report.read -= self.report.skipped.pop(_REPEATS, 0)

        def named(numbers: Integers) -> dict[str, pd.Series]:
            stations, species = np.divmod(numbers, len(_SPECIES))
            names = {"station_id": ids[stations], "species": self._names[species]}
            return {name: pd.Series(cells, dtype=object) for name, cells in names.items()}

        def frame(records: Records) -> pd.DataFrame:
            numbers = {name: records[name].astype(np.int64) for name in ("time", "period", "rank")}
            others = {name: records[name] for name in ("value", *_FLAGS)}
            return pd.DataFrame(named(records["series"]) | numbers | others)

        def batches() -> Iterator[pd.DataFrame]:
            return map(frame, settled if any(map(len, series)) else [np.zeros(0, _RECORD)])

        return LoadedReadings(self.report, pd.DataFrame(named(np.concatenate(series))), batches)

    def _resolve_clock_changes(self, records: Records) -> Records:
        valued = np.isfinite(records["value"])
        if (edge := (records["fold"] == ENDS_AT_SPRING_CHANGE) & valued).any():
            keys = _sort_keys(records)
            if (both := edge & np.isin(keys, keys[valued & (records["fold"] == 0)])).any():
                raise InputError(
                    f"{self.report.name}: has readings for the hour that the clocks skip "
                    f"({self._describe_first(records, both)}); if the table's clocks stay on "
                    "winter time, give a fixed --timezone such as UTC+1"
                )
        unsettled = resolve_repeated_hours(records)
        reason = "in the hour that the clocks strike twice, with no order to tell which,"
        self._skip(records, unsettled, reason)
        return records[~unsettled] if unsettled.any() else records

    def _drop_duplicates(self, records: Records) -> Records:
        """Keep one row for each reading: a verified one, or else the last."""
        # A gap withdraws an earlier reading only if it is verified or comes from a network.
        withdraws = records["verified"] | (records["rank"] != Rank.OWN)
        records = records[np.isfinite(records["value"]) | withdraws]
        keys = _sort_keys(records)
        order = np.argsort(keys, kind="stable")
        if (np.diff(keys[order]) > 0).all():
            return np.take(records, order)
        order = np.lexsort((records["verified"], records["rank"], records["period"], keys))
        records, keys = records.take(order), keys[order]
        differs = np.diff(keys) | np.diff(records["period"]) | np.diff(records["rank"])
        last = np.r_[differs != 0, True]
        winners = records[last].take(np.cumsum(last) - last)
        same = records["value"] == winners["value"]
        outranked = winners["verified"] & ~records["verified"]
        self._skip(records, ~last & same, _REPEATS)
        self._skip(records, ~last & ~same & outranked, "replaced by a verified one")
        self._skip(records, ~last & ~same & ~outranked, "in conflict with a later duplicate")
        return np.compress(last, records)

    def _skip(self, records: Records, rows: Booleans, reason: str) -> None:
        """Count rows as skipped, except those without a value, which were counted earlier."""
        if (rows := rows & np.isfinite(records["value"])).any():
            self.report.skip(rows.sum(), reason, self._describe_first(records, rows))

    def _describe_first(self, records: Records, rows: Booleans) -> str:
        first = records[rows.argmax()]
        station, species = divmod(first["series"], len(_SPECIES))
        time = format_time(from_epoch(first["time"]))
        what = [] if self._covariate else [_SPECIES[species]]
        return f"first: {', '.join([self._ids[station], *what, time])}"


def _merge_by_station(batches: Iterator[Records]) -> Spool:
    """Merge each station's series of a covariate into one."""
    merged = Spool(_RECORD)
    for records in batches:
        records["series"] -= records["series"] % len(_SPECIES)
        merged.add(records)
    return merged


def _sort_keys(records: Records) -> Integers:
    """Return keys that sort by series and then by time, if all times lie within 2³⁶ s."""
    keys: Integers = (records["series"].astype(np.int64) << 36) + records["time"]
    return keys


def _round_jitter(times: Integers) -> Integers:
    """Round times to the minute if they are typically more than four minutes apart.

    This removes the few seconds by which a logger's clock strays.
    """
    gaps = np.abs(np.diff(times))
    return (times + 30) // 60 * 60 if gaps.any() and np.median(gaps[gaps > 0]) > 240 else times


def _with_periods(records: Records) -> Records:
    """Infer the periods that are not stated, and move times that end a period to its start.

    Rows without a value must still be present, since they too show a series' spacing.
    """
    stated, species = records["period"] != UNKNOWN_PERIOD, records["series"] % len(_SPECIES)
    records["period_stated"] = records["period_evident"] = stated
    for code in np.unique(species[~stated]):
        rows = (species == code) & ~stated
        periods, evident = infer_periods(
            records["series"][rows], _round_jitter(records["time"][rows])
        )
        if records["midnight"][rows].all():
            periods[~evident & (periods != UNKNOWN_PERIOD)] = _DAY
        # Filters are sampled on every third or sixth day, but a week's spacing means a week's mean.
        days = records["dated"][rows] & (periods < 7 * _DAY)
        periods[days], evident[days], records["period_stated"][rows] = _DAY, True, days
        records["period"][rows] = periods.clip(max=np.iinfo(np.int32).max)
        records["period_evident"][rows] = evident
    records["time"] -= records["ends"] * records["period"]
    return records
