"""Published analyses: their revisions, maps and residuals.

A step's current revision is the one that has been neither superseded nor withdrawn.
"""

import json
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from functools import cache, cached_property
from typing import Any, NamedTuple

import pandas as pd
from sqlalchemy import ColumnElement, Select, bindparam, func, insert, select, update

from airassim import __version__
from airassim.analysis.method import FilterHealth, MethodState
from airassim.analysis.quality import Flag
from airassim.analysis.skill import RunningSkill
from airassim.core.errors import NotFoundError
from airassim.core.estimate import Estimate
from airassim.core.grid import Grid
from airassim.core.steps import format_time, from_epoch
from airassim.core.track import Track
from airassim.store import blobs, grids, maps, text_rows
from airassim.store import stations as station_queries
from airassim.store.database import Connection, is_postgresql
from airassim.store.frames import records
from airassim.store.tables import analyses, in_period, in_track, residuals, seconds, stations, tiles

MAPS = maps.TileTable(tiles.c.analysis)

OpenPeriod = tuple[datetime | None, datetime | None]
"""A start and an end, either of which may be open."""
_EVER = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
_ANY_NUMBER = 2**31 - 1


@dataclass(frozen=True)
class UnpublishedMap:
    """The map of an analysis or a forecast, ready to be published."""

    time: datetime
    step: str
    method: str
    basis: str
    provenance: dict[str, Any]
    grid: Grid
    estimate: Estimate
    warning: str | None = None

    @cached_property
    def packed(self) -> maps.PackedTiles:
        """The map's tiles, cached so that they can be packed before a transaction begins."""
        return maps.pack(self.grid, self.estimate)

    def row(self, track: Track, grid: str, now: datetime) -> dict[str, Any]:
        """Return the columns that the tables `analyses` and `forecasts` share."""
        names = "time", "step", "method", "basis", "warning", "provenance"
        columns = {name: getattr(self, name) for name in names}
        assert self.estimate.reading, "every method gives a distribution"
        columns["scale"] = self.estimate.reading.scale
        return track._asdict() | columns | {"grid": grid, "created": now, "software": __version__}


@dataclass(frozen=True)
class UnpublishedAnalysis:
    """An analysis that is ready to be published, with its stations' results and filter state."""

    result: UnpublishedMap
    stations: pd.DataFrame
    health: FilterHealth
    state: MethodState | None


@dataclass(frozen=True)
class PublishedAnalysis:
    """One revision of a step's analysis, without its map."""

    id: int
    domain: str
    species: str
    time: datetime
    revision: int
    step: str
    method: str
    basis: str
    scale: str
    grid: str
    created: datetime
    superseded: datetime | None
    software: str
    warning: str | None
    digest: str
    stations_used: int
    stations_rejected: int
    leave_one_out_rmse: float | None
    background_rmse: float | None
    chi_square: float | None
    variance_kept: float | None


class AnalysisBrief(NamedTuple):
    """The fields of a published analysis that a time series needs."""

    time: datetime
    species: str
    id: int
    revision: int
    grid: str
    scale: str


def _equal_to_parameters(*names: str) -> list[ColumnElement[bool]]:
    return [analyses.c[name] == bindparam(name) for name in names]


# Most requests begin with one of these, and building a query takes longer than running it.
_ALL = select(*(analyses.c[field.name] for field in fields(PublishedAnalysis)))
_CURRENT = _ALL.where(*_equal_to_parameters(*Track._fields), analyses.c.superseded.is_(None))
_NEWEST = _CURRENT.order_by(analyses.c.time.desc()).limit(1)
_STEP = _CURRENT.where(*_equal_to_parameters("time"))
_REVISION = _ALL.where(*_equal_to_parameters(*Track._fields, "time", "revision"))
_LISTED = (
    _ALL.where(
        *_equal_to_parameters("domain"),
        analyses.c.species.in_(bindparam("species", expanding=True)),
        analyses.c.superseded.is_(None),
        analyses.c.time >= bindparam("start"),
        analyses.c.time < bindparam("end"),
    )
    .order_by(analyses.c.time, analyses.c.species)
    .offset(bindparam("skipped"))
    .limit(bindparam("most"))
)
_PROVENANCE = select(analyses.c.provenance).where(*_equal_to_parameters("id"))


def publish(
    connection: Connection, track: Track, analysed: UnpublishedAnalysis, now: datetime
) -> int | None:
    """Store the next revision and return its number, or None if it equals the current one."""
    result, packed = analysed.result, analysed.result.packed
    grid, rows = grids.save(connection, result.grid), records(analysed.stations)
    readings = [(row["station_id"], row["flag"], row["observed"]) for row in rows]
    content = [grid, result.method, result.basis, result.warning, readings]
    digest = blobs.digest(json.dumps(content).encode(), *packed.values())
    current = connection.execute(
        _select_current(track).where(analyses.c.time == result.time)
    ).first()
    if current and current.digest == digest:
        return None
    withdraw(connection, track, result.time, now)

    skill, revision = RunningSkill(), last_revision(connection, track, result.time) + 1
    skill.add(analysed.stations)
    summary = {
        **result.row(track, grid, now),
        **analysed.health._asdict(),
        "revision": revision,
        "digest": digest,
        "stations_used": len(skill.stations_used),
        "stations_rejected": len(skill.stations_rejected),
        "leave_one_out_rmse": skill.rmse,
        "background_rmse": skill.model_rmse,
    }
    key = connection.execute(insert(analyses).returning(analyses.c.id), summary).scalar_one()
    MAPS.save(connection, key, packed)
    if rows:
        known = station_queries.keys(connection)
        connection.execute(
            insert(residuals),
            [row | {"analysis": key, "station": known[row["station_id"]]} for row in rows],
        )
    return revision


def withdraw(connection: Connection, track: Track, time: datetime, now: datetime) -> bool:
    """Supersede the step's current revision, and return whether there was one.

    The revision can still be asked for by its number.
    """
    statement = update(analyses).where(is_current(track), analyses.c.time == time)
    return connection.execute(statement.values(superseded=now, summarised=None)).rowcount > 0


def last_revision(connection: Connection, track: Track, time: datetime) -> int:
    """Return the step's highest revision number, or 0 if it was never analysed."""
    query = select(func.max(analyses.c.revision))
    return connection.scalar(query.where(in_track(analyses, track), analyses.c.time == time)) or 0


def is_current(track: Track) -> ColumnElement[bool]:
    """Select the track's current revisions."""
    return in_track(analyses, track) & analyses.c.superseded.is_(None)


def _select_current(track: Track) -> Select[*tuple[Any, ...]]:
    return _ALL.where(is_current(track))


def newest(connection: Connection, track: Track) -> PublishedAnalysis | None:
    row = connection.execute(_NEWEST, track._asdict()).first()
    return PublishedAnalysis(*row) if row else None


def find(
    connection: Connection, track: Track, time: datetime | None, revision: int | None = None
) -> PublishedAnalysis:
    """Return the analysis for `time`, or else the latest; by default in its current revision."""
    if time is None:
        if not (last := newest(connection, track)):
            raise NotFoundError(f"{track} has no analysis yet")
        if revision is None:
            return last
        time = last.time
    query, wanted = _STEP if revision is None else _REVISION, {"time": time, "revision": revision}
    if row := connection.execute(query, track._asdict() | wanted).first():
        return PublishedAnalysis(*row)
    which = "analysis" if revision is None else f"revision {revision}"
    raise NotFoundError(f"{track} has no {which} for {format_time(time)}")


def _listing_parameters(
    domain: str, species: list[str], period: OpenPeriod, window: slice
) -> dict[str, Any]:
    """Return the parameters of the query `_LISTED`."""
    start, end, skipped = period[0] or _EVER[0], period[1] or _EVER[1], window.start or 0
    most = (_ANY_NUMBER if window.stop is None else window.stop) - skipped
    return {
        "domain": domain,
        "species": species,
        "start": start,
        "end": end,
        "skipped": skipped,
        "most": most,
    }


def listing(
    connection: Connection, domain: str, species: list[str], period: OpenPeriod, window: slice
) -> list[PublishedAnalysis]:
    """List the current revisions in the order of time."""
    found = connection.execute(_LISTED, _listing_parameters(domain, species, period, window))
    return [PublishedAnalysis(*row) for row in found]


class OffGridAnalyses(NamedTuple):
    """The number and span of the analyses that are on another grid than the expected one."""

    steps: int
    first: datetime
    last: datetime

    @property
    def span(self) -> str:
        return f"the first at {format_time(self.first)} and the last at {format_time(self.last)}"


def off_grid(
    connection: Connection, track: Track, grid: Grid, period: OpenPeriod = (None, None)
) -> OffGridAnalyses | None:
    """Count the current revisions that are on any grid other than `grid`, or return None."""
    a = analyses.c
    query = select(a.grid, func.count(), func.min(a.time), func.max(a.time)).group_by(a.grid)
    conditions = in_track(analyses, track), a.superseded.is_(None), *in_period(a.time, *period)
    rows = connection.execute(query.where(*conditions)).all()
    if not (others := [row for name, *row in rows if grids.load(connection, name) != grid]):
        return None
    counts, firsts, lasts = zip(*others, strict=True)
    return OffGridAnalyses(sum(counts), min(firsts), max(lasts))


def warnings(connection: Connection, track: Track, period: OpenPeriod) -> dict[str, int]:
    """Count the steps that have each warning in their current revision."""
    a = analyses.c
    warned = is_current(track), a.warning.is_not(None), *in_period(a.time, *period)
    query = select(a.warning, func.count()).where(*warned).group_by(a.warning).order_by(a.warning)
    return dict(connection.execute(query).all())


@cache
def _briefs(postgresql: bool) -> Select[str]:
    return text_rows.as_text(
        _LISTED.with_only_columns(*analyses.c[AnalysisBrief._fields]), postgresql
    )


def brief_listing(
    connection: Connection, domain: str, species: list[str], period: OpenPeriod, window: slice
) -> list[AnalysisBrief]:
    """List the same analyses as `listing`, with fewer fields and several times as fast."""
    query = _briefs(is_postgresql(connection))
    text = connection.execute(
        query, _listing_parameters(domain, species, period, window)
    ).scalar_one()
    return sorted(
        AnalysisBrief(from_epoch(int(time)), name, int(key), int(revision), grid, scale)
        for time, name, key, revision, grid, scale in zip(
            *text_rows.columns(text, len(AnalysisBrief._fields)), strict=True
        )
    )


def around(
    connection: Connection, track: Track, time: datetime | None, count: int
) -> list[PublishedAnalysis]:
    """List `count` analyses before `time`, and `count` more from `time` on.

    If `time` is None, list the latest `count`.
    """
    query = _select_current(track).where(*in_period(analyses.c.time, None, time))
    rows = connection.execute(query.order_by(analyses.c.time.desc()).limit(count)).all()
    before = [PublishedAnalysis(*row) for row in reversed(rows)]
    if time is None:
        return before
    return before + listing(connection, track.domain, [track.species], (time, None), slice(count))


def times(connection: Connection, track: Track) -> set[int]:
    """Return the epoch seconds of all steps that have a revision, even a withdrawn one."""
    return set(
        connection.scalars(select(seconds(analyses.c.time)).where(in_track(analyses, track)))
    )


def steps_after(connection: Connection, track: Track, time: datetime) -> list[datetime]:
    """List the steps after `time` that have a current revision."""
    query = select(analyses.c.time).where(is_current(track), analyses.c.time > time)
    return list(connection.scalars(query.order_by(analyses.c.time)))


def provenance(connection: Connection, analysis: PublishedAnalysis) -> dict[str, Any]:
    return dict(connection.execute(_PROVENANCE, {"id": analysis.id}).scalar_one())


def station_results(connection: Connection, analysis: PublishedAnalysis) -> list[dict[str, Any]]:
    """List each station's reading, flag and leave-one-out estimate, in the order of ids."""
    query = select(stations.c.station_id, residuals).join(
        stations, stations.c.key == residuals.c.station
    )
    found = connection.execute(query.where(residuals.c.analysis == analysis.id))
    names = list(found.keys())
    rows = (dict(zip(names, row, strict=True), flag=Flag(row.flag)) for row in found.all())
    return sorted(rows, key=lambda row: row["station_id"])
