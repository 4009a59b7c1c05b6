"""What a reanalysis's cold starts change in the maps, against one unbroken run of the filter.

    python -m benchmarks.chunks DATA

DATA is the folder of real networks. Both runs have the same daily fits, and the maps have 20 by 20
cells over the stations. The worst case is made on purpose, "with outages": every reading is removed
from the spin-up, and from the first six steps of each chunk.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from airassim.analysis.kalman import Kalman
from airassim.analysis.landscape import Landscape
from airassim.batch.loaded_request import LoadedRequest
from airassim.batch.request import AnalysisRequest
from airassim.core.sites import Sites
from airassim.core.steps import parse_time
from airassim.core.track import Track
from airassim.worker.reanalysis.chunks import cut_into_chunks

CASES = [
    ("friuli", "O3", "derived-grid.nc", "2017-04-10", "2017-05-15"),
    ("friuli", "NO2", "derived-grid.nc", "2017-04-10", "2017-05-15"),
    ("saxony", "PM10", None, "2018-02-05", "2018-04-02"),
    ("saxony", "O3", None, "2018-06-04", "2018-07-30"),
    ("germany-pm10", "PM10", None, "2005-03-21", "2005-12-26"),
    ("friuli", "O3", "derived-grid.nc", "2017-04-10", "2017-05-15", "with outages"),
]
AGES = {"0": slice(1), "1-5": slice(1, 6), "6-23": slice(6, 24), "24-": slice(24, None)}
"""Groups of steps, by the number of steps since the chunk's start."""


def cells_over(stations):
    axes = (np.linspace(axis.min(), axis.max(), 20) for axis in (stations.lon, stations.lat))
    return Sites.at(*(axis.ravel() for axis in np.meshgrid(*axes)))


def maps(analyser, times, cells):
    """Analyse the steps, and return the maps as (value and sd, steps, cells)."""
    layers = np.full((2, len(times), len(cells)), np.nan)
    for row, time in enumerate(times):
        if outcome := analyser.analyse(time):
            estimate = outcome.estimate(cells)
            layers[:, row] = estimate.value, estimate.sd
    return layers


def compare(folder, species, background, start, end, outages=""):
    """Return the unbroken run and the chunked run as (value and sd, chunks, steps, cells)."""
    request = AnalysisRequest(
        stations=folder / "stations.csv",
        observations=[folder / "observations.csv.gz"],
        background=[folder / background] if background else [],
        species=species,
    )
    loaded = LoadedRequest.load(request, [Kalman()])
    step, cells = loaded.record.step, cells_over(loaded.record.stations)
    cold = replace(loaded.make_analyser(Kalman(), Landscape(), None), fits={})
    chunks = cut_into_chunks(Track(folder.name, species), step, parse_time(start), parse_time(end))
    chunk_times = [step.between(chunk.start, chunk.end) for chunk in chunks]
    if outages:
        for chunk in chunks:
            first = (chunk.start - loaded.record.start) // step.length
            loaded.record.values[first - 24 : first + 6] = np.nan
    unbroken = replace(cold)
    # The unbroken filter has already run for a whole chunk when the comparison begins.
    for time in chunk_times[0]:
        unbroken.analyse(time - len(chunk_times[0]) * step.length)
    whole = np.stack([maps(unbroken, times, cells) for times in chunk_times], axis=1)
    return whole, np.stack([maps(replace(cold), times, cells) for times in chunk_times], axis=1)


def main(data):
    print("difference in µg/m³ (largest, RMS), as a share of sd (largest, RMS), and of sd itself")
    for name, species, *rest in CASES:
        (value, sd), (chunked, chunked_sd) = compare(Path(data, name), species, *rest)
        difference = chunked - value
        print(name, species, *rest, f"in {len(value)} chunks, mean sd {np.nanmean(sd):.1f}")
        for ages, steps in {**AGES, "all": slice(None)}.items():
            figures = [
                f"{np.nanmax(np.abs(part)):.1e} {np.sqrt(np.nanmean(part**2)):.1e}"
                for part in (
                    d[:, steps] for d in (difference, difference / sd, chunked_sd / sd - 1)
                )
            ]
            print(f"  steps {ages:5}", *figures, sep="  |  ", flush=True)
        mean = np.nanmean(difference, axis=(0, 1))
        print(f"  the period's mean: {np.abs(mean).max():.1e} at most")


if __name__ == "__main__":
    main(*sys.argv[1:])
