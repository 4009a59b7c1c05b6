"""What zones, roads and the outline share: finding the vector file and choosing its layer."""

import zipfile
from dataclasses import dataclass

import numpy as np
import pyogrio.raw
import pytest
import shapely

from airassim.config import ZoneFileConfig
from airassim.core.bounds import Bounds
from airassim.core.errors import InputError
from airassim.core.sites import Sites
from airassim.readers.files import File, first_bytes
from airassim.readers.outline import read_outline
from airassim.readers.roads import read_roads
from airassim.readers.vectors import opening
from airassim.readers.vectors.layer import Feature, VectorLayer
from airassim.readers.zones.boundaries import read_boundaries

BOUNDS = Bounds(11, 48, 12, 49)
LAND = shapely.box(*BOUNDS)
TOWN = Sites.at(np.array([11.5]), np.array([48.1]))


@dataclass
class WktFile:
    """A made-up format with one layer for each kind of geometry."""

    file: File

    def may_hold_polygons(self):
        return True

    def layer_names(self, geometry):
        return [geometry]

    def read(self, layer):
        polygon, line = shapely.from_wkt(first_bytes(self.file, 999).decode().split(";"))
        feature = Feature(line if layer == "lines" else polygon, {"id": "A", "dtv": 5})
        return VectorLayer(str(self.file), [feature], None)


def find_wkt(files):
    return [WktFile(file) for file in files if first_bytes(file).startswith(b"POLYGON")]


def test_one_line_in_the_table_gives_every_reader_a_new_format(saved, monkeypatch, airassim):
    monkeypatch.setitem(opening._FORMATS, "WKT", find_wkt)
    file = saved(f"{LAND.wkt};LINESTRING (11.5 48.1, 11.5 48.11)", "land.wkt")
    assert [zone.id for zone in read_boundaries(file, ZoneFileConfig(), BOUNDS)] == ["A"]
    assert shapely.from_wkb(read_outline(file, TOWN, [])).equals(LAND)
    assert set(read_roads(file, TOWN, []).vehicles) == {5}
    assert "land.wkt: zones" in airassim("inspect", file)[1]


def test_a_zipped_outline_also_needs_just_one_layer(tmp_path):
    file, about = tmp_path / "land.gpkg", {"geometry_type": "Polygon", "crs": "EPSG:4326"}
    for layer in ("land", "lakes"):
        pyogrio.raw.write(file, shapely.to_wkb([LAND]), [], [], layer=layer, **about)
    with zipfile.ZipFile(tmp_path / "land.zip", "w") as archive:
        archive.write(file, file.name)
    with pytest.raises(InputError, match=r"land\.zip: land\.gpkg: .*an outline needs just one"):
        read_outline(tmp_path / "land.zip", TOWN, [])
