"""Placing the knots of the predictive process (Kellerbauer 3.2.3), as (knots, 3) in km."""

import numpy as np
from scipy.spatial import KDTree

from airassim.core.arrays import Floats
from airassim.core.sites import EARTH_RADIUS_KM, east_and_north

_ROUNDS = 20


def on_a_grid(stations_km: Floats, count: int) -> Floats:
    """Return at most `count` knots, at the centres of near-square cells that cover the stations."""
    middle = _onto_sphere(stations_km.mean(axis=0))
    axes = east_and_north(middle)
    flat = (stations_km - middle) @ axes.T
    low, sides = flat.min(axis=0), np.ptp(flat, axis=0) + 1e-3
    rows = int(np.clip(round(np.sqrt(count * sides[1] / sides[0])), 1, count))
    shares = ((np.arange(cells) + 0.5) / cells for cells in (count // rows, rows))
    lattice = low + sides * np.stack(np.meshgrid(*shares), axis=-1).reshape(-1, 2)
    height = np.sqrt(np.maximum(1 - (lattice**2).sum(axis=1) / EARTH_RADIUS_KM**2, 0))
    return _onto_sphere(height[:, None] * middle + lattice @ axes)


def by_density(stations_km: Floats, count: int, random: np.random.Generator) -> Floats:
    """Return at most `count` knots by k-means, starting from randomly drawn stations.

    Each knot moves to the middle of the stations nearest to it, so that no two knots end up at one
    position.
    """
    positions = np.unique(stations_km, axis=0)
    knots = positions[random.permutation(len(positions))[:count]]
    for _ in range(_ROUNDS):
        sums = 1e-9 * knots
        np.add.at(sums, KDTree(knots).query(positions)[1], positions)
        knots = _onto_sphere(sums)
    return knots


def _onto_sphere(directions: Floats) -> Floats:
    result: Floats = directions / np.linalg.norm(directions, axis=-1, keepdims=True)
    return EARTH_RADIUS_KM * result
