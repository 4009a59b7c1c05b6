"""The schema. `migrations/` builds the same one step by step, and a test compares the two.

On PostgreSQL the migrations add generated geometry columns with their indexes: `geom` in
`stations`, `positions` and `zones`, and `footprint` in `grids`.
"""

from datetime import datetime
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    ColumnElement,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    text,
    type_coerce,
)

from airassim.core.covariates import PREFIX
from airassim.core.steps import from_epoch, to_epoch

REVISION = "0001"
"""The migration that this schema stands at."""


class Instant(TypeDecorator[datetime]):
    """A time as whole seconds since 1970, which sorts alike and has no zone in any database."""

    impl = BigInteger
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> int | None:
        return None if value is None else to_epoch(value)

    def process_result_value(self, value: int | None, dialect: Dialect) -> datetime | None:
        return None if value is None else from_epoch(value)


def seconds(column: ColumnElement[Any]) -> ColumnElement[int]:
    """An `Instant` as its number, for queries with many rows."""
    return type_coerce(column, BigInteger)


def is_species(column: ColumnElement[Any]) -> ColumnElement[bool]:
    """And no covariate, which stands among the readings but is shown to nobody."""
    return ~column.startswith(PREFIX)


def in_period(
    column: ColumnElement[Any], start: datetime | None, end: datetime | None
) -> list[ColumnElement[bool]]:
    """From `start` up to but not including `end`, either of which may be open."""
    return ([column >= start] if start else []) + ([column < end] if end else [])


def _required(name: str, kind: Any, *arguments: Any) -> Column[Any]:
    return Column(name, kind, *arguments, nullable=False)


def _key(name: str, kind: Any, *arguments: Any) -> Column[Any]:
    return Column(name, kind, *arguments, primary_key=True)


def _place() -> list[Column[Any]]:
    return [
        _required("lon", Double),
        _required("lat", Double),
        Column("altitude", Double),
        Column("type", Text),
        Column("area", Text),
    ]


PLACE = tuple(column.name for column in _place())

metadata = MetaData()

stations = Table(
    "stations",
    metadata,
    _key("key", Integer),
    _required("station_id", Text),
    *_place(),
    Column("name", Text),
    _required("rank", Integer),
    Column("same_as", Integer, ForeignKey("stations.key")),
    UniqueConstraint("station_id", name="stations_id"),
)

# What a network's files of readings call a station, such as the EEA's sampling points.
aliases = Table(
    "aliases",
    metadata,
    _key("alias", Text),
    _required("station", Integer, ForeignKey("stations.key")),
)

# Where stations stood before they moved.
positions = Table(
    "positions",
    metadata,
    _key("station", Integer, ForeignKey("stations.key")),
    _key("until", Instant),
    *_place(),
)

# A row without a value is a reading that was withdrawn. A covariate has its key as its species.
observations = Table(
    "observations",
    metadata,
    _key("species", Text),
    _key("time", Instant),
    _key("station", Integer),
    _key("period", Integer),
    Column("value", Double),
    _required("verified", Boolean),
    _required("rank", Integer),
    Index("observations_by_station", "station", "species", "time"),
    sqlite_with_rowid=False,
)

# The newest reading of each series.
latest = Table(
    "latest",
    metadata,
    _key("station", Integer, ForeignKey("stations.key")),
    _key("species", Text),
    _required("time", Instant),
    _required("period", Integer),
    _required("value", Double),
    _required("verified", Boolean),
)

grids = Table(
    "grids",
    metadata,
    _key("id", Text),
    _required("definition", LargeBinary),
    *(_required(edge, Double) for edge in ("west", "south", "east", "north")),
)

# On the model's own grid, cut to the domain's reach.
backgrounds = Table(
    "backgrounds",
    metadata,
    _key("domain", Text),
    _key("species", Text),
    _key("time", Instant),
    _key("period", Integer),
    _required("grid", Text, ForeignKey("grids.id")),
    _required("origin", Text),
    Column("run", Instant),
    # The newest that the row has held, which a field without a run does not erase.
    Column("newest_run", Instant),
    _required("rank", Integer),
    _required("digest", Text),
    _required("field", LargeBinary),
)

# What each domain looked like when its stored data were last searched for steps to analyse.
tracks = Table(
    "tracks",
    metadata,
    _key("domain", Text),
    _key("species", Text),
    _required("step", Text),
    _required("extent", Text),
    _required("exclusions", JSON),
    Column("closed_before", Instant),
)

# Steps to analyse. `version` counts the arrivals, so that one during an analysis is noticed.
pending = Table(
    "pending",
    metadata,
    _key("domain", Text),
    _key("species", Text),
    _key("time", Instant),
    _required("version", Integer),
    _required("attempts", Integer),
    Column("retry_at", Instant),
    Column("error", Text),
)

fits = Table(
    "fits",
    metadata,
    _key("domain", Text),
    _key("species", Text),
    _key("day", Instant),
    _key("kind", Text),
    _required("fit", LargeBinary),
)

# The filter's, for the steps of the rewind window. `kind` is the method with its settings.
states = Table(
    "states",
    metadata,
    _key("domain", Text),
    _key("species", Text),
    _key("time", Instant),
    _required("kind", Text),
    _required("state", LargeBinary),
)

# A track's reanalysis until it has finished. `run` names the invocation that may publish.
reanalyses = Table(
    "reanalyses",
    metadata,
    _key("domain", Text),
    _key("species", Text),
    _required("start", Instant),
    _required("end", Instant),
    _required("steps", Integer),
    _required("run", Text),
)

# How far it has come in each stretch, and digests of what that was made from and of the results.
stretches = Table(
    "stretches",
    metadata,
    _key("domain", Text),
    _key("species", Text),
    _key("first", Instant),
    _required("reached", Instant),
    _required("inputs", Text),
    _required("results", Text),
    _required("fates", JSON),
)

# The steps that any reanalysis has set out to do, until one has done them.
owed = Table("owed", metadata, _key("domain", Text), _key("species", Text), _key("time", Instant))


def _map() -> list[Column[Any]]:
    return [
        _key("id", Integer),
        _required("domain", Text),
        _required("species", Text),
        _required("time", Instant),
        _required("step", Text),
        _required("method", Text),
        _required("basis", Text),
        # On which a reading's distribution is normal.
        _required("scale", Text),
        _required("grid", Text, ForeignKey("grids.id")),
        _required("created", Instant),
        _required("software", Text),
        Column("warning", Text),
        _required("provenance", JSON),
    ]


def _tiles(name: str, owner: str, of: Table) -> Table:
    """All layers of a square of cells, so that a point's series reads no whole grids."""
    return Table(
        name,
        metadata,
        _key(owner, Integer, ForeignKey(of.c.id, ondelete="CASCADE")),
        _key("tile_row", Integer),
        _key("tile_column", Integer),
        _required("layers", LargeBinary),
    )


analyses = Table(
    "analyses",
    metadata,
    *_map(),
    _required("revision", Integer),
    Column("superseded", Instant),
    _required("digest", Text),
    _required("stations_used", Integer),
    _required("stations_rejected", Integer),
    Column("leave_one_out_rmse", Double),
    Column("background_rmse", Double),
    Column("chi_square", Double),
    Column("variance_kept", Double),
    # The time zone of the `days` that have taken in this row as it now is, if any have.
    Column("summarised", Text),
    Index("analyses_summarised", "domain", "species", "summarised", "time"),
    Index(
        "analyses_warned",
        *("domain", "species", "time"),
        sqlite_where=text("warning IS NOT NULL"),
        postgresql_where=text("warning IS NOT NULL"),
    ),
    UniqueConstraint("domain", "species", "time", "revision", name="analyses_revision"),
    sqlite_autoincrement=True,
)
tiles = _tiles("tiles", "analysis", analyses)

forecasts = Table(
    "forecasts",
    metadata,
    *_map(),
    _required("issued", Instant),
    _required("issued_revision", Integer),
    _required("inputs", Text),
    UniqueConstraint("domain", "species", "time", name="forecasts_step"),
    sqlite_autoincrement=True,
)
forecast_tiles = _tiles("forecast_tiles", "forecast", forecasts)

# Each station's reading, what became of it, and the analysis there without that station.
residuals = Table(
    "residuals",
    metadata,
    _key("analysis", Integer, ForeignKey("analyses.id", ondelete="CASCADE")),
    _key("station", Integer),
    _required("flag", SmallInteger),
    _required("observed", Double),
    *(Column(layer, Double) for layer in ("value", "sd", "lower", "upper", "background")),
    Column("spread", Double),
    Column("quantile", Double),
    Column("crps", Double),
    sqlite_with_rowid=False,
)

# What a day's analyses come to. `day` is its date, and `zone` the clock that it goes by.
days = Table(
    "days",
    metadata,
    _key("id", Integer),
    _required("domain", Text),
    _required("species", Text),
    _required("zone", Text),
    _required("day", Instant),
    _required("grid", Text, ForeignKey("grids.id")),
    _required("scale", Text),
    *(_required(count, Integer) for count in ("steps", "windows", "daylight", "with_stations")),
    _required("digest", Text),
    _required("details", LargeBinary),
    UniqueConstraint("domain", "species", "zone", "day", name="days_date"),
    sqlite_autoincrement=True,
)
day_tiles = Table(
    "day_tiles",
    metadata,
    _key("day", Integer, ForeignKey("days.id", ondelete="CASCADE")),
    _key("series", Text),
    _key("tile_row", Integer),
    _key("tile_column", Integer),
    _required("layers", LargeBinary),
)

surveys = Table(
    "surveys",
    metadata,
    _key("domain", Text),
    _key("species", Text),
    _required("inputs", Text),
    _required("created", Instant),
    _required("grid", Text, ForeignKey("grids.id")),
    _required("findings", LargeBinary),
    _required("cells", LargeBinary),
)

# What a domain's zones were made from: `setup` names its settings, and `inputs` its files too.
zonings = Table(
    "zonings",
    metadata,
    _key("domain", Text),
    _required("setup", Text),
    _required("inputs", Text),
    _required("notes", JSON),
)

zones = Table(
    "zones",
    metadata,
    _key("domain", Text, ForeignKey("zonings.domain")),
    _key("position", Integer),
    _required("zone_id", Text),
    _required("name", Text),
    # Plain WKB, which PostGIS reads.
    _required("outline", LargeBinary),
    _required("area_km2", Double),
    _required("pieces", LargeBinary),
    _required("notes", JSON),
)

sources = Table(
    "sources",
    metadata,
    _key("name", Text),
    Column("succeeded", Instant),
    Column("newest", Instant),
    _required("failures", Integer),
    Column("error", Text),
    Column("not_before", Instant),
)

# Stored in the transaction of the data that they vouch for.
bookmarks = Table(
    "bookmarks", metadata, _key("source", Text), _key("key", Text), _required("value", LargeBinary)
)

heartbeats = Table(
    "heartbeats", metadata, _key("role", Text), _key("host", Text), _required("time", Instant)
)
