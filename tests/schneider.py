"""Schneider's test fields (2020, equations 53 to 56), with one of his units as 12 km."""

import numpy as np

from airassim.analysis.landscape import Landscape
from airassim.analysis.method import Snapshot
from airassim.analysis.predictors.raster import Fingerprint
from airassim.analysis.vera import Vera, VeraFit
from airassim.core.bounds import Bounds
from airassim.core.grid import Field, Grid
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from tests.fields import KM_PER_DEGREE, sites_at
from tests.support import START

UNIT_KM = 12.0
SCORED = 6, 5
"""He scores only what lies within so many units of the middle."""
FIELDS = {
    "low": lambda x, y: (x - 2) ** 2 + (y + 1) ** 2 + 10 * terrain(x, y),
    "front": lambda x, y: np.arctan(x - 2 + y / 2) + terrain(x, y),
}
NODES = np.mgrid[-6:7, -5:6].reshape(2, -1).T


def terrain(x, y):
    return np.sin(x) * np.cos(y)


def fingerprint(function, name="terrain", unit="", bounds=(-2, -2, 2, 2), resolution=0.01, **more):
    """From a function of x and y in his units."""
    grid = Grid.covering(Bounds(*bounds), resolution)
    x, y = np.array(np.meshgrid(grid.x, grid.y)) * KM_PER_DEGREE / UNIT_KM
    return Fingerprint(name, unit, Field(grid, function(x, y)), **more)


TERRAIN = fingerprint(terrain)


def analysed(stations, readings, *prints, outline=None, species="T2M", background=None, **settings):
    land = Landscape(predictors=prints, outline=outline and outline.wkb)
    given = SPECIES[species], Step.DAILY, START, stations, np.asarray(readings, float), background
    return Vera(**settings).condition(VeraFit(positions=[]), Snapshot(*given, landscape=land))


def errors(field, count, seed, **settings):
    """Leave-one-out and at his nodes, for stations at random and readings scaled to reach 10."""
    xy = np.random.default_rng(seed).uniform((-8, -7), (8, 7), (count, 2))
    scale = 10 / np.abs(FIELDS[field](*xy.T)).max()
    readings = scale * FIELDS[field](*xy.T)
    analysis = analysed(sites_at(UNIT_KM * xy), readings, TERRAIN, **settings)
    left_out = (analysis.leave_one_out().value - readings)[(np.abs(xy) <= SCORED).all(axis=1)]
    mapped = analysis.estimate(sites_at(UNIT_KM * NODES)).value
    return left_out, mapped - scale * FIELDS[field](*NODES.T)


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
