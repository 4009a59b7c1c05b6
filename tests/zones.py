"""Zones, files of them, and simulated air with a known truth."""

import json
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import rasterio
import shapely

from airassim.analysis.analyser import Analyser
from airassim.analysis.background import GridBackground
from airassim.analysis.fixed import Fixed
from airassim.analysis.transform import Transform
from airassim.assessment.zones.error_fields import ErrorFields
from airassim.assessment.zones.pieces import polygons_only
from airassim.core.grid import BackgroundSlice, Grid
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.core.steps import Step, to_epoch
from airassim.numerics.interpolation import Normal
from airassim.readers.zones.boundaries import ZoneBoundary
from airassim.readers.zones.on_grid import build_zones
from tests.support import START, chord_km

PM10 = SPECIES["PM10"]


def zones(grid, population=None, outline=None, builtin=None, **shapes):
    outlines = [ZoneBoundary(name, name, polygons_only(shape)) for name, shape in shapes.items()]
    return build_zones(grid, outlines, population, [], outline and outline.wkb, builtin)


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
        path,
        "w",
        "GTiff",
        **shape,
        count=1,
        dtype="float32",
        crs=crs,
        transform=place,
        nodata=nodata,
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

    def analysed(self, method, days):
        """The map of the last day. Method `fixed` knows the truth, and `exact` its scale too."""
        transform, ones, background = Transform(PM10, self.scale), self.grid.cells.lon**0, None
        if method == "exact":
            mean, covariance = self.posterior(transform.forward(days[-1]))
            return transform.back(Normal(mean, covariance.diagonal()), self.noise**2 * ones, ones)
        if method == "fixed":
            method = Fixed(
                length_km=self.length_km, background_sd=self.sd, observation_sd=self.noise
            )
            level = np.full(self.grid.shape, self.level)
            field = BackgroundSlice(to_epoch(START), Step.DAILY.seconds, self.grid, level.copy)
            background = GridBackground([field], Step.DAILY)
        record = Record(PM10, Step.DAILY, START, self.stations, np.array(days))
        analyser = Analyser(method, Step.DAILY, record.between, background)
        return analyser.analyse(record.times[-1]).estimate(self.grid.cells)

    def errors(self, estimate, readings, seed):
        transform = estimate.reading.transform
        return ErrorFields(self.grid, self.stations, readings, None, transform, seed)

    def posterior(self, values):
        """The cells' mean and covariance, given the stations' values on the field's scale."""
        gain, covariance = self._kriging
        return self.level + gain @ (values - self.level), covariance

    @cached_property
    def _kriging(self):
        prior, n = self._root @ self._root.T, len(self.grid.cells)
        gain = np.linalg.solve(prior[n:, n:] + self.noise**2 * np.eye(self.count), prior[n:, :n]).T
        return gain, prior[:n, :n] - gain @ prior[n:, :n]


def held(figures, truth, read, threshold):
    """Whether the intervals hold the zone's true mean, and its true exceeded area."""
    cells, km2 = figures.zone.cells, figures.zone.cell_km2
    true = np.average(truth[cells], weights=km2), km2 @ (read[cells] > threshold)
    intervals = zip(true, (figures.mean, figures.exceeded_km2), strict=True)
    return [lower - 1e-6 <= value <= upper + 1e-6 for value, (_, lower, upper) in intervals]
