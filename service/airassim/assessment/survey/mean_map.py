"""The map of a period's mean, made by running method `regime` once on station and model means.

The map therefore covers the whole history, and not only the steps that were analysed and are still
kept.
"""

from dataclasses import dataclass, replace

import numpy as np

from airassim.analysis.analyser import AnalysedStep, Analyser
from airassim.analysis.background import GridBackground
from airassim.analysis.landscape import Landscape
from airassim.analysis.regime import Regime
from airassim.analysis.regime.climate import station_climates
from airassim.core.arrays import Floats
from airassim.core.grid import BackgroundSlice, Field, Grid
from airassim.core.record import Record
from airassim.core.steps import Step, to_epoch


@dataclass(frozen=True)
class MeanMap:
    """A period's mean concentration in each cell, and at each station as measured and as mapped."""

    cells: Floats
    measured: Floats
    """Each station's mean, corrected for its gaps by what the network measured during them."""
    leave_one_out: Floats
    """The leave-one-out estimate of each station's mean.

    For a traffic or industrial station, it is the level without the local source's excess.
    """


def compute_mean_map(
    record: Record, model: Field | None, grid: Grid, landscape: Landscape
) -> MeanMap | None:
    """Make the map of the record's mean.

    Return None if no station's mean passes quality control and there is no model.
    """
    day, stations = Step.DAILY, record.stations
    start = day.floor(record.start)
    means = station_climates(record.values, np.zeros(len(record.values), int), day)
    fields = (
        [BackgroundSlice(to_epoch(start), day.seconds, model.grid, model.values.copy)]
        if model
        else []
    )
    background = GridBackground(fields, day) if fields else None
    period = replace(record, step=day, start=start, values=means)

    def analyse(readings: Record) -> AnalysedStep | None:
        return Analyser(Regime(), day, readings.between, background, landscape).analyse(start)

    if not (outcome := analyse(period)):
        return None
    leave_one_out, local = np.full(len(stations), np.nan), stations.near_source
    leave_one_out[np.isfinite(means[0])] = outcome.stations["value"]
    # Leave-one-out would add the other streets' excess, so stations beside a source are compared
    # with a map made from the background stations alone.
    if local.any():
        all_false, ambient = np.zeros(local.sum(), bool), analyse(period.at(~local))
        as_background = replace(stations[local], traffic=all_false, industrial=all_false)
        leave_one_out[local] = (
            ambient.estimate(as_background).value if ambient and not local.all() else np.nan
        )
    return MeanMap(outcome.estimate(grid.cells).value, means[0], leave_one_out)
