"""Scores of the stored analyses against the simulated truth."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from airassim.analysis.quality import Flag
from airassim.analysis.transform import Z_90
from airassim.core.sites import Sites
from airassim.core.track import Track
from airassim.demo.air import World
from airassim.demo.setup import ANALYSED, ANALYSED_HOURS, DOMAIN
from airassim.runtime.service import Service
from airassim.store import analyses

NEAR_KM = 20.0


@dataclass(frozen=True)
class DemoScore:
    """One species' scores against the simulated truth."""

    species: str
    model_rmse: float
    rmse: float
    coverage_near: float
    """The share of cells near a station in which the truth is within 1.645 sd of the map."""
    coverage_far: float
    """The share of cells far from stations in which the truth is within 1.645 sd of the map.

    A cell is far if no station is within `NEAR_KM`.
    """
    faulty: int
    """The number of readings with a simulated fault."""
    caught: int
    """The number of faulty readings that the quality control flagged."""


def score(service: Service, world: World) -> list[DemoScore]:
    stations = Sites.from_table(world.land.stations)
    inside = world.land.inside
    near = KDTree(stations.xyz_km).query(world.land.grid.cells.xyz_km[inside])[0] <= NEAR_KM
    scores = []
    for species in service.config.domain(DOMAIN).species:
        maps, flagged = [], []
        with service.database.reading() as connection:
            for time in world.times[ANALYSED]:
                analysis = analyses.find(connection, Track(DOMAIN, species), time)
                estimate = analyses.MAPS.read(connection, analysis)[1]
                maps.append((estimate.value, estimate.sd, estimate.background))
                results = analyses.station_results(connection, analysis)
                flagged.append(
                    np.isin(
                        stations.ids, [r["station_id"] for r in results if r["flag"] != Flag.USED]
                    )
                )
        value, sd, model = np.swapaxes(maps, 0, 1)[..., inside]
        true, faulty = world.truth[species], world.faulty[species][-ANALYSED_HOURS:]
        within_bounds = np.abs(value - true) <= Z_90 * sd
        rmse = (float(np.sqrt(np.mean((field - true) ** 2))) for field in (model, value))
        scores.append(
            DemoScore(
                species,
                next(rmse),
                next(rmse),
                within_bounds[:, near].mean(),
                within_bounds[:, ~near].mean(),
                int(faulty.sum()),
                int((faulty & flagged).sum()),
            )
        )
    return scores
