"""Turning a saved JSON response of a network's API into a table."""

from typing import Any

from airassim.core.errors import InputError
from airassim.readers.networks import openaq, sensor_community, uba
from airassim.readers.tables.table import Table


def table_from_response(name: str, document: Any) -> Table | None:
    """Return the table in a known network's response, or None for any other JSON."""
    match document:
        case {"request": _, "data": _} | {"indices": _}:
            network, convert = "UBA", uba.table_from_response
        case {"meta": _, "results": _}:
            network, convert = "OpenAQ", openaq.table_from_response
        case [{"sensordatavalues": _}, *_]:
            network, convert = "sensor.community", sensor_community.table_from_response
        case _:
            return None
    try:
        return convert(name, document)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"begins as an answer of {network}, but is none: {error!r}") from None
