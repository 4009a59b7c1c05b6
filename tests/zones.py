"""Zones, files of them, and simulated air with a known truth."""

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import rasterio
import shapely

from airassim.analysis.analyser import Analyser
from airassim.analysis.transform import Transform
from airassim.assessment.zones.error_fields import ErrorFields
from airassim.assessment.zones.pieces import polygons_of
from airassim.core.grid import Grid
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from airassim.formats.zones.outlines import Outline
from airassim.formats.zones.zoning import zones_on
from tests.support import START, chord_km

PM10 = SPECIES["PM10"]


def zones(grid, population=None, **shapes):
    outlines = [Outline(name, name, polygons_of(shape)) for name, shape in shapes.items()]
    return zones_on(grid, outlines, population, [])


def geojson(*features, **members):
    """Each feature is a shape and its properties."""
    listed = [
        {"type": "Feature", "properties": fields, "geometry": shapely.geometry.mapping(shape)}
        for shape, fields in features
    ]
    return json.dumps({"type": "FeatureCollection", **members, "features": listed})


def geotiff(path, values, west, north, size, crs="EPSG:4326", unit=None, nodata=None):
    """The first row of `values` is the northernmost."""
    place = rasterio.Affine(size, 0, west, 0, -size, north)
    shape = dict(zip(("height", "width"), values.shape, strict=True))
    with rasterio.open(
        path, "w", "GTiff", **shape, count=1, dtype="f4", crs=crs, transform=place, nodata=nodata
    ) as file:
        file.write(values.astype("f4"), 1)
        file.units = [unit]
    return path


@dataclass
class World:
    """A field with an exponential covariance on the scale `scale`, and stations with noise."""

    grid: Grid
    count: int
    scale: str = "none"
    length_km: float = 60.0
    seed: int = 0

    def __post_init__(self):
        self.random = np.random.default_rng(self.seed)
        west, south, east, north = self.grid.bounds
        lon, lat = self.random.uniform((west, south), (east, north), (self.count, 2)).T
        self.stations = Sites.at(lon, lat, ids=np.arange(self.count).astype(str).astype(object))
        log = self.scale == "log"
        self.level, self.sd, self.noise = (np.log(30), 0.4, 0.2) if log else (40.0, 8.0, 4.0)

    @cached_property
    def _root(self):
        sites = self.grid.cells + self.stations
        return self.sd * np.linalg.cholesky(np.exp(-chord_km(sites, sites) / self.length_km))

    def draw(self):
        """In each cell the expected and the actual reading of a monitor, and the stations' own."""
        field = self.level + self._root @ self.random.standard_normal(len(self._root))
        read = field + self.random.normal(0, self.noise, len(field))
        if self.scale == "log":
            field, read = np.exp(field + self.noise**2 / 2), np.exp(read)
        cells = len(self.grid.cells)
        return field[:cells], read[:cells], read[cells:]

    def analysed(self, method, readings, background=None, seed=0):
        """The map and its error fields, from rows of days of which the last is analysed."""
        record = Record(PM10, Step.DAILY, START, self.stations, np.atleast_2d(readings))
        outcome = Analyser(method, Step.DAILY, record.between, background).analyse(record.times[-1])
        estimate = outcome.estimate(self.grid.cells)
        transform = Transform(PM10, estimate.reading.scale)
        values = record.values[-1]
        return estimate, ErrorFields(self.grid, self.stations, values, None, transform, seed)
