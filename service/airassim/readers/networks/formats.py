"""The list of the networks' table formats that are recognised."""

from airassim.readers.networks import eea, openaq, sensor_community, uba
from airassim.readers.networks.network_format import NetworkFormat
from airassim.readers.tables.table import Table

_FORMATS = (
    eea.SERIES,
    eea.METADATA,
    uba.EXPORT,
    uba.MEASURES,
    uba.STATIONS,
    openaq.ARCHIVE,
    sensor_community.ARCHIVE,
)


def find_network_format(table: Table) -> NetworkFormat | None:
    """Return the network's format that a table is in, or None for a user's own table."""
    return next((network for network in _FORMATS if network.recognises(table)), None)
