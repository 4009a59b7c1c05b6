import json

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely

from airassim.core.errors import InputError
from airassim.core.sites import Sites, to_lon_lat
from airassim.readers.roads import read_roads
from tests.zones import geojson

TOWN = Sites.at(np.array([11.5, 12.5]), np.array([48.1, 48.1]))
NORTHWARDS = shapely.LineString([(11.5, 48.1), (11.5, 48.11), (11.5, 48.11), (11.5, 48.12)])
KM = 0.02 * 6371 * np.pi / 180


def test_lines_become_short_pieces_and_skipped_features_are_noted(saved):
    both = shapely.MultiLineString([NORTHWARDS, shapely.reverse(NORTHWARDS)])
    features = [(NORTHWARDS, {"AADT": 900}), (both, {"AADT": "50"}), (NORTHWARDS, {"AADT": None})]
    file, notes = saved(geojson(*features, (shapely.Point(11, 48), {"AADT": 1})), "roads.json"), []
    roads = read_roads(file, TOWN, notes)
    assert roads.length_km @ roads.vehicles == pytest.approx(1000 * KM)
    assert 0.02 < roads.length_km.min() <= roads.length_km.max() <= 0.025
    assert to_lon_lat(roads.xyz_km)[1].mean() == pytest.approx(48.11)
    assert "skipped 2 of 4 features" in notes[0]
    assert "no road within 10 km of 1 of the 2 places" in notes[1]


def test_a_projected_geopackage_gives_the_same(tmp_path):
    to_utm = pyproj.Transformer.from_crs(4326, 25832, always_xy=True).transform
    line, file = shapely.transform(NORTHWARDS, to_utm, interleaved=False), tmp_path / "city.gpkg"

    def add(layer):
        about = {"layer": layer, "geometry_type": "LineString", "crs": "EPSG:25832"}
        pyogrio.raw.write(file, shapely.to_wkb([line]), [np.array([700])], ["DTV"], **about)

    add("rivers"), add("rails")
    with pytest.raises(InputError, match=r"layers of lines .*rivers"):
        read_roads(file, TOWN, [])
    add("main_roads")
    roads = read_roads(file, TOWN, [])
    assert roads.length_km @ roads.vehicles == pytest.approx(700 * KM, rel=1e-5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (geojson(), "has no features"),
        (geojson((NORTHWARDS, {"name": "A"})), "field named vehicles, .* it has name"),
        (geojson((NORTHWARDS, {"dtv": "12.500"})), "feature 1: dtv '12.500' is not a number"),
        (geojson((NORTHWARDS, {"dtv": -999})), "feature 1: dtv '-999' is not a number"),
        (geojson((shapely.box(11, 48, 12, 49), {"dtv": 5})), "has no line with a number"),
        (geojson((shapely.LineString([(48.1, 11.5), (48.2, 11.5)]), {"dtv": 5})), "latitude seems"),
        (geojson((shapely.LineString([(7e5, 5e6), (8e5, 5e6)]), {"dtv": 5})), "are not longitude"),
        (json.dumps({"type": "Feature", "properties": {"dtv": 5}}), "has no line with a number"),
        ("lon,lat\n1,2\n", "is neither GeoJSON nor a GeoPackage"),
    ],
)
def test_bad_files_are_refused_by_name(saved, content, message):
    with pytest.raises(InputError, match=f"roads.json: .*{message}"):
        read_roads(saved(content, "roads.json"), TOWN, [])
