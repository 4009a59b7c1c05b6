"""Tables as JSON: a list of objects, or GeoJSON points."""

import json
from typing import Any

import pandas as pd

from airassim.core.errors import InputError, located
from airassim.core.limits import within
from airassim.readers.tables.table import Table, UnsuitedError

_LISTS = ("features", "stations", "observations")
_MOST_KEYS = 200


def json_table(name: str, document: Any) -> Table:
    with located(name):
        frame = _items(document)
    return Table.of(name, "JSON", frame, row_word="item")


def _items(document: Any) -> pd.DataFrame:
    """Indexed by the item's number, from 1. What stands beside the list holds for every item."""
    shared = {}
    if isinstance(document, dict):
        shared = {key: _flat(value) for key, value in document.items() if key == "station_id"}
        document = next((document[key] for key in _LISTS if key in document), [document])
    if not (isinstance(document, list) and document):
        raise UnsuitedError("the JSON is not a list of one or more objects")
    rows = [shared | _row(item, number) for number, item in enumerate(document, 1)]
    within(_MOST_KEYS, len({key for row in rows for key in row}), "different keys in its items")
    return pd.DataFrame(rows, index=range(1, len(rows) + 1), dtype=object)


def _row(item: Any, number: int) -> dict[str, Any]:
    if not isinstance(item, dict):
        raise InputError(f"item {number} is not an object")
    if item.get("type") == "Feature":
        match item:
            case {"geometry": {"type": "Point", "coordinates": [lon, lat, *_]}}:
                given = item["properties"] if isinstance(item.get("properties"), dict) else {}
                own = {"station_id": item["id"]} if "id" in item else {}
                item = {**own, **given, "lon": lon, "lat": lat}
            case _:
                raise InputError(f"item {number} is not a point")
    return {key: _flat(value) for key, value in item.items()}


def _flat(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list | dict | bool) else value
