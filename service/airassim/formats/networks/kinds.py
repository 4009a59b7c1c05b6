"""The networks' tables that are recognised."""

from airassim.formats.networks import eea, openaq, sensor_community, uba
from airassim.formats.networks.network import Network
from airassim.formats.tables.table import Table

_NETWORKS = (
    eea.SERIES,
    eea.METADATA,
    uba.EXPORT,
    uba.MEASURES,
    uba.STATIONS,
    openaq.ARCHIVE,
    sensor_community.ARCHIVE,
)


def network_of(table: Table) -> Network | None:
    return next((network for network in _NETWORKS if network.recognises(table)), None)
