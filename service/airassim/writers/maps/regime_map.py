"""The cell regimes of a survey as files. The NetCDF file can be used as a regime raster."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import TYPE_CHECKING

import netCDF4
import numpy as np

from airassim import __version__
from airassim.analysis.classification.cells import RegimeOrigin
from airassim.assessment.survey.findings import Survey
from airassim.core.arrays import Integers
from airassim.core.netcdf_lock import NETCDF_LOCK
from airassim.core.regimes import SiteRegime
from airassim.core.sites import Sites
from airassim.writers.maps.geotiff import render_bands
from airassim.writers.maps.netcdf import add_coordinates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = ("#ffffff", "#8e7cc3", "#d9ead3", "#fdd870", "#e8833a", "#a6361f", "#404040", "#000000")
"""The colour of each regime. The colours differ in lightness too."""


@dataclass(frozen=True)
class RegimeMap:
    title: str
    survey: Survey

    @property
    def _layers(self) -> dict[str, tuple[Integers, Sequence[IntEnum], str]]:
        cells = self.survey.cells
        return {
            "regime": (cells.mapped_regime, list(SiteRegime)[1:], "air quality regime"),
            "origin": (cells.origin, list(RegimeOrigin)[1:], "where the regime comes from"),
        }

    @property
    def _attributes(self) -> dict[str, str]:
        findings = self.survey.findings
        history = (
            f"derived by airassim from the data of {findings.start:%F} until {findings.end:%F}"
        )
        return {"title": self.title, "source": f"airassim {__version__}", "history": history}

    def geotiff(self) -> bytes:
        layers = {name: values for name, (values, _, _) in self._layers.items()}
        legend = {
            f"{name}_classes": ", ".join(f"{each.value} {each.name.lower()}" for each in classes)
            for name, (_, classes, _) in self._layers.items()
        }
        return render_bands(self.survey.cells.grid, layers, ("", ""), self._attributes | legend)

    def write_netcdf(self, path: Path) -> None:
        grid = self.survey.cells.grid
        with NETCDF_LOCK, netCDF4.Dataset(path, "w") as file:
            file.setncatts({"Conventions": "CF-1.8"} | self._attributes)
            dims = add_coordinates(file, grid)
            for name, (values, classes, meaning) in self._layers.items():
                variable = file.createVariable(name, "i1", dims, compression="zlib", fill_value=0)
                variable.setncatts(
                    {
                        "long_name": meaning,
                        "flag_values": np.array(classes, np.int8),
                        "flag_meanings": " ".join(each.name.lower() for each in classes),
                        "grid_mapping": "crs",
                    }
                    | ({"coordinates": "lat lon"} if grid.crs else {})
                )
                variable[...] = values.reshape(grid.shape)

    def png(self) -> bytes:
        from airassim.writers.figures.picture import render_map

        return render_map(self.survey.cells.grid, self.title, self._draw)

    def _draw(self, axes: "Axes") -> None:
        from matplotlib.colors import ListedColormap
        from matplotlib.patches import Patch

        cells, stations = self.survey.cells, self.survey.findings.stations
        codes = np.array([SiteRegime.from_label(station.regime) for station in stations], int)
        colours = ListedColormap(_COLOURS)
        axes.pcolormesh(
            *cells.grid.edges,
            cells.mapped_regime.reshape(cells.grid.shape),
            cmap=colours,
            vmin=-0.5,
            vmax=len(_COLOURS) - 0.5,
        )
        x, y = cells.grid.edges
        axes.set(xlim=x[[0, -1]], ylim=y[[0, -1]])
        lon, lat = np.reshape([(station.lon, station.lat) for station in stations], (-1, 2)).T
        x, y = cells.grid.project(Sites.at(lon, lat))
        dots = axes.scatter(
            x, y, 18, colours(codes), edgecolors="black", linewidths=0.5, label="station"
        )
        keys = [
            Patch(facecolor=_COLOURS[code], edgecolor="grey", label=SiteRegime(code).label)
            for code in np.union1d(cells.regime[cells.mapped_regime > 0], codes)
        ]
        axes.figure.legend(handles=[*keys, dots], loc="outside right center", frameon=False)
