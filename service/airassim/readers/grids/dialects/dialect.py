"""What a model's way of writing files consists of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
import xarray as xr

from airassim.core.steps import to_epoch
from airassim.readers.grids.cf_levels import DOUBT
from airassim.readers.grids.cf_time import RUN


@dataclass(frozen=True)
class Dialect:
    name: str
    recognises: Callable[[xr.Dataset], bool]
    plain: Callable[[xr.Dataset], xr.Dataset] = lambda dataset: dataset
    """The dataset in the form of CF. It reads no field, and leaves the given dataset as it is."""
    names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """By species, what the model calls it, the best first."""


def with_run(dataset: xr.Dataset, run: datetime) -> xr.Dataset:
    return dataset.assign_coords({RUN: np.datetime64(to_epoch(run), "s")})


def as_instants(dataset: xr.Dataset) -> xr.Dataset:
    """For the variables that do not say otherwise."""
    return dataset.assign(
        {
            name: variable.assign_attrs(cell_methods="time: point")
            for name, variable in dataset.data_vars.items()
            if "cell_methods" not in variable.attrs
        }
    )


def counted_upwards(dataset: xr.Dataset, dim: str, of_the_run: int | None = None) -> xr.Dataset:
    """Numbers the levels of a model that writes the lowest first, where they have no coordinate."""
    if dim not in dataset.dims:
        return dataset
    if dim in dataset.coords:
        return dataset.assign_coords(
            {dim: dataset[dim].assign_attrs({"positive": "up"} | dataset[dim].attrs)}
        )
    count, attributes = dataset.sizes[dim], {"positive": "up"}
    if of_the_run and count < of_the_run:
        attributes[DOUBT] = (
            f"has {count} of the run's {of_the_run} levels and does not say which; "
            "the first is taken to be at the ground"
        )
    return dataset.assign_coords({dim: (dim, np.arange(1, count + 1), attributes)})
