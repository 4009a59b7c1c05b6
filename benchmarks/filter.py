"""The time of one filter step, and how it grows with the grid, on simulated data.

    python -m benchmarks.filter

A step is RRSQRT's prediction, in which Transport moves all 50 modes by an hour and 50 rows of noise
join them, and its update from 400 stations.
"""

import time
from functools import partial

import numpy as np

from airassim import RRSQRT, Transport
from airassim.core.grid import Grid
from airassim.core.sites import Sites

MODES, STATIONS, STEPS = 50, 400, 7
SHAPE = 100, 85


def advect(transport, east, north, states):
    fields = states.reshape(len(states), *east.shape)
    return transport.step(fields, east, north, 3600).reshape(states.shape)


def seconds_for_a_step(lon, lat):
    """Return the median seconds of the filter's prediction, and of its update."""
    random, cells = np.random.default_rng(0), len(lon) * len(lat)
    x, y = np.meshgrid(lon, lat)
    transport = Transport(lon, lat, diffusivity=3000, lifetime_s=86400)
    model = partial(advect, transport, 6 + 2 * np.sin(y), 3 * np.cos(x))
    stations = Sites.at(*(random.uniform(axis[0], axis[-1], STATIONS) for axis in (lon, lat)))
    operator, noise = Grid(lon, lat).bilinear(stations), random.normal(size=(MODES, cells))

    method, times = RRSQRT(modes=MODES), []
    state = method.start(np.zeros(cells), noise)
    for readings in random.normal(size=(STEPS, STATIONS)):
        began = time.perf_counter()
        state = method.predict(state, model, noise)
        predicted = time.perf_counter()
        state = method.update(state, readings, operator, 1.0)
        times.append((predicted - began, time.perf_counter() - predicted))
    return np.median(times, axis=0)


def main():
    # The grids are centred on the equator, so that a larger area has cells of the same size. On a
    # finer grid, wind and diffusion cross more cells in a step.
    for factor, degrees in ((1, 0.06), (2, 0.06), (4, 0.06), (2, 0.03), (4, 0.015)):
        lon, lat = (degrees * (np.arange(factor * count) - factor * count / 2) for count in SHAPE)
        predict, update = seconds_for_a_step(lon, lat)
        print(
            f"{len(lon)} x {len(lat)} cells of {degrees}°: {predict + update:.3f} s"
            f" ({predict:.3f} to predict, {update:.3f} to update),"
            f" {1e6 * (predict + update) / (len(lon) * len(lat)):.1f} µs per cell"
        )


if __name__ == "__main__":
    main()
