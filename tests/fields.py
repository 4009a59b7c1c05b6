"""Gaussian fields with a planted covariance, on a patch of the equator where degrees are square."""

from dataclasses import replace

import numpy as np

from airassim.analysis.method import Snapshot
from airassim.core.record import Record
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from tests.support import START

KM_PER_DEGREE = 6371 * np.pi / 180


def sites_at(xy_km, **known):
    lon, lat = np.asarray(xy_km, float).T / KM_PER_DEGREE
    ids = np.array([f"S{number:03}" for number in range(len(lon))], object)
    return Sites.at(lon, lat, ids=ids, **known)


def scattered(count, side_km, seed=0, **known):
    return sites_at(np.random.default_rng(seed).uniform(0, side_km, (count, 2)), **known)


def spherical(a, b, length_km, ratio=1.0, bearing=0.0):
    """The correlation, written apart from the product's. `length_km` is along `bearing`."""
    east, north = (
        KM_PER_DEGREE * np.subtract.outer(p, q) for p, q in ((a.lon, b.lon), (a.lat, b.lat))
    )
    sin, cos = np.sin(np.radians(bearing)), np.cos(np.radians(bearing))
    r = np.hypot(east * sin + north * cos, ratio * (east * cos - north * sin)) / length_km
    return np.where(r < 1, 1 - 1.5 * r + 0.5 * r**3, 0)


def draw(covariance, count, seed=0):
    root = np.linalg.cholesky(covariance + 1e-9 * np.eye(len(covariance)))
    return np.random.default_rng(seed).normal(size=(count, len(covariance))) @ root.T


def daily(stations, values, species="O3"):
    return Record(SPECIES[species], Step.DAILY, START, stations, values)


def snapshot(stations, readings, species="O3", background=None):
    return Snapshot(SPECIES[species], Step.DAILY, START, stations, readings, background)


def without(now, index):
    keep = np.arange(len(now.stations)) != index
    return replace(now, stations=now.stations[keep], readings=now.readings[keep])
