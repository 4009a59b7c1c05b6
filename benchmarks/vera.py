"""Method vera: its speed on large meshes, and its errors on Schneider's fields. All is simulated.

python -m benchmarks.vera
"""

import time
from dataclasses import replace

import numpy as np
import shapely

from airassim.analysis.landscape import Landscape
from airassim.analysis.method import Snapshot
from airassim.analysis.predictors.raster import Fingerprint
from airassim.analysis.vera import Vera, VeraFit
from airassim.core.bounds import Bounds
from airassim.core.grid import Field, Grid
from airassim.core.sites import Sites
from airassim.core.species import SPECIES
from airassim.core.steps import Step
from airassim.numerics.tiles import serial_blas
from benchmarks.processes import in_own_process
from tests.schneider import FIELDS, errors, rms
from tests.support import START

MAP = Grid.covering(Bounds(6, 45, 14, 50), 0.02)
MESHES = {
    "the default mesh": (400, {}),
    "Delaunay, refined": (400, {"spacing_km": 2.1, "refinement": 1}),
    "regular grid": (400, {"spacing_km": 1.8, "mesh": "grid"}),
    "2,500 stations": (2500, {}),
    "25,000 stations": (25_000, {}),
}
SCHNEIDERS_RMSE = {"low": (0.04, 0.18), "front": (0.38, 0.40)}
LAYOUTS = 20


def country():
    """Return the outline of a simulated country with bays and a lake."""
    angle = np.linspace(0, 2 * np.pi, 2000, endpoint=False)
    radius = 1 + 0.2 * np.sin(5 * angle) + 0.03 * np.sin(41 * angle)
    shore = np.c_[10 + 3.2 * radius * np.cos(angle), 47.5 + 2 * radius * np.sin(angle)]
    return shapely.Polygon(shore) - shapely.Point(9, 47).buffer(0.3)


def time_steps(count, settings):
    """Return the count of nodes, and the seconds of a first step and of a second one with gaps.

    Each step includes leave-one-out and the map.
    """
    random, outline = np.random.default_rng(0), country()
    lon, lat = random.uniform((6, 45), (14, 50), (3 * count, 2)).T
    stations = Sites.at(lon, lat)[shapely.contains_xy(outline, lon, lat)][:count]
    heights = 1000 + 900 * np.sin(9 * MAP.cells.lon) * np.cos(13 * MAP.cells.lat)
    terrain = Fingerprint("elevation", "m", Field(MAP, heights.reshape(MAP.shape)), True)
    air = 15 + 3 * np.sin(2 * stations.lon) * np.cos(3 * stations.lat)
    readings = air - 0.006 * terrain.field.at(stations) + random.normal(0, 0.5, count)
    land = Landscape(predictors=(terrain,), outline=outline.wkb)
    now = Snapshot(SPECIES["T2M"], Step.HOURLY, START, stations, readings, None, landscape=land)
    fit, seconds = VeraFit(positions=list(zip(stations.lon, stations.lat, strict=True))), []
    for kept in (slice(None), random.random(count) > 0.05):
        began = time.perf_counter()
        with serial_blas():
            step = replace(now, stations=stations[kept], readings=readings[kept])
            analysis = Vera(**settings).condition(fit, step)
            analysis.leave_one_out()
            analysis.estimate(MAP.cells)
        seconds.append(time.perf_counter() - began)
    return len(analysis.mesh.nodes), *seconds


def speed():
    print(f"Method vera, from the outline to leave-one-out and a map of {len(MAP.cells):,} cells")
    for name, (count, settings) in MESHES.items():
        (nodes, first, second), peak = in_own_process(time_steps, count, settings)
        print(
            f"  {name}: {nodes:,} nodes, {first:.1f} s, the next step {second:.2f} s, {peak:.0f} MB"
        )


def schneider():
    print(f"RMSE, leave-one-out and at the nodes, over {LAYOUTS} random layouts")
    for count in (30, 60):
        samples = {}
        for seed in range(LAYOUTS):
            for mesh in ("delaunay", "grid"):
                for field in FIELDS:
                    samples.setdefault((field, mesh), []).append(
                        errors(field, count, seed, mesh=mesh)
                    )
        for field in FIELDS:
            on_mesh, on_grid = (
                [np.concatenate(part) for part in zip(*samples[field, mesh], strict=True)]
                for mesh in ("delaunay", "grid")
            )
            print(
                f"  {field}, {count} stations: mesh {rms(on_mesh[0]):.3f} and {rms(on_mesh[1]):.3f}"
                f", grid {rms(on_grid[0]):.3f} and {rms(on_grid[1]):.3f}, "
                f"{rms(on_mesh[1] - on_grid[1]):.3f} apart; "
                f"Schneider's {SCHNEIDERS_RMSE[field][0]} and {SCHNEIDERS_RMSE[field][1]}"
            )


def main():
    speed()
    with serial_blas():
        schneider()


if __name__ == "__main__":
    main()
