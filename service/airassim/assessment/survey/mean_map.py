"""The map of a period's mean: method `regime`, run once on the means of stations and model.

So it covers the whole history, and not only the steps that were analysed and are still kept.
"""

from dataclasses import dataclass, replace

import numpy as np

from airassim.analysis.analyser import Analyser, Outcome
from airassim.analysis.background import GridBackground
from airassim.analysis.landscape import Landscape
from airassim.analysis.regime import Regime
from airassim.analysis.regime.climate import station_climates
from airassim.core.arrays import Floats
from airassim.core.grid import Field, Grid, Slice
from airassim.core.record import Record
from airassim.core.steps import Step, to_epoch


@dataclass(frozen=True)
class MeanMap:
    cells: Floats
    measured: Floats
    """Each station's mean, with the weather of its gaps made up from the network."""
    withheld: Floats
    """The map at each station without that station, and without any excess beside a source."""


def mean_map(
    record: Record, model: Field | None, grid: Grid, landscape: Landscape
) -> MeanMap | None:
    """None if no mean passes the quality control and there is no model."""
    day, stations = Step.DAILY, record.stations
    start = day.floor(record.start)
    means = station_climates(record.values, np.zeros(len(record.values), int), day)
    fields = [Slice(to_epoch(start), day.seconds, model.grid, model.values.copy)] if model else []
    background = GridBackground(fields, day) if fields else None
    period = replace(record, step=day, start=start, values=means)

    def analysis(of: Record) -> Outcome | None:
        return Analyser(Regime(), day, of.between, background, landscape).analyse(start)

    if not (outcome := analysis(period)):
        return None
    withheld, local = np.full(len(stations), np.nan), stations.local
    withheld[np.isfinite(means[0])] = outcome.stations["value"]
    # Leave-one-out would add the other streets' excess, so streets meet the background's map.
    if local.any():
        no, ambient = np.zeros(local.sum(), bool), analysis(period.at(~local))
        plain = replace(stations[local], traffic=no, industrial=no)
        withheld[local] = ambient.estimate(plain).value if ambient and not local.all() else np.nan
    return MeanMap(outcome.estimate(grid.cells).value, means[0], withheld)
