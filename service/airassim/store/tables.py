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
    and_,
    text,
    type_coerce,
)

from airassim.core.covariates import PREFIX
from airassim.core.steps import from_epoch, to_epoch
from airassim.core.track import Track

REVISION = "0001"
"""The migration that this schema stands at."""


class Instant(TypeDecorator[datetime]):
    """A time stored as whole seconds since 1970.

    In this form, times sort in the same way in every database, and have no time zone.
    """

    impl = BigInteger
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> int | None:
        return None if value is None else to_epoch(value)

    def process_result_value(self, value: int | None, dialect: Dialect) -> datetime | None:
        return None if value is None else from_epoch(value)


def seconds(column: ColumnElement[Any]) -> ColumnElement[int]:
    """Read an `Instant` as its number of seconds, which is faster in queries with many rows."""
    return type_coerce(column, BigInteger)


def is_species(column: ColumnElement[Any]) -> ColumnElement[bool]:
    """Select species and not covariates, which are stored as readings but never shown."""
    return ~column.startswith(PREFIX)


def in_period(
    column: ColumnElement[Any], start: datetime | None, end: datetime | None
) -> list[ColumnElement[bool]]:
    """Select from `start` up to but not including `end`, either of which may be open."""
    return ([column >= start] if start else []) + ([column < end] if end else [])


def in_track(table: Table, track: Track) -> ColumnElement[bool]:
    """Select the rows of the table that belong to the track."""
    return and_(table.c.domain == track.domain, table.c.species == track.species)


def _required(name: str, kind: Any, *arguments: Any) -> Column[Any]:
    return Column(name, kind, *arguments, nullable=False)


def _key(name: str, kind: Any, *arguments: Any) -> Column[Any]:
    return Column(name, kind, *arguments, primary_key=True)


def _position_columns() -> list[Column[Any]]:
    return [
        _required("lon", Double),
        _required("lat", Double),
        Column("altitude", Double),
        Column("type", Text),
        Column("area", Text),
    ]


POSITION_COLUMNS = tuple(column.name for column in _position_columns())
"""The columns that describe a station's position and surroundings."""

metadata = MetaData()

# A twin, which has proved to be the same as another station, names that principal in `same_as`.
stations = Table(
    "stations",
    metadata,
    _key("key", Integer),
    _required("station_id", Text),
    *_position_columns(),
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
    *_position_columns(),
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

# The model's fields and winds, on the model's own grid and cut to the domain's reach.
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
    # The newest run that the row has held, which a field without a run does not erase.
    Column("newest_run", Instant),
    _required("rank", Integer),
    _required("digest", Text),
    _required("field", LargeBinary),
)

# Each track's configuration when its stored data were last searched for steps to analyse.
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

# Marks on steps to analyse. `version` counts deliveries, so that one during an analysis is noticed.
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

# Checkpoints for the steps of the rewind window. `kind` is the method with its settings.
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

# How far a reanalysis has come in each chunk, with digests of its inputs and of its results.
chunk_progress = Table(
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

# The steps that a reanalysis has set out to do, and that none has done yet.
unfinished_steps = Table(
    "owed", metadata, _key("domain", Text), _key("species", Text), _key("time", Instant)
)


def _map_columns() -> list[Column[Any]]:
    return [
        _key("id", Integer),
        _required("domain", Text),
        _required("species", Text),
        _required("time", Instant),
        _required("step", Text),
        _required("method", Text),
        _required("basis", Text),
        # The scale on which a reading's distribution is normal.
        _required("scale", Text),
        _required("grid", Text, ForeignKey("grids.id")),
        _required("created", Instant),
        _required("software", Text),
        Column("warning", Text),
        _required("provenance", JSON),
    ]


def _tile_table(name: str, owner: str, of: Table) -> Table:
    """Define a table of tiles, each of which holds all layers of a square of cells.

    A series at a point thus needs no whole grids.
    """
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
    *_map_columns(),
    _required("revision", Integer),
    Column("superseded", Instant),
    _required("digest", Text),
    _required("stations_used", Integer),
    _required("stations_rejected", Integer),
    Column("leave_one_out_rmse", Double),
    Column("background_rmse", Double),
    Column("chi_square", Double),
    Column("variance_kept", Double),
    # The time zone of the day summaries that include this row as it now is, if any do.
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
tiles = _tile_table("tiles", "analysis", analyses)

forecasts = Table(
    "forecasts",
    metadata,
    *_map_columns(),
    _required("issued", Instant),
    _required("issued_revision", Integer),
    _required("inputs", Text),
    UniqueConstraint("domain", "species", "time", name="forecasts_step"),
    sqlite_autoincrement=True,
)
forecast_tiles = _tile_table("forecast_tiles", "forecast", forecasts)

# Each station's reading, its quality flag, and the leave-one-out estimate there.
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

# The summary of a day's analyses. `day` is its date, and `zone` its time zone.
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

# What a domain's zones were made from: `setup` digests its settings, and `inputs` its files too.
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

# Where each source's next pull goes on. A bookmark is stored in one transaction with its data.
bookmarks = Table(
    "bookmarks", metadata, _key("source", Text), _key("key", Text), _required("value", LargeBinary)
)

heartbeats = Table(
    "heartbeats", metadata, _key("role", Text), _key("host", Text), _required("time", Instant)
)
