"""A stored map as a file, for analyses and forecasts alike."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Response

from airassim.analysis.analyser import Basis
from airassim.core.errors import NotFoundError
from airassim.core.grid import Grid
from airassim.formats.geotiff import render_geotiff
from airassim.formats.maps import Description, Frame
from airassim.formats.netcdf import write_netcdf

MEDIA_TYPES = {
    "tif": "image/tiff; application=geotiff; profile=cloud-optimized",
    "nc": "application/x-netcdf",
    "png": "image/png",
}


@dataclass(frozen=True)
class StoredMap:
    name: str
    """Of the file, without its ending."""
    description: Description
    grid: Grid
    frame: Frame

    def reply(self, ending: str, content: bytes) -> Response:
        disposition = "inline" if ending == "png" else "attachment"
        headers = {"Content-Disposition": f'{disposition}; filename="{self.name}.{ending}"'}
        return Response(content, media_type=MEDIA_TYPES[ending], headers=headers)


def add_downloads(router: APIRouter, load: Callable[..., StoredMap], verb: str) -> None:
    """The routes `/{species}/{time}.tif` and their like. `verb` begins their operations' names."""

    def route(ending: str, name: str) -> Callable[[Callable[..., Response]], Any]:
        return router.get(
            f"/{{species}}/{{time}}.{ending}",
            name=f"{verb}_{name}",
            response_class=Response,
            responses={200: {"content": {MEDIA_TYPES[ending]: {}}}},
        )

    @route("tif", "geotiff")
    def geotiff(stored: Annotated[StoredMap, Depends(load)]) -> Response:
        """A cloud-optimised GeoTIFF with the bands value, sd, lower, upper and background."""
        return stored.reply("tif", render_geotiff(stored.description, stored.grid, stored.frame))

    @route("nc", "netcdf")
    def netcdf(stored: Annotated[StoredMap, Depends(load)]) -> Response:
        """CF NetCDF with the variables value, sd, lower, upper and background."""
        with TemporaryDirectory() as folder:
            path = Path(folder, "map.nc")
            write_netcdf(path, stored.description, stored.grid, [stored.frame])
            return stored.reply("nc", path.read_bytes())

    @route("png", "picture")
    def picture(
        stored: Annotated[StoredMap, Depends(load)],
        layer: Literal["value", "sd", "lower", "upper", "background"] = "value",
    ) -> Response:
        """A picture of one layer, with its colour scale."""
        from airassim.formats.picture import render_png

        if layer == "background" and stored.frame.basis == Basis.STATIONS:
            raise NotFoundError("this analysis has no background")
        return stored.reply("png", render_png(stored.description, stored.grid, stored.frame, layer))
