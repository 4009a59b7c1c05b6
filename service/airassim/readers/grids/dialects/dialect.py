"""The interface of a dialect, and the conversions that several dialects share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
import xarray as xr

from airassim.core.steps import to_epoch
from airassim.readers.grids.cf_levels import NOTE_ATTRIBUTE
from airassim.readers.grids.cf_time import RUN_COORDINATE


@dataclass(frozen=True)
class Dialect:
    """One model's way of writing files: how to recognise it, and how to convert it to CF."""

    name: str
    recognises: Callable[[xr.Dataset], bool]
    to_cf: Callable[[xr.Dataset], xr.Dataset] = lambda dataset: dataset
    """A function that returns the dataset in CF form. It reads no field, and changes no input."""
    names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The model's names for each species, with the best first."""


def with_run(dataset: xr.Dataset, run: datetime) -> xr.Dataset:
    return dataset.assign_coords({RUN_COORDINATE: np.datetime64(to_epoch(run), "s")})


def as_instants(dataset: xr.Dataset) -> xr.Dataset:
    """Mark as instantaneous all the variables that have no `cell_methods`."""
    return dataset.assign(
        {
            name: variable.assign_attrs(cell_methods="time: point")
            for name, variable in dataset.data_vars.items()
            if "cell_methods" not in variable.attrs
        }
    )


def with_levels_upwards(
    dataset: xr.Dataset, dim: str, levels_in_run: int | None = None
) -> xr.Dataset:
    """Mark levels as counted from the ground, and number them if they have no coordinate.

    `levels_in_run` is the number of levels that the model ran with. If the file has fewer and no
    coordinate for them, a note says that its first level is taken as the lowest.
    """
    if dim not in dataset.dims:
        return dataset
    if dim in dataset.coords:
        return dataset.assign_coords(
            {dim: dataset[dim].assign_attrs({"positive": "up"} | dataset[dim].attrs)}
        )
    count, attributes = dataset.sizes[dim], {"positive": "up"}
    if levels_in_run and count < levels_in_run:
        attributes[NOTE_ATTRIBUTE] = (
            f"has {count} of the run's {levels_in_run} levels and does not say which; "
            "the first is taken to be at the ground"
        )
    return dataset.assign_coords({dim: (dim, np.arange(1, count + 1), attributes)})
