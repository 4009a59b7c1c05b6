"""Maps that are worked out on request, such as statistics and probabilities, and their files."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from airassim import __version__
from airassim.core.arrays import Floats
from airassim.core.grid import WHOLE_GRID, Grid, Window
from airassim.core.netcdf_lock import NETCDF_LOCK
from airassim.core.steps import format_time, to_epoch
from airassim.writers.figures.scales import Scale
from airassim.writers.maps.csv_output import cell_rows
from airassim.writers.maps.description import credits_attribute, warning_attribute
from airassim.writers.maps.geotiff import render_bands
from airassim.writers.maps.netcdf import (
    add_coordinates,
    add_layer,
    add_time_variables,
    coordinate_attributes,
    flag_attributes,
)


@dataclass(frozen=True)
class DerivedLayer:
    """The description of one layer of a derived map."""

    long_name: str
    unit: str
    """The unit as people write it, or `1` for none."""
    scale: Scale
    classes: Sequence[str] = ()
    """The meanings of the values 1, 2 and so on, for a layer of classes."""

    def cf_attributes(self) -> dict[str, Any]:
        if self.classes:
            flags = flag_attributes(self.long_name, self.classes)
            return flags | {"flag_values": flags["flag_values"].astype("f4") + 1}
        return {"long_name": self.long_name, "units": _cf_unit(self.unit)}


@dataclass(frozen=True, kw_only=True)
class DerivedMap:
    """A map that is computed on request. It is cheap to make, since only `read` reads any cell."""

    name: str
    """The name of the map's files, without an extension."""
    identity: object
    """A value whose `repr` changes whenever the cells or the attributes do, for the ETag."""
    domain: str
    grid: Grid
    period: tuple[datetime, datetime]
    title: str
    layers: Mapping[str, DerivedLayer]
    read: Callable[[Window], Mapping[str, Floats]]
    """The function that returns each layer's cells in a window, row by row, with NaN for none."""
    attributes: Mapping[str, str] = field(default_factory=dict)
    warning: str | None = None
    """The warning of the maps from which this one is derived."""
    columns: Mapping[str, object] = field(default_factory=dict)
    """Metadata that a CSV table repeats in every row, since it has no attributes."""
    pinning_parameters: Mapping[str, str] = field(default_factory=dict)
    """The query parameters that make a URL always name this map, such as the time of `latest`."""
    immutable: bool = False
    """Whether the requested URL will always name this same map."""

    def at(self, lon: float, lat: float) -> dict[str, float]:
        """Return each layer's value in the cell that holds the point."""
        return {
            name: float(cell[0]) for name, cell in self.cells(self.grid.window_at(lon, lat)).items()
        }

    def geotiff(self, credits: Sequence[str]) -> bytes:
        start, end = map(format_time, self.period)
        tags = self._attributes(credits) | {"time": start, "end": end}
        for name, layer in self.layers.items():
            classes = (f"{code}: {meaning}" for code, meaning in enumerate(layer.classes, 1))
            tags[f"band_{name}"] = "; ".join([layer.long_name, *classes])
        units = [_cf_unit(layer.unit) for layer in self.layers.values()]
        classed = any(layer.classes for layer in self.layers.values())
        return render_bands(self.grid, self.cells(), units, tags, averaged=not classed)

    def write_netcdf(self, path: Path, credits: Sequence[str]) -> None:
        cells, (start, end) = self.cells(), map(to_epoch, self.period)
        provenance = {"Conventions": "CF-1.8", "history": f"derived by airassim {__version__}"}
        with NETCDF_LOCK, netCDF4.Dataset(path, "w") as file:
            file.setncatts(provenance | self._attributes(credits))
            file.createDimension("time", None)
            file.createDimension("bounds", 2)
            dims = add_coordinates(file, self.grid)
            add_time_variables(file, "time", "time_bounds")
            file["time"][0], file["time_bounds"][0] = start, (start, end)
            for name, layer in self.layers.items():
                add_layer(
                    file, name, dims, layer.cf_attributes() | coordinate_attributes(self.grid)
                )
                file[name][0] = cells[name].reshape(self.grid.shape)

    def table(self) -> Iterator[bytes]:
        """Yield the map as CSV, with a row for each cell."""
        start, end = self.period
        return cell_rows(self.grid, {"time": start, "end": end}, self.cells(), self.columns)

    def cells(self, window: Window = WHOLE_GRID) -> dict[str, Floats]:
        """Return each layer's cells in single precision, so all formats give the same numbers."""
        cells = self.read(window)
        return {name: np.asarray(cells[name], np.float32) for name in self.layers}

    def _attributes(self, credits: Sequence[str]) -> dict[str, str]:
        attributes = {
            "title": self.title,
            "source": f"airassim {__version__}",
            "domain": self.domain,
        }
        attributes |= dict(self.attributes) | warning_attribute([self.warning])
        return attributes | credits_attribute(credits)


def _cf_unit(unit: str) -> str:
    return unit.replace("µg/m³", "ug m-3").replace("°C", "degC").replace("·", " ")
