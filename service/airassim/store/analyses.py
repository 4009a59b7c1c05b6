"""Published analyses: their revisions, maps and residuals."""

import json
from dataclasses import dataclass, fields
from datetime import UTC, datetime
from functools import cache, cached_property
from typing import Any, NamedTuple

import pandas as pd
from sqlalchemy import ColumnElement, Select, bindparam, func, insert, select, update

from airassim import __version__
from airassim.analysis.method import Health, State
from airassim.analysis.quality import Flag
from airassim.analysis.skill import Skill
from airassim.core.errors import NotFoundError
from airassim.core.estimate import Estimate
from airassim.core.grid import Grid
from airassim.core.steps import format_time, from_epoch
from airassim.store import blobs, gathered, grids, maps
from airassim.store import stations as station_queries
from airassim.store.database import Connection, is_postgresql
from airassim.store.frames import records
from airassim.store.tables import analyses, in_period, residuals, seconds, stations, tiles
from airassim.store.track import Track

MAPS = maps.Maps(tiles.c.analysis)

Period = tuple[datetime | None, datetime | None]
_EVER = datetime.min.replace(tzinfo=UTC), datetime.max.replace(tzinfo=UTC)
_ANY_NUMBER = 2**31 - 1


@dataclass(frozen=True)
class Result:
    """An analysis or a forecast that is ready to be published."""

    time: datetime
    step: str
    method: str
    basis: str
    provenance: dict[str, Any]
    grid: Grid
    estimate: Estimate
    warning: str | None = None

    @cached_property
    def packed(self) -> maps.Packed:
        """Kept, so that it can be made before the transaction that others wait for."""
        return maps.pack(self.grid, self.estimate)

    def row(self, track: Track, grid: str, now: datetime) -> dict[str, Any]:
        names = "time", "step", "method", "basis", "warning", "provenance"
        own = {name: getattr(self, name) for name in names}
        assert self.estimate.reading, "every method gives a distribution"
        own["scale"] = self.estimate.reading.scale
        return track._asdict() | own | {"grid": grid, "created": now, "software": __version__}


@dataclass(frozen=True)
class Analysed:
    result: Result
    stations: pd.DataFrame
    health: Health
    state: State | None


@dataclass(frozen=True)
class Published:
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


class Brief(NamedTuple):
    """As much of a published analysis as a series needs."""

    time: datetime
    species: str
    id: int
    revision: int
    grid: str
    scale: str


def _given(*names: str) -> list[ColumnElement[bool]]:
    return [analyses.c[name] == bindparam(name) for name in names]


# Most requests begin with one of these, and building a query takes longer than running it.
_ALL = select(*(analyses.c[field.name] for field in fields(Published)))
_STANDING = _ALL.where(*_given(*Track._fields), analyses.c.superseded.is_(None))
_NEWEST = _STANDING.order_by(analyses.c.time.desc()).limit(1)
_STEP = _STANDING.where(*_given("time"))
_REVISION = _ALL.where(*_given(*Track._fields, "time", "revision"))
_LISTED = (
    _ALL.where(
        *_given("domain"),
        analyses.c.species.in_(bindparam("species", expanding=True)),
        analyses.c.superseded.is_(None),
        analyses.c.time >= bindparam("start"),
        analyses.c.time < bindparam("end"),
    )
    .order_by(analyses.c.time, analyses.c.species)
    .offset(bindparam("skipped"))
    .limit(bindparam("most"))
)
_PROVENANCE = select(analyses.c.provenance).where(*_given("id"))


def publish(connection: Connection, track: Track, analysed: Analysed, now: datetime) -> int | None:
    """Store the next revision and give its number, or None if the result is the one that stands."""
    result, packed = analysed.result, analysed.result.packed
    grid, rows = grids.save(connection, result.grid), records(analysed.stations)
    readings = [(row["station_id"], row["flag"], row["observed"]) for row in rows]
    made_of = [grid, result.method, result.basis, result.warning, readings]
    digest = blobs.digest(json.dumps(made_of).encode(), *packed.values())
    found = connection.execute(_current(track).where(analyses.c.time == result.time)).first()
    if found and found.digest == digest:
        return None
    withdraw(connection, track, result.time, now)

    skill, revision = Skill(), last_revision(connection, track, result.time) + 1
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
    """End the standing of the step's revision, if it has one. It can still be asked for."""
    statement = update(analyses).where(standing(track), analyses.c.time == time)
    return connection.execute(statement.values(superseded=now, summarised=None)).rowcount > 0


def last_revision(connection: Connection, track: Track, time: datetime) -> int:
    """0 for a step that was never analysed."""
    query = select(func.max(analyses.c.revision))
    return connection.scalar(query.where(track.rows_of(analyses), analyses.c.time == time)) or 0


def standing(track: Track) -> ColumnElement[bool]:
    """The track's revisions that nothing has replaced or withdrawn."""
    return track.rows_of(analyses) & analyses.c.superseded.is_(None)


def _current(track: Track) -> Select[*tuple[Any, ...]]:
    return _ALL.where(standing(track))


def newest(connection: Connection, track: Track) -> Published | None:
    row = connection.execute(_NEWEST, track._asdict()).first()
    return Published(*row) if row else None


def find(
    connection: Connection, track: Track, time: datetime | None, revision: int | None = None
) -> Published:
    """The analysis for `time`, or the latest; by default in the revision that stands."""
    if time is None:
        if not (last := newest(connection, track)):
            raise NotFoundError(f"{track} has no analysis yet")
        if revision is None:
            return last
        time = last.time
    query, wanted = _STEP if revision is None else _REVISION, {"time": time, "revision": revision}
    if row := connection.execute(query, track._asdict() | wanted).first():
        return Published(*row)
    which = "analysis" if revision is None else f"revision {revision}"
    raise NotFoundError(f"{track} has no {which} for {format_time(time)}")


def _wanted(domain: str, species: list[str], period: Period, window: slice) -> dict[str, Any]:
    """The parameters of `_LISTED`."""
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
    connection: Connection, domain: str, species: list[str], period: Period, window: slice
) -> list[Published]:
    """The revisions that stand, in the order of time."""
    found = connection.execute(_LISTED, _wanted(domain, species, period, window))
    return [Published(*row) for row in found]


class OffGrid(NamedTuple):
    steps: int
    first: datetime
    last: datetime

    @property
    def span(self) -> str:
        return f"the first at {format_time(self.first)} and the last at {format_time(self.last)}"


def off_grid(
    connection: Connection, track: Track, grid: Grid, period: Period = (None, None)
) -> OffGrid | None:
    """Those that stand on any other grid."""
    a = analyses.c
    query = select(a.grid, func.count(), func.min(a.time), func.max(a.time)).group_by(a.grid)
    standing = track.rows_of(analyses), a.superseded.is_(None), *in_period(a.time, *period)
    rows = connection.execute(query.where(*standing)).all()
    if not (others := [row for name, *row in rows if grids.load(connection, name) != grid]):
        return None
    counts, firsts, lasts = zip(*others, strict=True)
    return OffGrid(sum(counts), min(firsts), max(lasts))


def warnings(connection: Connection, track: Track, period: Period) -> dict[str, int]:
    """Of those that stand, each with the number of steps that have it."""
    a = analyses.c
    warned = standing(track), a.warning.is_not(None), *in_period(a.time, *period)
    query = select(a.warning, func.count()).where(*warned).group_by(a.warning).order_by(a.warning)
    return dict(connection.execute(query).all())


@cache
def _briefs(postgresql: bool) -> Select[str]:
    return gathered.as_text(_LISTED.with_only_columns(*analyses.c[Brief._fields]), postgresql)


def briefly(
    connection: Connection, domain: str, species: list[str], period: Period, window: slice
) -> list[Brief]:
    """The same, several times as fast."""
    query = _briefs(is_postgresql(connection))
    text = connection.execute(query, _wanted(domain, species, period, window)).scalar_one()
    return sorted(
        Brief(from_epoch(int(time)), name, int(key), int(revision), grid, scale)
        for time, name, key, revision, grid, scale in zip(
            *gathered.columns(text, len(Brief._fields)), strict=True
        )
    )


def around(
    connection: Connection, track: Track, time: datetime | None, count: int
) -> list[Published]:
    """The `count` steps before `time` and as many from it on, or else the latest `count`."""
    query = _current(track).where(*in_period(analyses.c.time, None, time))
    rows = connection.execute(query.order_by(analyses.c.time.desc()).limit(count)).all()
    before = [Published(*row) for row in reversed(rows)]
    if time is None:
        return before
    return before + listing(connection, track.domain, [track.species], (time, None), slice(count))


def times(connection: Connection, track: Track) -> set[int]:
    return set(connection.scalars(select(seconds(analyses.c.time)).where(track.rows_of(analyses))))


def later(connection: Connection, track: Track, time: datetime) -> list[datetime]:
    """The steps after `time` that have an analysis."""
    query = select(analyses.c.time).where(standing(track), analyses.c.time > time)
    return list(connection.scalars(query.order_by(analyses.c.time)))


def provenance(connection: Connection, analysis: Published) -> dict[str, Any]:
    return dict(connection.execute(_PROVENANCE, {"id": analysis.id}).scalar_one())


def station_results(connection: Connection, analysis: Published) -> list[dict[str, Any]]:
    query = select(stations.c.station_id, residuals).join(
        stations, stations.c.key == residuals.c.station
    )
    found = connection.execute(query.where(residuals.c.analysis == analysis.id))
    names = list(found.keys())
    rows = (dict(zip(names, row, strict=True), flag=Flag(row.flag)) for row in found.all())
    return sorted(rows, key=lambda row: row["station_id"])
