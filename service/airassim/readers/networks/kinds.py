"""The networks' tables that are recognised."""

from airassim.readers.networks import eea, openaq, sensor_community, uba
from airassim.readers.networks.network import Network
from airassim.readers.tables.table import Table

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
