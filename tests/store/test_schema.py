import zlib
from contextlib import suppress

import numpy as np
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory

from airassim.core.errors import InputError, UnavailableError
from airassim.store import blobs, schema, tables


def is_plain(name, *_):
    return not (name or "").endswith(("geom", "footprint", "spatial_ref_sys"))


@pytest.mark.filterwarnings("ignore:Did not recognize type 'geometry'")
def test_the_migrations_build_the_schema_that_the_code_expects(project):
    assert ScriptDirectory(str(schema.migrations_folder())).get_heads() == [tables.REVISION]
    with project.service.database.reading() as connection:
        context = MigrationContext.configure(connection, opts={"include_name": is_plain})
        assert compare_metadata(context, tables.metadata) == []


def test_a_database_from_a_later_release_is_left_alone(project):
    with project.service.database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(InputError, match="made by a newer airassim"):
        schema.migrate(project.service.database)


def test_version_one_of_the_array_format_stays_readable():
    blob = b"AQA\x01\x02\x01\x00\x00\x00\x02\x00\x00\x00" + zlib.compress(
        bytes.fromhex("0000 0000 8020 3fc0")
    )
    assert blobs.unpack_array(blob).tolist() == [[1.0, -2.5]]
    with pytest.raises(UnavailableError, match="a newer airassim"):
        blobs.unpack_array(blob.replace(b"AQA\x01", b"AQA\x02"))


def test_arrays_come_back_as_they_went_in():
    values = np.random.default_rng(0).normal(size=(5, 3, 7)).astype("f4")
    values[0, 1] = np.nan
    assert np.array_equal(blobs.unpack_array(blobs.pack_array(values)), values, equal_nan=True)


@pytest.mark.on_each
def test_a_connection_used_without_a_transaction_is_fit_for_one_afterwards(project):
    database = project.service.database
    database.close()
    with database.without_transaction() as connection:
        connection.exec_driver_sql("SELECT 1")
    with suppress(InputError), database.writing() as connection:
        connection.exec_driver_sql("DELETE FROM alembic_version")
        raise InputError
    schema.check(database)
