"""The space-time models as dense matrices, written apart from the product, and data from them."""

import numpy as np
from scipy.spatial.distance import cdist

from airassim.numerics.bayes.knots import on_a_grid
from airassim.numerics.bayes.model import ReadingPanel, SpaceTimeModel

VARIANTS = "gp", "ar", "gpp"


def model_of(variant, xyz_km, by_step=True, knots=4):
    knots_km = on_a_grid(xyz_km, knots) if variant == "gpp" else None
    return SpaceTimeModel("exponential", variant != "gp", by_step, knots_km)


def in_space(model, xyz_km, length_km, pooled=False):
    def between(a, b):
        return np.exp(-cdist(a, b) / length_km)

    if (knots := model.knots_km) is None:
        return between(xyz_km, xyz_km)
    kept = between(xyz_km, knots) @ np.linalg.solve(between(knots, knots), between(knots, xyz_km))
    lost = 1 - kept.diagonal()
    return kept + np.eye(len(kept)) * (lost.mean() if pooled else lost)


def in_time(steps, rho):
    return rho ** np.abs(np.subtract.outer(steps, steps))


def field_covariance(model, xyz_km, steps, at, pooled=False):
    return at.signal * np.kron(
        in_time(steps, at.rho), in_space(model, xyz_km, at.length_km, pooled)
    )


def fields(model, xyz_km, steps, at, random):
    parts = in_time(steps, at.rho), in_space(model, xyz_km, at.length_km)
    time, space = map(np.linalg.cholesky, parts)
    return at.signal**0.5 * time @ random.normal(size=(len(time), len(space))) @ space.T


def simulate(model, xyz_km, steps, at, beta, seed=0, gaps=0.0):
    random, steps = np.random.default_rng(seed), np.asarray(steps)
    design = random.normal(size=(len(beta), len(steps), len(xyz_km)))
    values = np.tensordot(beta, design, 1) + fields(model, xyz_km, steps, at, random)
    values += random.normal(0, at.noise**0.5, values.shape)
    values += model.step_intercepts * random.normal(0, 2, (len(steps), 1))
    values[random.random(values.shape) < gaps] = np.nan
    return ReadingPanel(xyz_km, steps, values, design)
