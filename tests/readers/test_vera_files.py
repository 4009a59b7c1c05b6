"""Fingerprints, outlines, and the mesh as UGRID."""

from functools import partial

import netCDF4
import numpy as np
import pyogrio
import pytest
import shapely
import xarray as xr

from airassim.analysis.predictors.raster import Fingerprint
from airassim.core.errors import InputError
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from airassim.readers.grids.predictors import changes_with_time, read_raster_predictors
from airassim.readers.outline import read_outline
from airassim.writers.maps.description import Frame, MapDescription
from airassim.writers.maps.ugrid import write_ugrid
from tests import models
from tests.fields import scattered
from tests.schneider import analysed
from tests.support import GRID, START
from tests.zones import geojson

VALUES = np.arange(120, dtype="f4").reshape(10, 12)


def raster(name, **attributes):
    coordinates = {"lat": 48.25 + np.arange(10) / 2, "lon": 8.25 + np.arange(12) / 2}
    return xr.Dataset({name: (("lat", "lon"), VALUES, attributes)}, coordinates)


def read(*sources):
    notes = []
    return read_raster_predictors(Fingerprint, sources, GRID.cells, notes), notes


@pytest.mark.parametrize(
    ("source", "is_elevation", "factor", "noted"),
    [
        (raster("elevation"), True, 1, False),
        (raster("z", standard_name="surface_altitude", units="ft"), True, 0.3048, False),
        (raster("roughness", units="m"), False, 1, True),
        (raster("forest", units="%"), False, 1, False),
        (raster("forest").merge(raster("HGT", units="m")), True, 1, True),
    ],
)
def test_terrain_is_told_by_its_name_and_not_by_its_unit(source, is_elevation, factor, noted):
    (found,), notes = read(source)
    assert (found.is_elevation, bool(notes)) == (is_elevation, noted)
    assert found.field.values == pytest.approx(factor * VALUES)


def test_a_nameless_band_goes_by_its_file_and_only_the_first_terrain_is_the_altitude(tmp_path):
    files = [models.geotiff(tmp_path / f"{name}.tif", VALUES) for name in ("DEM", "dem_slope")]
    found, (note,) = read(*files, files[0])
    named = [(each.name, each.is_elevation) for each in found]
    assert named == [("DEM", True), ("dem_slope", False), ("DEM 3", False)]
    assert "dem_slope.tif: is not taken as terrain" in note


def test_a_model_field_is_a_fingerprint_with_one_time_and_a_background_with_more(tmp_path):
    fields = models.plain(lon=GRID.x, lat=GRID.y)
    one, many = (models.saved(tmp_path, fields.head(time=n), f"model{n}") for n in (1, 3))
    (found,), _ = read(one)
    assert (found.name, found.unit, found.is_elevation) == ("no2", "ug m-3", False)
    tiff = models.geotiff(tmp_path / "a.tif", VALUES)
    timed = [changes_with_time(each, "fingerprint") for each in (one, tiff, raster("a"), many)]
    assert timed == [False] * 3 + [True]
    with pytest.raises(InputError, match="has several times; give it as a background"):
        read(many)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (raster("cover", flag_meanings="wood town"), "holds classes"),
        (raster("a").merge(raster("b")), "needs one gridded variable, or one called 'fingerprint'"),
        (raster("a") * np.inf, "has no value where the analysis is wanted"),
        (raster("a").assign_coords(lon=np.arange(12.0) + 100), "has no value where"),
    ],
)
def test_what_is_no_fingerprint(source, message):
    with pytest.raises(InputError, match=message):
        read(source)


def test_districts_become_one_outline_without_cracks_and_with_their_lake(saved):
    lake = shapely.box(9.5, 50, 10, 50.5)
    districts = shapely.box(9, 49, 11, 52) - lake, shapely.box(11.00005, 49, 12, 52)
    file, notes = saved(geojson((districts[0], {"id": 1}), (districts[1], {})), "land.json"), []
    outline = shapely.from_wkb(read_outline(file, GRID.cells, notes))
    assert outline.symmetric_difference(shapely.box(9, 49, 12, 52) - lake).area < 1e-9
    assert not notes


@pytest.mark.parametrize(
    ("shape", "message"),
    [
        (shapely.box(49, 9, 52, 13), "holds none of the sites.*latitude seems to come first"),
        (shapely.box(0, 0, 1, 1), r"holds none of the sites to analyse \(it covers"),
        (shapely.LineString([(9, 49), (13, 52)]), "needs a polygon"),
    ],
)
def test_what_is_no_outline(saved, shape, message):
    with pytest.raises(InputError, match=f"land.json.*{message}"):
        read_outline(saved(geojson((shape, {})), "land.json"), GRID.cells, [])


def test_a_geopackage_is_an_outline_unless_it_has_several_layers(tmp_path):
    file, shapes = tmp_path / "land.gpkg", np.array([shapely.box(9, 49, 13, 52).wkb], object)
    write = partial(
        pyogrio.raw.write, file, shapes, [], [], geometry_type="Polygon", crs="EPSG:4326"
    )
    write(layer="land")
    assert shapely.from_wkb(read_outline(file, GRID.cells, [])).area == pytest.approx(12)
    write(layer="lakes")
    with pytest.raises(InputError, match=r"has the layers .*; an outline needs just one"):
        read_outline(file, GRID.cells, [])


@pytest.mark.parametrize("mesh", ["delaunay", "grid"])
def test_ugrid_leads_from_its_topology_to_the_triangles_and_the_values(tmp_path, mesh):
    stations, outline = scattered(12, 100), shapely.box(0, 0, 1, 1) - shapely.box(0.4, 0.4, 2, 0.6)
    analysis = analysed(stations, 5 + stations.lon, outline=outline, mesh=mesh, spacing_km=6)
    frame = Frame(START, "stations only", analysis.estimate(analysis.mesh.nodes))
    about = MapDescription(SPECIES["T2M"], Step.DAILY, "vera")
    write_ugrid(tmp_path / "mesh.nc", about, analysis.mesh, frame)
    with netCDF4.Dataset(tmp_path / "mesh.nc") as file:
        assert "UGRID-1.0" in file.Conventions.split()
        (topology,) = file.get_variables_by_attributes(cf_role="mesh_topology")
        lon, lat = (file[name][:].data for name in topology.node_coordinates.split())
        faces = file[topology.face_node_connectivity]
        assert (topology.topology_dimension, faces.dimensions[0]) == (2, topology.face_dimension)
        triangles = shapely.polygons(np.c_[lon, lat][faces[:] - faces.start_index])
        assert shapely.is_ccw(shapely.get_exterior_ring(triangles)).all()
        assert shapely.union_all(triangles).symmetric_difference(outline).area < 0.1
        on_nodes = file.get_variables_by_attributes(mesh=topology.name, location="node")
        assert [each.name for each in on_nodes] == ["value", "sd", "lower", "upper", "background"]
        assert file["value"][0].data == pytest.approx(5 + lon, abs=0.05)
