"""Telling from a file's content whether it holds stations, observations, fields or winds."""

from contextlib import ExitStack

from airassim.config import Domain
from airassim.formats.archive import is_zip
from airassim.formats.delivery import Delivery
from airassim.formats.files import File
from airassim.formats.grids.backgrounds import read_backgrounds
from airassim.formats.grids.cf_grid import is_netcdf
from airassim.formats.grids.open_meteo_file import is_open_meteo
from airassim.formats.tables.observations import read_observations
from airassim.formats.tables.stations import read_stations
from airassim.formats.tables.table import Table


def read_any(
    file: File, domains: dict[str, Domain], opened: ExitStack, *, verified: bool = False
) -> Delivery:
    if is_netcdf(file) or is_zip(file) or is_open_meteo(file):
        return read_backgrounds([file], domains, opened)
    table = Table.open(file, "", required=["station_id"])
    if {"time", "value"} & set(table.frame.columns):
        return Delivery(observations=read_observations([table], verified=verified))
    return Delivery(stations=read_stations(table))
