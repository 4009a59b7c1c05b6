"""The built-in countries, and their codes as outlines."""

from pathlib import Path

import numpy as np
import pytest
import shapely
from pyproj import Geod

from airassim.analysis.vera.domain import NetworkMesh
from airassim.analysis.vera.settings import MeshSettings
from airassim.core.errors import InputError
from airassim.core.sites import Sites
from airassim.readers.geography.countries import countries, find_country
from airassim.readers.outline import read_outline
from tests.support import GRID
from tests.zones import geojson


def test_every_outline_is_valid_and_reaches_its_bounds():
    assert len(countries()) == 250
    for country in countries().values():
        outline = country.outline()
        assert outline.is_valid, country.code
        main = shapely.clip_by_rect(outline, *country.bounds.widened(0.001))
        assert main.bounds == pytest.approx(country.bounds, abs=0.002), country.code


@pytest.mark.parametrize(
    ("code", "km2"), [("DE", 357_600), ("ZA", 1_221_000), ("RU", 17_100_000), ("FJ", 18_300)]
)
def test_outlines_have_the_published_areas_also_across_the_date_line(code, km2):
    outline = shapely.orient_polygons(find_country(code).outline())
    area = Geod(ellps="WGS84").geometry_area_perimeter(outline)[0]
    assert area / 1e6 == pytest.approx(km2, rel=0.04)


@pytest.mark.parametrize(
    ("code", "inside", "outside"),
    [
        ("de", (13.4, 52.5), (14.4, 50.1)),
        ("UK", (-5.95, 54.58), (-6.3, 53.35)),
        ("EL", (25.1, 35.3), (27.1, 38.4)),
        ("XK", (21.17, 42.67), (20.5, 44.8)),
        ("ZA", (28.0, -26.2), (28.2, -29.5)),
        ("RE", (55.5, -21.1), (2.35, 48.85)),
    ],
)
def test_a_code_is_an_outline(tmp_path, code, inside, outside):
    notes, sites = [], Sites.at(*np.transpose([inside, outside]))
    outline = shapely.from_wkb(read_outline(tmp_path / code, sites, notes))
    assert shapely.intersects_xy(outline, sites.lon, sites.lat).tolist() == [True, False]
    assert "de facto" in notes[0]


def test_a_file_comes_before_a_code_but_a_folder_does_not(saved, tmp_path):
    box = shapely.box(9, 49, 11, 52)
    file = saved(geojson((box, {})), "DE")
    assert shapely.from_wkb(read_outline(file, GRID.cells, [])).equals(box)
    (folder := tmp_path / "data" / "DE").mkdir(parents=True)
    assert shapely.from_wkb(read_outline(folder, GRID.cells, [])).area > 40


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("ZZ", "the outline is no file: 'ZZ' is not a country's two-letter code"),
        ("PT", r"PT \(Portugal\): holds none of the sites to analyse \(it covers -9.499,36"),
    ],
)
def test_a_wrong_code(code, message):
    with pytest.raises(InputError, match=message):
        read_outline(Path(code), GRID.cells, [])


def test_a_name_in_place_of_a_code_is_told_the_code():
    with pytest.raises(InputError, match="such as CH for Switzerland"):
        find_country("switzerland")


def test_veras_mesh_of_france_has_corsica_but_nothing_overseas():
    network = Sites.at([-1.5, 2.35, 4.85, 5.4], [47.2, 48.85, 45.75, 43.35])
    nodes = NetworkMesh(MeshSettings(), network, find_country("FR").outline().wkb).mesh.nodes
    assert 41 < nodes.lat.min() < 42
    assert nodes.lon.min() > -5.5
