"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


_POINT = """geometry(Point, 4326)
    GENERATED ALWAYS AS (ST_SetSRID(ST_MakePoint(lon, lat), 4326)) STORED"""
_POSTGIS = (
    "CREATE EXTENSION IF NOT EXISTS postgis",
    f"ALTER TABLE stations ADD geom {_POINT}",
    f"ALTER TABLE positions ADD geom {_POINT}",
    """ALTER TABLE grids ADD footprint geometry(Polygon, 4326)
       GENERATED ALWAYS AS (ST_MakeEnvelope(west, south, east, north, 4326)) STORED""",
    """ALTER TABLE zones ADD geom geometry(MultiPolygon, 4326)
       GENERATED ALWAYS AS (ST_GeomFromWKB(outline, 4326)) STORED""",
    "CREATE INDEX zones_geom ON zones USING gist (geom)",
    "CREATE INDEX stations_geom ON stations USING gist (geom)",
    "CREATE INDEX positions_geom ON positions USING gist (geom)",
    "CREATE INDEX grids_footprint ON grids USING gist (footprint)",
    # Comparing by locale would take a good part of a bulk load's time.
    'ALTER TABLE observations ALTER species TYPE text COLLATE "C"',
    # These are compressed already, and a series reads only a piece of each tile.
    "ALTER TABLE tiles ALTER layers SET STORAGE EXTERNAL",
    "ALTER TABLE forecast_tiles ALTER layers SET STORAGE EXTERNAL",
    "ALTER TABLE day_tiles ALTER layers SET STORAGE EXTERNAL",
    "ALTER TABLE backgrounds ALTER field SET STORAGE EXTERNAL",
    # QGIS takes a view's first column as its key, and wants an integer there.
    """CREATE VIEW latest_values AS
       SELECT (row_number() OVER (ORDER BY l.station, l.species))::integer AS id,
              s.station_id, s.name, s.type, s.area, s.altitude, l.species,
              to_timestamp(l.time) AS time, l.period AS period_seconds, l.value,
              CASE l.species WHEN 'T2M' THEN 'degC' ELSE 'ug/m3' END AS unit, l.verified, s.geom
       FROM latest l JOIN stations s ON s.key = l.station
       WHERE left(l.species, 1) <> '+'""",
)


def upgrade() -> None:
    _create_tables()
    if op.get_bind().dialect.name == "postgresql":
        for statement in _POSTGIS:
            op.execute(statement)


def _create_tables() -> None:
    op.create_table(
        "fits",
        sa.Column("domain", sa.Text(), nullable=False),
        sa.Column("species", sa.Text(), nullable=False),
        sa.Column("day", sa.BigInteger(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("fit", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("domain", "species", "day", "kind"),
    )
    op.create_table(
        "grids",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("definition", sa.LargeBinary(), nullable=False),
        sa.Column("west", sa.Double(), nullable=False),
        sa.Column("south", sa.Double(), nullable=False),
        sa.Column("east", sa.Double(), nullable=False),
        sa.Column("north", sa.Double(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "observations",
        sa.Column("species", sa.Text(), nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("station", sa.Integer(), nullable=False),
        sa.Column("period", sa.Integer(), nullable=False),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("verified", sa.Boolean(), nullable=False),
        sa.Column("rank", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("species", "time", "station", "period"),
        sqlite_with_rowid=False,
    )
    op.create_index(
        "observations_by_station", "observations", ["station", "species", "time"], unique=False
    )
    op.create_table(
        "pending",
        sa.Column("domain", sa.Text(), nullable=False),
        sa.Column("species", sa.Text(), nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("version", sa.Integer(), nullable=False),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("retry_at", sa.BigInteger(), nullable=True),
        sa.Column("error", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("domain", "species", "time"),
    )
    op.create_table(
        "reanalyses",
        sa.Column("domain", sa.Text(), nullable=False),
        sa.Column("species", sa.Text(), nullable=False),
        sa.Column("start", sa.BigInteger(), nullable=False),
        sa.Column("end", sa.BigInteger(), nullable=False),
        sa.Column("steps", sa.Integer(), nullable=False),
        sa.Column("run", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("domain", "species"),
    )
    op.create_table(
        "stretches",
        sa.Column("domain", sa.Text(), nullable=False),
        sa.Column("species", sa.Text(), nullable=False),
        sa.Column("first", sa.BigInteger(), nullable=False),
        sa.Column("reached", sa.BigInteger(), nullable=False),
        sa.Column("inputs", sa.Text(), nullable=False),
        sa.Column("results", sa.Text(), nullable=False),
        sa.Column("fates", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("domain", "species", "first"),
    )
    op.create_table(
        "owed",
        sa.Column("domain", sa.Text(), nullable=False),
        sa.Column("species", sa.Text(), nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("domain", "species", "time"),
    )
    op.create_table(
        "stations",
        sa.Column("key", sa.Integer(), nullable=False),
        sa.Column("station_id", sa.Text(), nullable=False),
        sa.Column("lon", sa.Double(), nullable=False),
        sa.Column("lat", sa.Double(), nullable=False),
        sa.Column("altitude", sa.Double(), nullable=True),
        sa.Column("type", sa.Text(), nullable=True),
        sa.Column("area", sa.Text(), nullable=True),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("rank", sa.Integer(), nullable=False),
        sa.Column("same_as", sa.Integer(), sa.ForeignKey("stations.key"), nullable=True),
        sa.PrimaryKeyConstraint("key"),
        sa.UniqueConstraint("station_id", name="stations_id"),
    )
    op.create_table(
        "aliases",
        sa.Column("alias", sa.Text(), nullable=False),
        sa.Column("station", sa.Integer(), sa.ForeignKey("stations.key"), nullable=False),
        sa.PrimaryKeyConstraint("alias"),
    )
    op.create_table(
        "positions",
        sa.Column("station", sa.Integer(), sa.ForeignKey("stations.key"), nullable=False),
        sa.Column("until", sa.BigInteger(), nullable=False),
        sa.Column("lon", sa.Double(), nullable=False),
        sa.Column("lat", sa.Double(), nullable=False),
        sa.Column("altitude", sa.Double(), nullable=True),
        sa.Column("type", sa.Text(), nullable=True),
        sa.Column("area", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("station", "until"),
    )
    op.create_table(
        "sources",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("succeeded", sa.BigInteger(), nullable=True),
        sa.Column("newest", sa.BigInteger(), nullable=True),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.Column("not_before", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("name"),
    )
    op.create_table(
        "bookmarks",
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("value", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("source", "key"),
    )
    op.create_table(
        "heartbeats",
        sa.Column("role", sa.Text(), nullable=False),
        sa.Column("host", sa.Text(), nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("role", "host"),
    )
    op.create_table(
        "tracks",
        sa.Column("domain", sa.Text(), nullable=False),
        sa.Column("species", sa.Text(), nullable=False),
        sa.Column("step", sa.Text(), nullable=False),
        sa.Column("extent", sa.Text(), nullable=False),
        sa.Column("exclusions", sa.JSON(), nullable=False),
        sa.Column("closed_before", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("domain", "species"),
    )
    op.create_table(
        "analyses",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("domain", sa.Text(), nullable=False),
        sa.Column("species", sa.Text(), nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("revision", sa.Integer(), nullable=False),
        sa.Column("step", sa.Text(), nullable=False),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("basis", sa.Text(), nullable=False),
        sa.Column("scale", sa.Text(), nullable=False),
        sa.Column("grid", sa.Text(), nullable=False),
        sa.Column("created", sa.BigInteger(), nullable=False),
        sa.Column("superseded", sa.BigInteger(), nullable=True),
        sa.Column("software", sa.Text(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("stations_used", sa.Integer(), nullable=False),
        sa.Column("stations_rejected", sa.Integer(), nullable=False),
        sa.Column("leave_one_out_rmse", sa.Double(), nullable=True),
        sa.Column("background_rmse", sa.Double(), nullable=True),
        sa.Column("chi_square", sa.Double(), nullable=True),
        sa.Column("variance_kept", sa.Double(), nullable=True),
        sa.Column("summarised", sa.Text(), nullable=True),
        sa.Column("warning", sa.Text(), nullable=True),
        sa.Column("provenance", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["grid"],
            ["grids.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("domain", "species", "time", "revision", name="analyses_revision"),
        sqlite_autoincrement=True,
    )
    op.create_index("analyses_summarised", "analyses", ["domain", "species", "summarised", "time"])
    op.create_index(
        "analyses_warned",
        "analyses",
        ["domain", "species", "time"],
        sqlite_where=sa.text("warning IS NOT NULL"),
        postgresql_where=sa.text("warning IS NOT NULL"),
    )
    op.create_table(
        "backgrounds",
        sa.Column("domain", sa.Text(), nullable=False),
        sa.Column("species", sa.Text(), nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("period", sa.Integer(), nullable=False),
        sa.Column("grid", sa.Text(), nullable=False),
        sa.Column("origin", sa.Text(), nullable=False),
        sa.Column("run", sa.BigInteger(), nullable=True),
        sa.Column("newest_run", sa.BigInteger(), nullable=True),
        sa.Column("rank", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("field", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["grid"],
            ["grids.id"],
        ),
        sa.PrimaryKeyConstraint("domain", "species", "time", "period"),
    )
    op.create_table(
        "latest",
        sa.Column("station", sa.Integer(), nullable=False),
        sa.Column("species", sa.Text(), nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("period", sa.Integer(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("verified", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(
            ["station"],
            ["stations.key"],
        ),
        sa.PrimaryKeyConstraint("station", "species"),
    )
    op.create_table(
        "residuals",
        sa.Column("analysis", sa.Integer(), nullable=False),
        sa.Column("station", sa.Integer(), nullable=False),
        sa.Column("flag", sa.SmallInteger(), nullable=False),
        sa.Column("observed", sa.Double(), nullable=False),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("sd", sa.Double(), nullable=True),
        sa.Column("lower", sa.Double(), nullable=True),
        sa.Column("upper", sa.Double(), nullable=True),
        sa.Column("background", sa.Double(), nullable=True),
        sa.Column("spread", sa.Double(), nullable=True),
        sa.Column("quantile", sa.Double(), nullable=True),
        sa.Column("crps", sa.Double(), nullable=True),
        sa.ForeignKeyConstraint(["analysis"], ["analyses.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("analysis", "station"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "tiles",
        sa.Column("analysis", sa.Integer(), nullable=False),
        sa.Column("tile_row", sa.Integer(), nullable=False),
        sa.Column("tile_column", sa.Integer(), nullable=False),
        sa.Column("layers", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["analysis"], ["analyses.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("analysis", "tile_row", "tile_column"),
    )
    op.create_table(
        "days",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("domain", sa.Text(), nullable=False),
        sa.Column("species", sa.Text(), nullable=False),
        sa.Column("zone", sa.Text(), nullable=False),
        sa.Column("day", sa.BigInteger(), nullable=False),
        sa.Column("grid", sa.Text(), nullable=False),
        sa.Column("scale", sa.Text(), nullable=False),
        sa.Column("steps", sa.Integer(), nullable=False),
        sa.Column("windows", sa.Integer(), nullable=False),
        sa.Column("daylight", sa.Integer(), nullable=False),
        sa.Column("with_stations", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.Column("details", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["grid"], ["grids.id"]),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("domain", "species", "zone", "day", name="days_date"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "day_tiles",
        sa.Column("day", sa.Integer(), nullable=False),
        sa.Column("series", sa.Text(), nullable=False),
        sa.Column("tile_row", sa.Integer(), nullable=False),
        sa.Column("tile_column", sa.Integer(), nullable=False),
        sa.Column("layers", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["day"], ["days.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("day", "series", "tile_row", "tile_column"),
    )
    op.create_table(
        "states",
        sa.Column("domain", sa.Text(), nullable=False),
        sa.Column("species", sa.Text(), nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("state", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("domain", "species", "time"),
    )
    op.create_table(
        "surveys",
        sa.Column("domain", sa.Text(), nullable=False),
        sa.Column("species", sa.Text(), nullable=False),
        sa.Column("inputs", sa.Text(), nullable=False),
        sa.Column("created", sa.BigInteger(), nullable=False),
        sa.Column("grid", sa.Text(), sa.ForeignKey("grids.id"), nullable=False),
        sa.Column("findings", sa.LargeBinary(), nullable=False),
        sa.Column("cells", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("domain", "species"),
    )
    op.create_table(
        "zonings",
        sa.Column("domain", sa.Text(), nullable=False),
        sa.Column("setup", sa.Text(), nullable=False),
        sa.Column("inputs", sa.Text(), nullable=False),
        sa.Column("notes", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("domain"),
    )
    op.create_table(
        "zones",
        sa.Column("domain", sa.Text(), sa.ForeignKey("zonings.domain"), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("zone_id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("outline", sa.LargeBinary(), nullable=False),
        sa.Column("area_km2", sa.Double(), nullable=False),
        sa.Column("pieces", sa.LargeBinary(), nullable=False),
        sa.Column("notes", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("domain", "position"),
    )
    op.create_table(
        "forecasts",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("domain", sa.Text(), nullable=False),
        sa.Column("species", sa.Text(), nullable=False),
        sa.Column("time", sa.BigInteger(), nullable=False),
        sa.Column("step", sa.Text(), nullable=False),
        sa.Column("method", sa.Text(), nullable=False),
        sa.Column("basis", sa.Text(), nullable=False),
        sa.Column("scale", sa.Text(), nullable=False),
        sa.Column("grid", sa.Text(), sa.ForeignKey("grids.id"), nullable=False),
        sa.Column("created", sa.BigInteger(), nullable=False),
        sa.Column("software", sa.Text(), nullable=False),
        sa.Column("warning", sa.Text(), nullable=True),
        sa.Column("provenance", sa.JSON(), nullable=False),
        sa.Column("issued", sa.BigInteger(), nullable=False),
        sa.Column("issued_revision", sa.Integer(), nullable=False),
        sa.Column("inputs", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("domain", "species", "time", name="forecasts_step"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "forecast_tiles",
        sa.Column("forecast", sa.Integer(), nullable=False),
        sa.Column("tile_row", sa.Integer(), nullable=False),
        sa.Column("tile_column", sa.Integer(), nullable=False),
        sa.Column("layers", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(["forecast"], ["forecasts.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("forecast", "tile_row", "tile_column"),
    )
