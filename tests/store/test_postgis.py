import pytest
from sqlalchemy import event

from airassim.core.bounds import Bounds
from airassim.store import stations
from tests.support import Network, hour

pytestmark = pytest.mark.parametrize("backend", ["postgresql"])


def test_a_box_is_searched_through_the_index(project):
    project.ingest(Network.simulate(2000, 1), parts=["stations"])
    sent = []
    with project.service.database.writing() as connection:
        connection.exec_driver_sql("ANALYZE stations")
        event.listen(connection, "before_cursor_execute", lambda *call: sent.append(call[2:4]))
        found = stations.listing(
            connection, bounds=Bounds(10, 50, 10.2, 50.2), window=slice(0, 1000)
        )
        query, parameters = sent[-1]
        plan = connection.exec_driver_sql(f"EXPLAIN {query}", parameters).all()
    assert 0 < len(found) < 30
    assert "stations_geom" in str(plan)


def test_the_view_of_latest_values_is_a_layer_for_a_gis(project):
    network = Network.simulate(3, 2)
    project.ingest(network)
    layers = project.rows("SELECT f_table_name, type, srid FROM geometry_columns")
    assert {("latest_values", "POINT", 4326), ("grids", "POLYGON", 4326)} <= set(layers)
    assert project.rows(
        "SELECT id, time, value, unit, ST_X(geom), ST_Y(geom) FROM latest_values"
    ) == [
        (s.Index + 1, hour(1), network.readings[1, s.Index], "ug/m3", s.lon, s.lat)
        for s in network.table.itertuples()
    ]
    assert project.rows("SELECT ST_Extent(footprint)::text FROM grids") == [("BOX(9 49,13 52)",)]


def test_only_migrate_creates_the_schema_and_no_password_is_shown(
    project, cluster, airassim, monkeypatch
):
    def status(command, address):
        monkeypatch.setenv("AIRASSIM_DATABASE", address)
        code, printed = airassim(command, "--config", project.config)
        assert "hunter" not in printed
        return code, printed

    with cluster.database("template0") as address:
        address = address.replace("airassim@", "airassim:hunter22@")
        assert status("status", address)[1].endswith("has no schema yet; run `airassim migrate`\n")
        assert "was created" in status("migrate", address)[1]
        assert status("status", address.replace("postgresql:", "postgres:"))[0] == 0
    assert status("status", f"{address}&password=hunter22")[0] == 1
    assert status("status", "postgresql://me:x@hunter@127.0.0.1/air")[0] == 2
    assert status("status", "postgresql://me:hunter22/air")[0] == 2
