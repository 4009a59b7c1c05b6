import numpy as np
import pytest
import shapely

from airassim.assessment.zones.zone import ROUGH_PEOPLE
from airassim.core.errors import InputError, UnavailableError
from airassim.ingest.zones import adopt_zones
from airassim.products.zones import domain_zones
from airassim.worker.loop import Worker
from tests.support import BOUNDS
from tests.zones import geojson, geotiff

WEST, EAST = shapely.box(9, 49, 10.25, 52), shapely.box(10.25, 49, 14, 52)
FILES = 'zones = "zones.json"\npopulation = "people.tif"'


def people_of(project):
    zones = domain_zones(project.service, "land")
    return {zone.id: round(zone.cell_people.sum()) for zone in zones}


def test_the_stored_zones_follow_the_files_and_the_grid(project, backend):
    file = project.folder / "zones.json"
    file.write_text(geojson((WEST, {"id": "W"}), (EAST, {"id": "E"})))
    raster = geotiff(project.folder / "people.tif", np.full((3, 4), 100), 9, 52, 1)
    project.configure(FILES, resolution=1)
    Worker(project.service)
    assert people_of(project) == {"W": 375, "E": 825}
    notes = ["zone E: Only 73.3 % of it lies in the domain and has figures."]
    assert adopt_zones(project.service, "land") == notes
    if backend == "postgresql":
        query = "SELECT ST_Area(geom) FROM zones WHERE geom && ST_Point(9.5, 50, 4326)"
        assert project.rows(query) == [(3.75,)]

    project.configure(FILES, resolution=0.5)
    with pytest.raises(UnavailableError, match="a worker reads them"):
        domain_zones(project.service, "land")
    adopt_zones(project.service, "land")
    file.write_text(geojson((WEST, {"id": "new"})))
    adopt_zones(project.service, "land")
    assert len(domain_zones(project.service, "land")[0].cells) == 18

    file.write_text(geojson((EAST, {"id": "newer"})))
    raster.write_text("damaged")
    with pytest.raises(InputError, match=r"people\.tif"):
        adopt_zones(project.service, "land")
    file.unlink()
    assert people_of(project) == {"new": 375}


@pytest.mark.parametrize("backend", ["sqlite"])
def test_without_a_file_the_domain_is_its_own_zone(project):
    geotiff(project.folder / "people.tif", np.full((5, 6), 100), 8, 53, 1)
    project.configure('population = "people.tif"', resolution=1)
    assert adopt_zones(project.service, "land") == []
    assert people_of(project) == {"land": 1200}

    project.configure('geography = "none"', resolution=1)
    adopt_zones(project.service, "land")
    (zone,) = domain_zones(project.service, "land")
    assert (zone.geometry.bounds, zone.covered, zone.cell_people) == (BOUNDS, 1, None)

    project.configure(bounds=(13, 52.3, 13.8, 52.7))
    (berlin,) = domain_zones(project.service, "land")
    assert (3.5e6 < berlin.people < 6e6, berlin.notes) == (True, (ROUGH_PEOPLE,))
    assert project.rows("SELECT * FROM zones") == []


def test_the_outline_is_the_one_zone_and_cuts_the_others(project):
    (file := project.folder / "outline.json").write_text(geojson((shapely.box(8, 50, 10, 51), {})))
    project.configure('outline = "outline.json"')
    assert adopt_zones(project.service, "land") == [
        "zone land: It is the 50 % of the outline that lies within the domain's bounds."
    ]
    (zone,) = domain_zones(project.service, "land")
    assert (zone.geometry.bounds, zone.covered) == ((9, 50, 10, 51), 1)

    (project.folder / "zones.json").write_text(geojson((EAST, {"id": "E"})))
    project.configure('outline = "outline.json"\nzones = "zones.json"')
    with pytest.raises(InputError, match="no zone reaches into"):
        adopt_zones(project.service, "land")
    file.write_text(geojson((shapely.box(8, 50, 11.02, 51), {})))
    adopt_zones(project.service, "land")
    (zone,) = domain_zones(project.service, "land")
    assert zone.geometry.bounds == (10.25, 50, 11.02, 51)
    assert project.service.config.domain("land").grid.cells.lon[zone.map_cells].max() == 10.95
