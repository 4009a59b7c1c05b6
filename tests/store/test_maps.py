"""Tiles: their stored form, and the cells that the database cuts from them."""

import numpy as np
import pytest

from airassim.core.errors import UnavailableError
from airassim.store import analyses, maps, tile_blobs
from tests import stored
from tests.stored import FINE


def test_version_one_of_the_tile_format_stays_readable():
    header = b"AQM\x01\x02\x01\x02\x20" + bytes(7) + np.array([1, -2.5] + [0] * 14, "<f4").tobytes()
    blob = header + b"\x00\x40"
    assert tile_blobs.unpack(blob).tolist() == [[[1, 1.5]], [[-2.5, -2.5]]]
    later = blob.replace(b"AQM\x01", b"AQM\x02")
    with pytest.raises(UnavailableError, match="a newer airassim"):
        tile_blobs.unpack(later)
    with pytest.raises(UnavailableError, match="a newer airassim"):
        tile_blobs.unpack_cells(later[:-2], later[-1:])


@pytest.mark.on_each
def test_every_bit_comes_back_in_a_map_and_in_a_series(project):
    random = np.random.default_rng(0)
    shape = 6, *FINE.shape
    varied = random.uniform(10, 11, shape).astype("f4")
    varied[1], varied[2] = np.nan, random.normal(size=FINE.shape)
    varied[3, ::3], varied[4, :, ::2] = np.nan, 0
    varied[4, -1, -1] = -np.inf
    given = [varied, np.full(shape, 7, "f4"), random.uniform(1, 99, (7, *FINE.shape)).astype("f4")]
    for number in range(len(given)):
        stored.analysis(project, number)
    with project.service.database.writing() as connection:
        entries = analyses.brief_listing(connection, "land", ["NO2"], (None, None), slice(None))
        connection.exec_driver_sql("DELETE FROM tiles")
        for entry, layers in zip(entries, given, strict=True):
            packed = {at: tile_blobs.pack(layers[:, i, j]) for at, i, j in maps.tile_slices(FINE)}
            analyses.MAPS.save(connection, entry.id, packed)

        usual = np.array([layers[:5] for layers in given])
        whole = [list(analyses.MAPS.read(connection, e)[1].layers().values())[:5] for e in entries]
        np.testing.assert_array_equal(np.reshape(whole, usual.shape), usual)
        for i, j in ((0, 0), (31, 32), (32, 31), (7, 70), (40, 66), (-1, -1)):
            found = analyses.MAPS.read_point(connection, entries, FINE.x[j], FINE.y[i])
            np.testing.assert_array_equal(list(found.layers().values()), usual[..., i, j].T)
