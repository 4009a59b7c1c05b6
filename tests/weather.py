"""Simulated networks whose model error lasts, and may move."""

import numpy as np

from airassim.analysis.winds import Winds
from airassim.core.grid import BackgroundSlice
from airassim.core.sites import Sites
from airassim.core.steps import to_epoch
from tests.support import GRID, Network, hour, station_table

KM = 111.2 * np.array([np.cos(np.radians(50.5)), 1])


def lasting(stations=30, hours=48, seed=0, alpha=0.9, rho=0.5, east=0.0, gaps=0.0):
    """Ozone: a flat model, its error of waves that decay by `alpha` and move east at so many m/s,
    and each station's own error, which decays by `rho`."""
    random, table = np.random.default_rng(seed), station_table(stations, seed)
    table = table.assign(type="background", area="rural", altitude=100.0)
    sites, waves = Sites.from_table(table), random.normal(0, 1 / 70, (2, 200))

    def decaying(share, *shape):
        series = random.standard_normal((hours, *shape))
        for t in range(1, hours):
            series[t] = share * series[t - 1] + np.sqrt(1 - share**2) * series[t]
        return series

    amplitudes = decaying(alpha, 200, 2) @ [1, 1j]
    amplitudes *= np.exp(-1j * waves[0] * 3.6 * east * np.arange(hours)[:, None])
    field = (amplitudes @ np.exp(1j * (np.c_[sites.lon, sites.lat] * KM) @ waves).T).real
    readings = (80 + 12 * field / np.sqrt(200) + 3 * decaying(rho, stations)).round(2)
    readings[random.random(readings.shape) < gaps] = np.nan
    return Network(table, readings, np.full((hours, *GRID.shape), 70, "f4"), "O3")


def steady(east, hours):
    def slices(speed):
        field = np.full(GRID.shape, float(speed))
        return [BackgroundSlice(to_epoch(hour(h)), 3600, GRID, field.copy) for h in range(hours)]

    return Winds({"U10": slices(east), "V10": slices(0)})
